//go:build unix

package e2e

import (
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/pgtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestANodeDoesNotSignOverLostHistory(t *testing.T) {
	t.Parallel()
	postgres, st := sharedPostgres.Server(t), newPostgresStore(t)
	database := st.database
	witness := st.clusterNode("witness")
	testenv.Check(t, postgres.CopyDatabase(t.Context(), database, database+"_old"))
	for range 3 {
		witness.create(readOf("lost", "u", someTime))
	}
	signed := witness.get("/log/checkpoint").is(http.StatusOK).body
	witness.count("patient=lost")

	// It is stopped so that it sees the log only when another node has made that longer than it was.
	testenv.Check(t, witness.cmd.Process.Signal(syscall.SIGSTOP))
	testenv.Check(t, postgres.CopyDatabase(t.Context(), database+"_old", database))
	st.clusterNode("unaware").post("/fhir", bundleOf("transaction", slices.Repeat([]string{readOf("new", "u", someTime)}, 20)...)).is(http.StatusOK)
	testenv.Check(t, witness.cmd.Process.Signal(syscall.SIGCONT))

	if lost, added := witness.count("patient=lost"), witness.count("patient=new"); lost != 0 || added != 20 {
		t.Errorf("the node finds %d lost events and %d of the 20 new ones", lost, added)
	}
	witness.get("/log/checkpoint").is(http.StatusServiceUnavailable, "REFUSING TO SIGN")
	witness.create(readOf("later", "u", someTime))
	witness.kill()
	wantContains(t, witness.stderr.String(), "lost entries", "REFUSING TO SIGN")
	st.clusterNode("witness").get("/log/checkpoint").is(http.StatusServiceUnavailable, "REFUSING TO SIGN")
	st.run("verify", "--checkpoint", writeFile(t, st.dir, "signed.checkpoint", signed)).exits(1)
}

func TestANodeRefusesForWhatADeadNodeSigned(t *testing.T) {
	t.Parallel()
	st := newPostgresStore(t)
	signer, bystander := st.clusterNode("signer"), st.clusterNode("bystander", "--checkpoint-interval", "1h")
	bystander.get("/log/checkpoint").is(http.StatusOK)
	old := st.copy()
	signer.create(readOf("lost", "u", someTime))
	signed := signer.get("/log/checkpoint").is(http.StatusOK).body
	signer.kill()
	eventually(t, "the bystander to see it", func() bool {
		remembered, _ := os.ReadFile(filepath.Join(st.dir, "bystander.checkpoint"))
		return string(remembered) == signed
	})

	testenv.Check(t, sharedPostgres.Server(t).CopyDatabase(t.Context(), old.database, st.database))
	eventually(t, "the bystander to say so unasked", func() bool { return strings.Contains(bystander.stderr.String(), "REFUSING TO SIGN") })
	bystander.get("/log/checkpoint").is(http.StatusServiceUnavailable, "REFUSING TO SIGN")
	// The database alone now tells, and the way on is the documented one.
	st.run("verify").exits(1, "truncated log", "noted as lost")
	st.run("rotate", "new.key").exits(2, "--history-lost")
	st.run("rotate", "new.key", "--history-lost").exits(0)
	st.serve("--key", "new.key").get("/log/checkpoint").is(http.StatusOK)
}

func TestANewNodeLetsTheOthersObjectAfterAnAsynchronousStandbyIsPromoted(t *testing.T) {
	t.Parallel()
	primary := pgtest.New(t, "fsync=off")
	database, err := primary.NewDatabase(t.Context())
	testenv.Check(t, err)
	standby := primary.Standby(t)
	st := storeAt(t, pgtest.FailoverURL(primary, standby, database))
	signer := st.clusterNode("signer", "--checkpoint-interval", "1h")
	signer.get("/log/checkpoint").is(http.StatusOK)

	testenv.Check(t, primary.Exec(t.Context(), "postgres", "ALTER SYSTEM RESET synchronous_standby_names"))
	testenv.Check(t, primary.Exec(t.Context(), "postgres", "SELECT pg_reload_conf()"))
	testenv.Check(t, standby.Stop(t.Context()))
	signer.create(readOf("lost", "u", someTime))
	signer.get("/log/checkpoint").is(http.StatusOK)
	testenv.Check(t, signer.cmd.Process.Signal(syscall.SIGSTOP))
	testenv.Check(t, primary.Kill(t.Context()))
	testenv.Check(t, standby.Restart(t.Context()))
	testenv.Check(t, standby.Promote(t.Context()))

	// The only node that knows of the loss comes back after the new one has been asked to sign.
	newcomer := st.clusterNode("newcomer")
	newcomer.create(readOf("new", "u", someTime))
	defer time.AfterFunc(200*time.Millisecond, func() { _ = signer.cmd.Process.Signal(syscall.SIGCONT) }).Stop()
	newcomer.get("/log/checkpoint").is(http.StatusServiceUnavailable, "REFUSING TO SIGN")
}
