package notary

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

func TestFaultsNeverYieldTwoCheckpointsOfOneSize(t *testing.T) {
	t.Parallel()
	dir, key := t.TempDir(), newKeyConfig(t)
	var mu sync.Mutex
	var signed []proof.Checkpoint
	var acknowledged []ledger.Receipt
	var failures int
	work := func(n *node) {
		for range 30 {
			receipts, addErr := n.tryAdd(2)
			c, err := n.Checkpoint(t.Context())
			mu.Lock()
			if acknowledged = append(acknowledged, receipts...); Refused(err) {
				t.Errorf("a passing fault made it refuse: %v", err)
			} else if err != nil {
				failures++
			} else if signed = append(signed, c.Checkpoint); addErr == nil && c.Size <= receipts[1].Position {
				t.Errorf("a checkpoint of size %d does not cover position %d", c.Size, receipts[1].Position)
			}
			mu.Unlock()
		}
	}
	var all sync.WaitGroup
	for seed := range uint64(3) {
		// Two nodes share the file beside the key, and one has its own.
		if seed == 2 {
			key = ownMemo(t, key)
		}
		n, random := startNode(t, dir, key), rand.New(rand.NewPCG(seed, 0))
		n.store.fault = func(update func(error) error) error {
			switch random.IntN(8) {
			case 0:
				return update(ledger.ErrFull)
			case 1:
				return update(ledger.ErrUnavailable)
			case 2: // committed, and the answer lost
				return errors.Join(update(nil), ledger.ErrUnavailable)
			}
			return update(nil)
		}
		all.Go(func() { work(n) })
		all.Go(func() { work(n) })
	}
	all.Wait()

	n := startNode(t, dir, key)
	last := n.sign()
	for _, c := range signed {
		if err := testenv.Must(n.Consistency(t.Context(), c.Size, last.Size)).Verify(c, last.Checkpoint); err != nil {
			t.Fatal(err)
		}
	}
	for _, receipt := range acknowledged {
		testenv.Must(n.repo.Get(t.Context(), receipt.ID))
	}
	if failures == 0 || len(signed) == 0 {
		t.Errorf("%d signings failed and %d succeeded: both must happen", failures, len(signed))
	}
}

func wantRefusal(t *testing.T, n *node, want error) {
	t.Helper()
	if c, err := n.Checkpoint(t.Context()); !errors.Is(err, want) || !Refused(err) {
		t.Fatalf("got size %d and %v, want %v", c.Size, err, want)
	}
}

// restored returns an old copy of a log, whose key has since signed 21 entries.
func restored(t *testing.T) (backup string, key Config, lost *node) {
	dir, key := t.TempDir(), newKeyConfig(t)
	n := startNode(t, dir, key)
	n.add(10)
	n.sign()
	n.stop()
	backup = copyOf(t, dir)
	n = startNode(t, dir, key)
	n.add(10)
	n.sign()
	return backup, key, n
}

func TestLostHistoryIsNeverSignedOver(t *testing.T) {
	t.Parallel()
	backup, key, running := restored(t)
	untouched := copyOf(t, backup)
	n := startNode(t, backup, key)
	// The log is shorter than what was signed, then as long, then longer.
	for range 3 {
		wantRefusal(t, n, ErrContradiction)
		n.add(10)
	}
	// A node that was running remembers without the file.
	testenv.MustSucceed(os.Remove(key.CheckpointPath()))
	other := startNode(t, untouched, key)
	running.Notary.repo = other.repo
	wantRefusal(t, running, ErrContradiction)
	// Its refusal binds a node that never saw the lost checkpoint.
	wantRefusal(t, other, ErrContradiction)
}

func TestAnEmptiedStoreIsNotSigned(t *testing.T) {
	t.Parallel()
	_, key, _ := restored(t)
	n := startNode(t, t.TempDir(), key)
	n.add(30)
	wantRefusal(t, n, ErrContradiction)
}

func TestTheStoresOwnCheckpointBindsANewNode(t *testing.T) {
	t.Parallel()
	backup, key, lost := restored(t)
	key = ownMemo(t, key)
	n := startNode(t, backup, key)
	n.add(15)
	for want, value := range map[error][]byte{ErrContradiction: lost.sign().Note, ErrDamaged: []byte("x")} {
		testenv.MustSucceed(n.repo.Update(t.Context(), func(tx *ledger.Tx) error { return tx.PutRecord(bucket, lastRecord, value) }))
		wantRefusal(t, n, want)
	}
}

func TestACheckpointThatCannotBeKeptIsNotGivenOut(t *testing.T) {
	t.Parallel()
	key := newKeyConfig(t)
	n := startNode(t, t.TempDir(), key)
	testenv.MustSucceed(os.Mkdir(key.CheckpointPath(), 0o700))
	if _, err := n.Checkpoint(t.Context()); err == nil {
		t.Fatal("it was given out")
	}
	testenv.MustSucceed(os.Remove(key.CheckpointPath()))
	if c := n.sign(); string(testenv.Must(os.ReadFile(key.CheckpointPath()))) != string(c.Note) {
		t.Error("the file does not hold the checkpoint")
	}
}

func TestGoingOnAfterARestore(t *testing.T) {
	t.Parallel()
	backup, key, lost := restored(t)
	abandoned, n := lost.sign(), openStore(t, backup)
	next := newKeyConfig(t)
	for _, rotation := range []Rotation{{}, {KeyLost: true}} {
		rotation.Previous, rotation.NextFile = key, next.KeyFile
		if _, err := Rotate(t.Context(), n.repo, rotation); !errors.Is(err, ErrContradiction) {
			t.Fatalf("%+v got round the loss: %v", rotation, err)
		}
	}
	testenv.Must(Rotate(t.Context(), n.repo, Rotation{Previous: key, NextFile: next.KeyFile, HistoryLost: true}))
	n = startNode(t, backup, next)
	n.add(20)
	c := n.sign()
	if _, err := testenv.Must(proof.NewKeys(lost.PublicKey(), c.Handovers...)).Open(c.Note); !errors.Is(err, proof.ErrInvalid) {
		t.Errorf("an auditor of the old key followed unawares: %v", err)
	}
	if got := testenv.Must(n.Register(t.Context())).Keys[1].Abandoned; got != string(abandoned.Note) || c.Origin != abandoned.Origin {
		t.Errorf("the log records %q as abandoned", got)
	}
}

func TestRotation(t *testing.T) {
	t.Parallel()
	dir, key, next := t.TempDir(), newKeyConfig(t), newKeyConfig(t)
	old := startNode(t, dir, key)
	before := old.sign()
	for _, config := range []Config{next, {KeyFile: key.KeyFile + "2"}} {
		if _, err := Open(t.Context(), old.repo, config); !errors.Is(err, ErrWrongKey) {
			t.Fatalf("a missing key gave %v", err)
		}
		testenv.Must(CreateKey(config.KeyFile, "another.example/name"))
		if _, err := Open(t.Context(), old.repo, config); !errors.Is(err, ErrWrongKey) {
			t.Fatalf("another key gave %v", err)
		}
	}
	testenv.Must(Rotate(t.Context(), old.repo, Rotation{Previous: key, NextFile: next.KeyFile}))
	wantRefusal(t, old, ErrWrongKey)
	n := startNode(t, dir, next)
	after := n.sign()
	for _, pinned := range []string{old.PublicKey(), n.PublicKey()} {
		keys := testenv.Must(proof.NewKeys(pinned, after.Handovers...))
		testenv.MustSucceed(testenv.Must(n.Consistency(t.Context(), before.Size, after.Size)).Verify(testenv.Must(keys.Open(before.Note)), testenv.Must(keys.Open(after.Note))))
	}
	if _, err := Rotate(t.Context(), n.repo, Rotation{Previous: next, NextFile: key.KeyFile}); err == nil {
		t.Error("a retired key came back")
	}
}

func TestKeyFiles(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "new", "log.key")
	key := testenv.Must(CreateKey(path, ""))
	if mode := testenv.Must(os.Stat(path)).Mode(); runtime.GOOS != "windows" && mode.Perm() != 0o600 {
		t.Errorf("the key's mode is %v", mode)
	}
	if _, err := CreateKey(path, ""); !errors.Is(err, os.ErrExist) {
		t.Errorf("making it again gave %v", err)
	}
	secret := strings.TrimSpace(string(testenv.Must(os.ReadFile(path))))
	for _, saved := range []string{"\ufeff" + secret + "\r\n\r\n", "\xff\xfe" + strings.Join(strings.Split(secret+"\n", ""), "\x00") + "\x00"} {
		if testenv.MustSucceed(os.WriteFile(path, []byte(saved), 0o600)); testenv.Must(ReadKey(path)).Public != key.Public {
			t.Error("it was read as another key")
		}
	}
	testenv.MustSucceed(os.WriteFile(path, []byte(secret[:len(secret)-4]), 0o600))
	if _, err := ReadKey(path); err == nil || strings.Contains(err.Error(), "PRIVATE") {
		t.Errorf("a cut key gave %v", err)
	}
	for _, name := range []string{"a b", "a+b", "a\x01", "\xff"} {
		if _, err := CreateKey(path+"2", name); err == nil {
			t.Errorf("%q was taken as a name", name)
		}
	}
}

func FuzzParsers(f *testing.F) {
	key := testenv.Must(CreateKey(filepath.Join(f.TempDir(), KeyFileName), "example.org/log"))
	f.Add(key.Public + "@https://witness.example/add-checkpoint")
	f.Add("PRIVATE+KEY+example.org/log+8f13f9e4+AQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEBAQEB")
	f.Add("https://user:secret@example.org/hook?token=secret")
	f.Fuzz(func(t *testing.T, text string) {
		if key, err := parseKey(text); err == nil {
			testenv.Must(proof.NewKeys(key.Public))
		}
		if w, err := ParseWitness(text); err == nil && w.URL.Host == "" {
			t.Error("a witness has no host")
		}
		if d, err := ParseDestination(text); err == nil && d.url != nil && strings.Contains(d.String(), "@") {
			t.Errorf("%s shows a user or password", d)
		}
	})
}
