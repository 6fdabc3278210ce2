package notary

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/internal/testkit/witnesstest"
	"github.com/auditkeep/auditkeep/proof"
)

func witnessAt(key, url string) Witness { return testenv.Must(ParseWitness(key + "@" + url)) }

func serve(t *testing.T, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// publish returns what was logged.
func (n *node) publish(outlets Outlets) string {
	n.logged.Reset()
	n.Publish(context.Background(), outlets, time.Minute)
	return n.logged.String()
}

func TestCheckpointsAreCosignedAndPublished(t *testing.T) {
	t.Parallel()
	n, folder := startNode(t, t.TempDir(), newKeyConfig(t)), filepath.Join(t.TempDir(), "new")
	posted := make(chan []byte, 3)
	url := serve(t, func(_ http.ResponseWriter, r *http.Request) { posted <- testenv.Must(io.ReadAll(r.Body)) })
	outlets := Outlets{Destinations: []Destination{testenv.Must(ParseDestination(folder)), testenv.Must(ParseDestination(url))}}
	for _, name := range []string{"one.example", "two.example"} {
		w := witnesstest.Start(t, name, n.PublicKey())
		outlets.Witnesses = append(outlets.Witnesses, witnessAt(w.Key, w.URL))
	}
	for _, more := range []int{5, 0, 300} {
		n.add(more)
		if logged := n.publish(outlets); logged != "" {
			t.Fatal(logged)
		}
		for _, published := range [][]byte{<-posted, testenv.Must(os.ReadFile(filepath.Join(folder, "checkpoint")))} {
			if c := testenv.Must(testenv.Must(proof.NewKeys(n.PublicKey())).Open(published)); c.Size != n.sign().Size {
				t.Errorf("size %d was published", c.Size)
			}
			for _, w := range outlets.Witnesses {
				testenv.Must(w.Key.Cosigned(published))
			}
		}
	}
	sizes := map[string]bool{} // a run may pass midnight
	for _, path := range testenv.Must(filepath.Glob(filepath.Join(folder, "*", "*.checkpoint"))) {
		sizes[filepath.Base(path)] = true
	}
	if kept := testenv.Must(n.Witnessed(t.Context())).Checkpoints; len(sizes) != 2 || len(kept) != 2 {
		t.Errorf("the folder has %v and the store %q", sizes, kept)
	}
}

func TestAWitnessNoticesWhatTheLogForgot(t *testing.T) {
	t.Parallel()
	backup, key, lost := restored(t)
	w := witnesstest.Start(t, "witness.example", lost.PublicKey())
	outlets := Outlets{Witnesses: []Witness{witnessAt(w.Key, w.URL)}}
	lost.publish(outlets)
	testenv.MustSucceed(os.Remove(key.CheckpointPath()))
	n := startNode(t, backup, key)
	for _, want := range []string{"has cosigned 21 entries, and the store has 11", "another history", "another history"} {
		if logged := n.publish(outlets); !strings.Contains(logged, "level=ERROR") || !strings.Contains(logged, want) || w.Size() != 21 {
			t.Errorf("want %q in: %s", want, logged)
		}
		n.add(10)
	}
}

func TestAWitnessThatIsAheadOfTheRecordIsCaughtUpWith(t *testing.T) {
	t.Parallel()
	n := startNode(t, t.TempDir(), newKeyConfig(t))
	w := witnesstest.Start(t, "witness.example", n.PublicKey())
	witness := witnessAt(w.Key, w.URL+"/add-checkpoint")
	first := n.sign()
	n.add(4)
	if status, _, err := n.addCheckpoint(t.Context(), witness, 0, n.sign().Checkpoint); status != http.StatusOK {
		t.Fatal(status, err)
	}
	if line, err := n.cosign(t.Context(), witness, first.Checkpoint); line != nil || err != nil {
		t.Errorf("a checkpoint that another node overtook gave %q, %v", line, err)
	}
	n.add(4)
	if logged := n.publish(Outlets{Witnesses: []Witness{witness}}); logged != "" || w.Size() != 9 {
		t.Errorf("the witness is at %d: %s", w.Size(), logged)
	}
}

func TestBadOutletsAreLoggedAndHoldNothingUp(t *testing.T) {
	t.Parallel()
	n := startNode(t, t.TempDir(), newKeyConfig(t))
	good := witnesstest.Start(t, "good.example", n.PublicKey())
	stranger := witnesstest.Start(t, "stranger.example", testenv.Must(CreateKey(newKeyConfig(t).KeyFile, "")).Public)
	asked, release := make(chan bool), make(chan bool)
	slow := serve(t, func(http.ResponseWriter, *http.Request) { asked <- true; <-release })
	redirecting := serve(t, func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/login", http.StatusFound) })
	cutting := serve(t, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	outlets := Outlets{
		Witnesses:    []Witness{witnessAt(stranger.Key, slow), witnessAt(stranger.Key, stranger.URL), witnessAt(good.Key, good.URL)},
		Destinations: []Destination{testenv.Must(ParseDestination(redirecting)), testenv.Must(ParseDestination(cutting + "/hook?token=hush"))},
	}
	done := make(chan string)
	go func() { done <- n.publish(outlets) }()
	<-asked
	n.add(1)
	n.sign()
	close(release)
	logged := <-done
	for _, want := range []string{"no valid cosignature", "must add the origin", "status 302", "to=" + cutting} {
		if !strings.Contains(logged, want) {
			t.Errorf("want %q in: %s", want, logged)
		}
	}
	if strings.Contains(logged, "hush") || good.Size() != 1 {
		t.Errorf("the good witness is at %d: %s", good.Size(), logged)
	}
}
