package e2e

import (
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// backupLoad posts events until stop is called, which returns how many were acknowledged.
func backupLoad(t *testing.T, s *server) (stop func() int) {
	var stopped atomic.Bool
	var sender sync.WaitGroup
	sent := 0
	sender.Go(func() {
		for ; !stopped.Load(); sent++ {
			if a, err := s.try(http.MethodPost, "/fhir/AuditEvent", readOf("load", "u1", someTime)); err != nil || a.status != http.StatusCreated {
				t.Errorf("intake failed beside a copy: %d, %v", a.status, err)
				return
			}
		}
	})
	return func() int {
		stopped.Store(true)
		sender.Wait()
		return sent
	}
}

func TestBackupWhileServingAndRestore(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		id := s.create(readOf("p1", "u1", someTime))
		st.run("hold", "place", "--patient", "Patient/p1", "--reason", "a case").exits(0)
		key, saved := s.get("/log/key").body, writeFile(t, st.dir, "checkpoint", s.get("/log/checkpoint").body)
		backup, keyless := filepath.Join(st.dir, "backup"), filepath.Join(st.dir, "keyless")
		stop := backupLoad(t, s)
		st.run("backup", backup).exits(0, "signing key is in the backup")
		stop()
		st.run("backup", backup).exits(2, "already holds a log")
		st.run("backup", keyless, "--without-key").exits(0, "signing key is NOT in the backup")
		st.run("restore", backup).exits(2, "already holds a log")
		if n := s.count("subtype=backup"); n != 2 {
			t.Errorf("%d backups are recorded", n)
		}
		newStore(t).run("restore", keyless).exits(0, "signing key is NOT in")
		newStore(t).run("restore", st.dir).exits(2, "there is no backup")

		restored := st.another()
		restored.admin = st.admin
		testenv.Check(t, os.Chmod(filepath.Join(backup, "auditkeep.db"), 0o400))
		restored.run("restore", backup).exits(0, "restored and verified", "signing key is in")
		restored.run("hold", "list").exits(0, "Patient/p1")
		again := restored.serve()
		again.get("/log/key").is(http.StatusOK, key)
		again.get("/log/proof/" + id).is(http.StatusOK)
		restored.run("verify", "--checkpoint", saved).exits(0)
	})
}

func TestMigrateToPostgresAndBack(t *testing.T) {
	t.Parallel()
	first, middle, last := newStore(t), newPostgresStore(t), newStore(t)
	s := first.serve()
	purged := s.create(readOf("p0", "u1", someTime))
	first.run("purge", "--before", retentionCutOff(), "--confirm").exits(0)
	id := s.create(readOf("p1", "u1", someTime))
	retentionFill(s, "moved")
	saved := writeFile(t, first.dir, "checkpoint", s.get("/log/checkpoint").body)
	leaf := decodeJSON[struct{ Leaf string }](t, s.get("/log/proof/"+id).body).Leaf

	first.run("migrate").exits(2, "--to-data or --to-db")
	stop := backupLoad(t, s)
	first.run("migrate", "--to-db", middle.db).exits(1, "the source changed")
	sent := stop()
	s.stop()
	middle.run("token", "create", "--name", "early").exits(2)
	middle.run("serve", "--listen", "127.0.0.1:0").exits(2)
	first.run("migrate", "--to-db", middle.db).exits(0, "resumed after", "migrated and verified")

	keyFile := filepath.Join(first.data, "log.key")
	check := func(st *store) {
		st.admin = first.admin
		c := st.serve("--key", keyFile)
		c.get("/log/proof/"+id).is(http.StatusOK, leaf)
		c.get("/fhir/AuditEvent/" + purged).is(http.StatusGone)
		if bulk, load := c.count("agent=Practitioner/bulk"), c.count("patient=load"); bulk != 4200 || load != sent {
			t.Errorf("%d and %d events, want 4200 and %d", bulk, load, sent)
		}
		c.stop()
		st.run("verify", "--checkpoint", saved).exits(0)
	}
	check(middle)
	first.run("migrate", "--to-db", middle.db).exits(2, "already holds a log")
	middle.run("migrate", "--to-data", last.data).exits(0, "migrated and verified")
	check(last)
}

// killWhen runs a command, and kills it as soon as a condition holds. It may have ended by then.
func killWhen(t *testing.T, cmd *exec.Cmd, holds func() bool) {
	p := startProcess(t, cmd)
	for ended := false; !ended; {
		select {
		case <-p.exited:
			ended = true
		case <-time.After(time.Millisecond):
			ended = holds()
		}
	}
	p.kill()
}

// interruptInFolder runs a command that writes to an embedded store twice: into a full disk, and into a kill.
func (st *store) interruptInFolder(dir string, args ...string) {
	// A limit on file size fails writes as a full disk does.
	prlimit, full := testenv.Program(st.t, "prlimit"), st.command(args...)
	full.Path, full.Args = prlimit, slices.Concat([]string{prlimit, "--fsize=100000"}, full.Args)
	finish(st.t, full).exits(2)
	if _, err := os.Stat(filepath.Dir(dir)); err == nil && args[0] == "backup" {
		st.t.Error("a failed backup left its folder")
	}
	killWhen(st.t, st.command(args...), func() bool {
		info, err := os.Stat(filepath.Join(dir, "auditkeep.db-wal"))
		return err == nil && info.Size() > 200_000
	})
}

// interrupt is interruptInFolder for a command that writes to the store itself, of either kind.
func (st *store) interrupt(args ...string) {
	if st.db == "" {
		st.interruptInFolder(st.data, args...)
		return
	}
	st.fillAfter(1)
	st.run(args...).exits(2, "full")
	st.makeRoom()
	db := st.connect()
	defer db.Close()
	before := st.commits(db)
	killWhen(st.t, st.command(args...), func() bool { return st.commits(db) > before })
}

func TestKillsAndAFullDiskDuringMaintenanceLoseNothing(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		retentionFill(s, "vanished")
		cutOff := retentionCutOff()
		kept := s.create(readOf("kept", "u1", someTime))
		verify := []string{"verify", "--checkpoint", writeFile(t, st.dir, "first", s.get("/log/checkpoint").body)}
		s.stop()

		backup := filepath.Join(st.dir, "backup")
		st.interruptInFolder(filepath.Join(backup, "unfinished-copy"), "backup", backup)
		if _, err := os.Stat(filepath.Join(backup, "auditkeep.db")); err != nil { // else it was whole before the kill
			st.another().run("restore", backup).exits(2, "unfinished")
			st.run("backup", backup).exits(0)
		}
		for _, args := range [][]string{{"reindex"}, {"purge", "--before", cutOff, "--confirm"}} {
			st.interrupt(args...)
			st.run(verify...).exits(0)
			st.run(args...).exits(0)
			s = st.serve()
			s.get("/fhir/AuditEvent/" + kept).is(http.StatusOK)
			verify = append(verify, "--checkpoint", writeFile(t, st.dir, args[0], s.get("/log/checkpoint").is(http.StatusOK).body))
			s.stop()
		}
		st.run(verify...).exits(0, "PURGED")
		st.wantNoTrace("vanished")
		st.another().run("restore", backup).exits(0)
	})
}
