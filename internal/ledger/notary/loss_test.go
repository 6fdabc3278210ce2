package notary

import (
	"context"
	"errors"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// ownMemo is the setting of a node that shares only the key with the others.
func ownMemo(t *testing.T, key Config) Config {
	key.CheckpointFile = filepath.Join(t.TempDir(), "last")
	return key
}

// leap moves the epoch as a store does that may have lost commits.
func (n *node) leap() {
	testenv.MustSucceed(n.store.Update(context.Background(), func(w ledger.Writer) error {
		head := testenv.Must(w.Head())
		head.Epoch += 1 << 30
		return w.Append(nil, nil, head)
	}))
}

// took returns how long signing takes, on the clock of a synctest bubble.
func (n *node) took() time.Duration {
	start := time.Now()
	n.add(1)
	n.sign()
	return time.Since(start)
}

func TestWhatANodeHasOnlySeenBindsItThroughARestart(t *testing.T) {
	t.Parallel()
	backup, key, signer := restored(t)
	key = ownMemo(t, key)
	testenv.MustSucceed(testenv.Must(Open(t.Context(), signer.repo, key)).poll(t.Context()))
	wantRefusal(t, startNode(t, backup, key), ErrContradiction)
}

// A commit can be visible on a primary before its standby has it. It was given to nobody, and a failover may drop it.
func TestACheckpointThatMayNotBeDurableIsNotRemembered(t *testing.T) {
	t.Parallel()
	backup, key, signer := restored(t)
	watcher := testenv.Must(Open(t.Context(), signer.repo, ownMemo(t, key)))
	signer.store.fault = func(update func(error) error) error { return errors.Join(update(nil), ledger.ErrUnavailable) }
	if err := watcher.poll(t.Context()); !errors.Is(err, ledger.ErrUnavailable) {
		t.Fatal(err)
	}
	watcher.repo = openStore(t, backup).repo
	testenv.Must(watcher.Checkpoint(t.Context()))
}

func TestAPollWritesOnlyForNews(t *testing.T) {
	t.Parallel()
	backup, key, signer := restored(t)
	sound, refusing := startNode(t, t.TempDir(), newKeyConfig(t)), startNode(t, backup, key)
	sound.leap()
	for _, n := range []*node{sound, refusing, signer} {
		first := n.poll(t.Context())
		n.add(1)
		n.store.fault = func(func(error) error) error { return ledger.ErrFull }
		if again := n.poll(t.Context()); errors.Is(again, ledger.ErrFull) || Refused(first) != (n == refusing) || Refused(again) != (n == refusing) {
			t.Errorf("the first look gave %v, and the second %v", first, again)
		}
	}
}

func TestOnlyALeapOfTheEpochIsWaitedOut(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		dir, key := t.TempDir(), newKeyConfig(t)
		n := startNode(t, dir, key)
		want := func(what string, n *node, wait time.Duration) {
			t.Helper()
			if took := n.took(); took != wait {
				t.Errorf("%s: signing took %v, want %v", what, took, wait)
			}
		}
		testenv.MustSucceed(n.repo.Update(t.Context(), func(tx *ledger.Tx) error { tx.RaiseEpoch(); return nil }))
		want("a purge", n, 0)
		n.leap()
		n.add(1) // the store's own word of the change is gone by the time that the next node starts
		want("a node that starts after a failover", startNode(t, dir, key), delayLength)
		want("once another node has waited", n, 0)
		n.leap()
		testenv.MustSucceed(n.poll(t.Context()))
		time.Sleep(time.Second)
		want("a second after a poll", n, delayLength-time.Second)
	})
}

func TestAnObjectionWithinTheSigningDelayIsHeeded(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		backup, key, aware := restored(t)
		unaware := startNode(t, backup, ownMemo(t, key))
		unaware.leap()
		unaware.add(1)
		aware.Notary.repo = unaware.repo
		go aware.watch(t.Context())
		wantRefusal(t, unaware, ErrContradiction)
		testenv.MustSucceed(unaware.repo.View(t.Context(), func(r ledger.Reader) error {
			if c := testenv.Must(LastCheckpoint(r)); c.Size != 11 {
				t.Errorf("%d entries of the shorter log were signed", c.Size)
			}
			return nil
		}))
	})
}

func TestAnObjectionBindsAnIdleNodeAndARotation(t *testing.T) {
	t.Parallel()
	backup, key, aware := restored(t)
	abandoned, elsewhere := aware.sign(), ownMemo(t, key)
	idle := startNode(t, backup, elsewhere)
	idle.sign()
	aware.Notary.repo = idle.repo
	wantRefusal(t, aware, ErrContradiction)
	wantRefusal(t, idle, ErrContradiction)

	rotation := Rotation{Previous: elsewhere, NextFile: newKeyConfig(t).KeyFile}
	if _, err := Rotate(t.Context(), idle.repo, rotation); !errors.Is(err, ErrContradiction) {
		t.Fatalf("a rotation got round the loss: %v", err)
	}
	rotation.HistoryLost = true
	testenv.Must(Rotate(t.Context(), idle.repo, rotation))
	if got := testenv.Must(idle.Register(t.Context())).Keys[1].Abandoned; got != string(abandoned.Note) {
		t.Errorf("the log records %q as abandoned", got)
	}
}
