package e2e

import (
	"database/sql"
	"fmt"
	"net/http"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	_ "modernc.org/sqlite"

	"github.com/auditkeep/auditkeep/internal/testenv"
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

// A limit on file size fails writes as a full disk does, and needs no privilege.
func TestAFullDiskRefusesAndRecovers(t *testing.T) {
	t.Parallel()
	prlimit := testenv.Program(t, "prlimit")
	s := newStore(t).serve()
	limitFiles := func(size string) {
		if output, err := exec.Command(prlimit, "--pid", fmt.Sprint(s.cmd.Process.Pid), "--fsize="+size+":").CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, output)
		}
	}
	limitFiles("600000")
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
	limitFiles("1")
	if a := s.get("/fhir/AuditEvent?patient=p1"); a.status < 500 || strings.Contains(a.body, "Patient/p1") {
		t.Errorf("a read that cannot be recorded was answered: %d", a.status)
	}
	limitFiles("unlimited")
	s.create(readOf("p1", "u1", someTime))
	if n := s.count("patient=p1"); n != stored+1 {
		t.Errorf("%d events, want %d", n, stored+1)
	}
}

func TestASearchSaysThatItLeavesOutADamagedEntry(t *testing.T) {
	t.Parallel()
	st := newStore(t)
	s := st.serve()
	position, _, _ := strings.Cut(s.create(readOf("p1", "u1", someTime)), "-")
	s.get("/fhir/AuditEvent?patient=p1").is(http.StatusOK, "Patient/p1")
	db, err := sql.Open("sqlite", filepath.Join(st.data, "auditkeep.db")+"?_pragma=busy_timeout(30000)")
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if _, err := db.Exec("UPDATE entry SET content = x'0100' WHERE position = " + position); err != nil {
		t.Fatal(err)
	}
	// This server had indexed it, and the next cannot.
	s.get("/fhir/AuditEvent?patient=p1").is(http.StatusOK, "a match is left out", "position "+position)
	s.stop()
	st.serve().get("/fhir/AuditEvent?patient=p1").is(http.StatusOK, "a match may be missing", "position "+position)
}

func TestVerifyCallsAMalformedDatabaseDamaged(t *testing.T) {
	t.Parallel()
	st := newStore(t)
	st.token("ehr", "writer")
	writeFile(t, st.data, "auditkeep.db", strings.Repeat("not a database ", 1000))
	st.run("verify").exits(1, "unreadable store")
}
