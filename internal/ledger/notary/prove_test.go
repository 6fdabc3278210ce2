package notary

import (
	"bytes"
	"errors"
	"slices"
	"testing"

	"github.com/RoaringBitmap/roaring/v2/roaring64"
	oracleproof "github.com/transparency-dev/merkle/proof"
	"github.com/transparency-dev/merkle/rfc6962"
	"github.com/transparency-dev/merkle/testonly"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

func sameHashes(ours []proof.Hash, theirs [][]byte) bool {
	return slices.EqualFunc(ours, theirs, func(a proof.Hash, b []byte) bool { return bytes.Equal(a[:], b) })
}

// The sizes pass 256, where the first stored node comes into play.
func TestRootsAndProofsAgreeWithTheOracleAtEverySize(t *testing.T) {
	testenv.Slow(t, "it proves every entry at 300 sizes")
	t.Parallel()
	const largest = 300
	ctx, n := t.Context(), startNode(t, t.TempDir(), newKeyConfig(t))
	oracle, cache := testonly.New(rfc6962.DefaultHasher), hashCache{}
	var entries []*ledger.Entry
	var checkpoints []proof.Checkpoint
	for size := int64(1); size <= largest; size++ {
		c := n.sign().Checkpoint
		testenv.MustSucceed(n.repo.View(ctx, func(r ledger.Reader) error {
			entries = append(entries, testenv.Must(testenv.Must(r.Rows(size-1, size))[0].Open()))
			return nil
		}))
		oracle.AppendData(entries[size-1].Bytes())
		if checkpoints = append(checkpoints, c); c.Size != size || !bytes.Equal(c.Root[:], oracle.Hash()) {
			t.Fatalf("the root of size %d differs", size)
		}
		for i, e := range testenv.Must(n.proveAll(ctx, c, cache, entries)) {
			if !sameHashes(e.Hashes, testenv.Must(oracle.InclusionProof(uint64(i), uint64(size)))) {
				t.Fatalf("the proof of %d in %d differs", i, size)
			}
		}
		// Every pair of sizes goes through the cache, and a few straight to the store.
		testenv.MustSucceed(n.repo.View(ctx, func(r ledger.Reader) error {
			for from := int64(1); from <= size; from++ {
				if !sameHashes(testenv.Must(tlog.ProveTree(size, from, cache.over(ledger.Hashes(r)))), testenv.Must(oracle.ConsistencyProof(uint64(from), uint64(size)))) {
					t.Fatalf("the proof from %d to %d differs", from, size)
				}
			}
			return nil
		}))
		for _, from := range []int64{1, (size + 2) / 3, size} {
			p, older := testenv.Must(n.Consistency(ctx, from, size)), checkpoints[from-1]
			theirs := testenv.Must(oracle.ConsistencyProof(uint64(from), uint64(size)))
			if !sameHashes(p.Hashes, theirs) || p.Verify(older, c) != nil ||
				oracleproof.VerifyConsistency(rfc6962.DefaultHasher, uint64(from), uint64(size), theirs, older.Root[:], c.Root[:]) != nil {
				t.Fatalf("the served proof from %d to %d is wrong", from, size)
			}
		}
		n.add(1)
	}
}

func TestEvidenceHoldsWhatWasAskedAndIsNotPurged(t *testing.T) {
	t.Parallel()
	n := startNode(t, t.TempDir(), newKeyConfig(t))
	receipts := n.add(600)
	testenv.MustSucceed(n.repo.Update(t.Context(), func(tx *ledger.Tx) error { return tx.Erase(roaring64.BitmapOf(7)) }))
	positions := roaring64.BitmapOf(3, 7, 600)
	positions.AddRange(200, 400)
	var file bytes.Buffer
	var written, read []string
	count := testenv.Must(n.WriteEvidence(t.Context(), &file, positions, func(e *ledger.Entry) error {
		written = append(written, e.ID())
		return nil
	}))
	evidence := testenv.Must(proof.VerifyEvidence(&file, n.PublicKey(), func(e *proof.Entry, _ *proof.Leaf) error {
		read = append(read, e.ID())
		return nil
	}))
	if count != 202 || evidence.Entries != count || !slices.Equal(written, read) || read[0] != receipts[2].ID {
		t.Errorf("wrote %d and read %d, starting with %s", count, evidence.Entries, read[0])
	}

	file.Reset()
	if _, err := n.WriteEvidence(t.Context(), &file, roaring64.BitmapOf(3, 9999), nil); !errors.As(err, new(*ledger.DamageError)) {
		t.Errorf("a missing entry gave %v", err)
	}
}
