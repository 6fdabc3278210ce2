package e2e

import (
	"bytes"
	"fmt"
	"net/http"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestKillUnderLoadLosesNoAcknowledgedEvent(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		var mu sync.Mutex
		var acknowledged []string
		for round := range 4 {
			s := st.serve()
			var requests atomic.Int64
			var senders sync.WaitGroup
			for sender := range 8 {
				senders.Go(func() {
					events := slices.Repeat([]string{readOf("load", fmt.Sprint("u", sender), someTime)}, 1+sender*4)
					for range 10_000 {
						a, err := s.try(http.MethodPost, "/fhir", bundleOf("transaction", events...))
						if err != nil {
							return
						}
						mu.Lock()
						for _, entry := range a.bundle().Entry {
							acknowledged = append(acknowledged, idIn(entry.Response.Location))
						}
						mu.Unlock()
						requests.Add(1)
					}
				})
			}
			eventually(t, "load", func() bool { return requests.Load() > int64(50+round*17) })
			s.kill()
			senders.Wait()
		}
		s := st.serve()
		found := s.find("patient=load&_count=1000&_elements=id")
		slices.Sort(found)
		for _, id := range acknowledged {
			if _, ok := slices.BinarySearch(found, id); !ok {
				t.Fatalf("%s was acknowledged and is not among the %d found", id, len(found))
			}
		}
		for sender := range 8 {
			if n := s.count(fmt.Sprint("agent=Practitioner/u", sender)); n%(1+sender*4) != 0 {
				t.Errorf("sender %d has %d events: a transaction was stored in part", sender, n)
			}
		}
	})
}

// limitRoom leaves a server room for some more events, none, or any number.
// For the embedded store, a limit on file size fails writes as a full disk does, and needs no privilege.
func (s *server) limitRoom(room string) {
	switch {
	case s.store.db == "":
		size := map[string]string{"some": "600000", "none": "1", "any": "unlimited"}[room]
		finish(s.t, exec.Command(testenv.Program(s.t, "prlimit"), "--pid", fmt.Sprint(s.cmd.Process.Pid), "--fsize="+size+":")).exits(0)
	case room == "any":
		s.store.makeRoom()
	case room == "some":
		s.store.fillAfter(20)
	default:
		s.store.fillAfter(0)
	}
}

func TestAFullDiskRefusesAndRecovers(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		s.limitRoom("some")
		stored := 0
		for ; ; stored++ {
			a := s.post("/fhir/AuditEvent", readOf("p1", "u1", someTime))
			if a.status == http.StatusCreated && stored < 10_000 {
				continue
			}
			if (a.status != http.StatusServiceUnavailable && a.status != http.StatusInsufficientStorage) || a.header.Get("Retry-After") == "" {
				t.Fatalf("after %d events: %d %s", stored, a.status, a.body)
			}
			break
		}
		s.limitRoom("none")
		if a := s.get("/fhir/AuditEvent?patient=p1"); a.status < 500 || strings.Contains(a.body, "Patient/p1") {
			t.Errorf("a read that cannot be recorded was answered: %d", a.status)
		}
		s.limitRoom("any")
		s.create(readOf("p1", "u1", someTime))
		if n := s.count("patient=p1"); n != stored+1 {
			t.Errorf("%d events, want %d", n, stored+1)
		}
		st.run("verify", "--checkpoint", writeFile(t, st.dir, "checkpoint", s.get("/log/checkpoint").is(http.StatusOK).body)).exits(0)
	})
}

func TestASearchSaysThatItLeavesOutADamagedEntry(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		position, _, _ := strings.Cut(s.create(readOf("p1", "u1", someTime)), "-")
		s.get("/fhir/AuditEvent?patient=p1").is(http.StatusOK, "Patient/p1")
		st.tamper("UPDATE entry SET content = $1 WHERE position = "+position, []byte{1, 0})
		// This server had indexed it, and the next cannot.
		s.get("/fhir/AuditEvent?patient=p1").is(http.StatusOK, "a match is left out", "position "+position)
		s.stop()
		st.serve().get("/fhir/AuditEvent?patient=p1").is(http.StatusOK, "a match may be missing", "position "+position)
		st.run("verify").exits(1, "position "+position+": altered content")
	})
}

func TestReindexRepairsTheTree(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		id := s.create(readOf("p1", "u1", someTime))
		s.post("/fhir", bundleOf("transaction", slices.Repeat([]string{readOf("p2", "u1", someTime)}, 768)...)).is(http.StatusOK)
		saved := writeFile(t, st.dir, "checkpoint", s.get("/log/checkpoint").is(http.StatusOK).body)
		st.tamper("UPDATE node SET hash = $1 WHERE number = 1", make([]byte, 32))
		st.tamper("DELETE FROM node WHERE number = 2")
		st.run("verify").exits(1, "position 256: altered tree", "position 512: altered tree")
		if a := s.get("/log/proof/" + id); a.status < http.StatusInternalServerError {
			t.Errorf("a proof was made of a damaged tree: %d", a.status)
		}
		st.run("reindex").exits(0, "tree nodes repaired: 2")
		s.get("/log/proof/" + id).is(http.StatusOK)
		st.run("verify", "--checkpoint", saved).exits(0)
	})
}

func TestVerifyCallsAMalformedDatabaseDamaged(t *testing.T) {
	t.Parallel()
	st := newStore(t)
	st.run("import", writeFile(t, st.dir, "event.json", readOf("p1", "u1", someTime))).exits(0)
	hold := strings.TrimSpace(st.run("hold", "place", "--patient", "p1", "--reason", "a case").exits(0).stdout)
	st.run("verify").exits(0)

	// One bit of SQLite's own index of the records hides the hold, and no entry shows that.
	var page, pageSize int
	db := st.connect()
	testenv.Check(t, db.QueryRow("SELECT rootpage, page_size FROM sqlite_schema, pragma_page_size WHERE name = 'sqlite_autoindex_record_1'").Scan(&page, &pageSize))
	testenv.Check(t, db.Close())
	file := []byte(readFile(t, st.data, sqlite.FileName))
	index := file[(page-1)*pageSize:][:pageSize]
	index[bytes.Index(index, []byte("hold"+hold))+3] ^= 1
	writeFile(t, st.data, sqlite.FileName, string(file))
	st.run("verify").exits(1, "FAILED: unreadable store", "corrupt")

	writeFile(t, st.data, sqlite.FileName, strings.Repeat("not a database ", 1000))
	st.run("verify").exits(1, "unreadable store")
}
