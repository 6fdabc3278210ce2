package verify_test

import (
	"bytes"
	"errors"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/mod/sumdb/note"

	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/ledger/verify"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

const (
	none = verify.NoPosition
	// somewhere stands for a position that depends on how terms fall into blocks.
	somewhere = -2
)

func run(statements ...string) func(database) {
	return func(d database) {
		for _, statement := range statements {
			d.change(statement)
		}
	}
}

func flip(table, column, where string, at int) func(database) {
	return func(d database) { d.flip(table, column, where, at) }
}

func editTerm(edit func([]storedTerm, int) ([]storedTerm, []byte)) func(database) {
	return func(d database) { d.editTerm("p2000", edit) }
}

func dropIndex(d database) {
	run("DELETE FROM block", "DELETE FROM record WHERE bucket = 'index'")(d)
}

var tamperings = []struct {
	name     string
	do       func(database)
	kind     verify.Kind
	position int64
}{
	{"edit content", flip("entry", "content", "position = 2000", -9), verify.ContentAltered, 2000},
	{"put in another entry's content", run("UPDATE entry SET content = (SELECT content FROM entry WHERE position = 2008) WHERE position = 2000"), verify.ContentAltered, 2000},
	{"empty a row", run("UPDATE entry SET content = x'', envelope = x'' WHERE position = 2000"), verify.EnvelopeAltered, 2000},
	{"claim a newer format", flip("entry", "content", "position = 2000", 0), verify.Unreadable, 2000},
	{"change the sender", func(d database) { d.changeSender(2000, false) }, verify.EnvelopeAltered, 2000},
	{"change the time", flip("entry", "envelope", "position = 4150", 5), verify.EnvelopeAltered, 4150},
	{"change a hash", flip("entry", "hash", "position = 2000", 0), verify.EnvelopeAltered, 2000},
	{"change a purged entry's hash", flip("erased", "hash", "position = 50", 0), verify.TreeAltered, 0},
	{"delete", run("DELETE FROM entry WHERE position = 2000"), verify.Missing, 2000},
	{"delete a purged entry's hash", run("DELETE FROM erased WHERE position = 50"), verify.Missing, 50},
	{"delete and close the gap", run("DELETE FROM entry WHERE position = 4150", "UPDATE entry SET position = position - 1 WHERE position > 4150"), verify.Hole, 1},
	{"swap", run("UPDATE entry SET position = -1 WHERE position = 2000", "UPDATE entry SET position = 2000 WHERE position = 2008", "UPDATE entry SET position = 2008 WHERE position = -1"), verify.EnvelopeAltered, 2000},
	{"insert at the end", run("INSERT INTO entry SELECT 4201, hash, envelope, content FROM entry WHERE position = 2000"), verify.Stray, size},
	{"insert far away", run("INSERT INTO entry SELECT 1 << 40, hash, envelope, content FROM entry WHERE position = 2000"), verify.Stray, 1 << 40},
	{"insert before the start", run("INSERT INTO entry SELECT -5, hash, envelope, content FROM entry WHERE position = 2000"), verify.Stray, none},
	{"insert over a purged entry", run("INSERT INTO entry SELECT 50, hash, envelope, content FROM entry WHERE position = 2000"), verify.EnvelopeAltered, 50},
	{"give a position two rows", run("INSERT INTO erased SELECT position, hash FROM entry WHERE position = 2000"), verify.Stray, 2000},
	{"fake a purge", func(d database) { d.erase(2000) }, verify.Hole, 2000},
	{"fake a purge beside a real one", func(d database) { d.erase(purged) }, verify.Hole, purged},
	{"erase the purge entry", func(d database) { d.erase(purgeAt) }, verify.Hole, 1},
	{"edit and rehash", func(d database) { d.changeSender(2000, true) }, verify.TreeAltered, 1792},
	{"edit and rehash near the end", func(d database) { d.changeSender(4150, true) }, verify.HeadAltered, 4096},
	{"edit and rebuild the tree", func(d database) { d.changeSender(4150, true); d.rebuildTree() }, verify.Rewritten, none},
	{"edit a node", flip("node", "hash", "number = 3", 0), verify.TreeAltered, 768},
	{"delete a node", run("DELETE FROM node WHERE number = 3"), verify.TreeAltered, 768},
	{"add a node", run("INSERT INTO node SELECT 8, 16, hash FROM node WHERE number = 3"), verify.TreeAltered, size},
	{"edit the head", flip("head", "frontier", "true", -1), verify.HeadAltered, purgeAt},
	{"enlarge the head", run("UPDATE head SET size = 1 << 60"), verify.Missing, size},
	{"delete the head", run("DELETE FROM head"), verify.StoreUnreadable, none},
	{"drop a term", editTerm(func(terms []storedTerm, at int) ([]storedTerm, []byte) { return keyed(slices.Delete(terms, at, at+1)) }), verify.IndexAltered, 2000},
	{"point a term at another entry", editTerm(func(terms []storedTerm, at int) ([]storedTerm, []byte) {
		terms[at] = termOf(string(terms[at].term), 3000)
		return keyed(terms)
	}), verify.IndexAltered, 2000},
	{"add a term", func(d database) {
		d.change("INSERT INTO block SELECT segment, x'fe41', ? FROM block LIMIT 1", encodeTerms(termOf("\xfeA", 2000)))
	}, verify.IndexAltered, 2000},
	{"put terms out of order", editTerm(func(terms []storedTerm, _ int) ([]storedTerm, []byte) {
		terms[0], terms[1] = terms[1], terms[0]
		return keyed(terms)
	}), verify.IndexAltered, somewhere},
	{"change a block's key", editTerm(func(terms []storedTerm, _ int) ([]storedTerm, []byte) { return terms, terms[0].term }), verify.IndexAltered, somewhere},
	{"delete a block", run("DELETE FROM block WHERE key = (SELECT max(key) FROM block)"), verify.IndexAltered, somewhere},
	{"garble a block", run("UPDATE block SET data = x'ffff' WHERE key = (SELECT max(key) FROM block)"), verify.IndexAltered, 0},
	{"delete a segment's blocks", run("DELETE FROM block"), verify.IndexAltered, 0},
	{"change an indexed time", func(d database) {
		width := int(d.blob("SELECT data FROM block WHERE key = x'01000003'")[8])
		d.flip("block", "data", "key = x'01000003'", 9+(2000-1536)*width)
	}, verify.IndexAltered, 2000},
	{"change a chunk's bounds", flip("block", "data", "key = x'00'", 3*16+1), verify.IndexAltered, 1536},
	{"garble the catalog", run("UPDATE record SET value = x'7b' WHERE bucket = 'index'"), verify.IndexAltered, none},
	{"edit the checkpoint", func(d database) {
		d.setCheckpoint(bytes.Replace(sample().last, []byte("\n4201\n"), []byte("\n4200\n"), 1))
	}, verify.BadCheckpoint, none},
	{"delete the checkpoint", run("DELETE FROM record WHERE bucket = 'notary' AND key = 'checkpoint'"), verify.BadCheckpoint, none},
	{"delete keys and checkpoint", run("DELETE FROM record WHERE bucket = 'notary'"), verify.KeysAltered, 0},
	{"put in settings", run(`INSERT INTO record VALUES ('sources', 'settings', CAST('{"version":1,"text":"{version: 1, sources: []}"}' AS BLOB))`),
		verify.SettingsAltered, none},
	{"put in another key", func(d database) {
		c := testenv.Must(proof.ParseCheckpoint(sample().last))
		key := testenv.Must(notary.CreateKey(filepath.Join(d.dir, "other.key"), c.Origin))
		d.change("UPDATE record SET value = CAST(replace(CAST(value AS TEXT), ?, ?) AS BLOB) WHERE key = 'keys'", sample().publicKey, key.Public)
		d.setCheckpoint(testenv.Must(note.Sign(&note.Note{Text: c.Text()}, key)))
	}, verify.KeysAltered, 0},
}

func TestEachTamperingIsNamed(t *testing.T) {
	testenv.Slow(t, "it verifies a large log for each kind of damage")
	t.Parallel()
	for _, tt := range tamperings {
		t.Run(tt.name, func(t *testing.T) {
			t.Parallel()
			d := copySample(t)
			tt.do(d)
			report := d.verify(verify.Options{})
			if report.Err() == nil {
				t.Fatalf("it passed:\n%s", report.Text())
			}
			if first := report.Findings[0]; first.Kind != tt.kind || (first.Position != tt.position && tt.position != somewhere) {
				t.Errorf("want %s at %d first:\n%s", tt.kind, tt.position, report.Text())
			}
		})
	}
}

func wantFinding(t *testing.T, report verify.Report, kind verify.Kind, position int64) {
	t.Helper()
	if !slices.ContainsFunc(report.Findings, func(f verify.Finding) bool { return f.Kind == kind && f.Position == position }) {
		t.Errorf("want %s at %d:\n%s", kind, position, report.Text())
	}
}

func wantSound(t *testing.T, report verify.Report, texts ...string) {
	t.Helper()
	if report.Err() != nil {
		t.Fatalf("it failed:\n%s", report.Text())
	}
	for _, text := range texts {
		if !strings.Contains(report.Text(), text) {
			t.Errorf("%q is missing from:\n%s", text, report.Text())
		}
	}
}

func saved(notes ...[]byte) (options verify.Options) {
	for _, signed := range notes {
		options.Saved = append(options.Saved, verify.Saved{Name: "saved", Note: signed})
	}
	return options
}

func TestUntouchedLogPasses(t *testing.T) {
	t.Parallel()
	options := saved(sample().last, sample().early)
	options.PublicKey = sample().publicKey
	report := copySample(t).verify(options)
	wantSound(t, report)
	last := testenv.Must(proof.ParseCheckpoint(sample().last))
	if report.Size != size || report.Root != last.Root || report.Signed != size || report.Indexed != 4096 || report.Erased != purged-1 ||
		len(report.Purges) != 1 || report.Purges[0].Listed != purged-1 || len(report.Notes) != 0 {
		t.Errorf("the report is wrong:\n%s", report.Text())
	}
}

func TestTruncationIsCaughtAtEachDepth(t *testing.T) {
	testenv.Slow(t, "it verifies a large log for each depth")
	t.Parallel()
	d := copySample(t)
	d.change("DELETE FROM entry WHERE position >= ?", early)
	wantFinding(t, d.verify(verify.Options{}), verify.Missing, early)
	d.rebuildTree()
	dropIndex(d)
	wantFinding(t, d.verify(verify.Options{}), verify.Truncated, early)
	// An older checkpoint is as easy to come by as a backup. Only one from outside the store tells now.
	d.setCheckpoint(sample().early)
	wantFinding(t, d.verify(saved(sample().last)), verify.Truncated, early)
	wantFinding(t, d.verify(verify.Options{Remembered: verify.Saved{Note: sample().last}}), verify.Truncated, early)
	d.change("INSERT INTO record VALUES ('notary', 'lost', ?)", sample().last)
	wantFinding(t, d.verify(verify.Options{}), verify.Truncated, early)
}

func TestOnlyASavedCheckpointCatchesAThiefOfTheKey(t *testing.T) {
	t.Parallel()
	d := copySample(t)
	d.changeSender(3500, true)
	d.resign()
	dropIndex(d)
	wantSound(t, d.verify(saved(sample().early)))
	report := d.verify(saved(sample().early, sample().last))
	if wantFinding(t, report, verify.Rewritten, none); !strings.Contains(report.Text(), "position 3000 or later") {
		t.Errorf("the earlier checkpoint does not narrow it down:\n%s", report.Text())
	}
}

func TestAKeyThatWasReplacedFailsOnlyAPinnedCheck(t *testing.T) {
	t.Parallel()
	l := openLog(t.TempDir())
	defer l.close()
	first := testenv.Must(notary.Open(t.Context(), l.Repository, l.keyConfig()))
	options := saved(testenv.Must(first.Checkpoint(t.Context())).Note)
	options.PublicKey = first.PublicKey()
	second := filepath.Join(l.dir, "second.key")
	testenv.Must(notary.Rotate(t.Context(), l.Repository, notary.Rotation{Previous: l.keyConfig(), NextFile: second}))
	wantSound(t, testenv.Must(verify.Store(t.Context(), l.store, options)), "rotated at position 1")

	third := testenv.Must(notary.Rotate(t.Context(), l.Repository, notary.Rotation{KeyLost: true, NextFile: filepath.Join(l.dir, "third.key")}))
	wantFinding(t, testenv.Must(verify.Store(t.Context(), l.store, options)), verify.KeysAltered, none)
	options.PublicKey = third.Public
	wantSound(t, testenv.Must(verify.Store(t.Context(), l.store, options)), "REPLACED at position 2")
}

func TestWhatIsNotTampering(t *testing.T) {
	t.Parallel()
	d := copySample(t)
	d.change("INSERT INTO block SELECT segment, x'fe41', ? FROM block LIMIT 1", encodeTerms(termOf("\xfeA", 50)))
	wantSound(t, d.verify(verify.Options{}), "a purge is unfinished: 1 listed entries, from position 50")
	d.change(`UPDATE record SET value = CAST(json_set(CAST(value AS TEXT), '$.terms', 0) AS BLOB) WHERE bucket = 'index'`)
	wantSound(t, d.verify(verify.Options{}), "auditkeep reindex")
}

func TestTextFromAStoreStaysOnItsLine(t *testing.T) {
	t.Parallel()
	report := verify.Unopened(errors.New("bad\nOK: \x1b[2J"))
	if got := report.Text(); got != `FAILED: unreadable store: bad\nOK: \x1b[2J`+"\n" {
		t.Errorf("got %q", got)
	}
}

func TestManyFindingsAreCutToTheFirst(t *testing.T) {
	t.Parallel()
	d := copySample(t)
	d.change("DELETE FROM entry WHERE position BETWEEN 200 AND 299 OR position BETWEEN 1000 AND 1999 AND position % 2 = 0")
	report := d.verify(verify.Options{})
	if first := report.Findings[0]; first.Position != 200 || first.Following != 99 || len(report.Findings)+report.Omitted != 502 || len(report.Findings) > 100 {
		t.Errorf("want 100 missing in a row, 500 others and the checkpoint:\n%s", report.Text())
	}
}
