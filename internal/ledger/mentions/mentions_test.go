package mentions_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/internal/ledger/mentions"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/testkit/eventtest"
	"github.com/auditkeep/auditkeep/internal/testkit/logtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// segmentEntries is enough entries for the index to write a segment.
const segmentEntries = 4100

func patientEntity(value, name string) string {
	return fmt.Sprintf(`{"what":{"type":"Patient","display":%q,"identifier":{"system":"urn:oid:2.999","value":%q}}}`, name, value)
}

func add(t *testing.T, l *logtest.Log, entities ...string) {
	var drafts []*ledger.Draft
	for _, entity := range entities {
		drafts = append(drafts, repository.Draft(eventtest.Event{Entities: entity}.Entry(t, l.Intake)))
	}
	_, err := l.Append(t.Context(), drafts...)
	l.Must(err)
}

// countingReader counts the index blocks that are read.
type countingReader struct {
	ledger.Reader
	blocks int
}

func (r *countingReader) Blocks(seeks []index.Seek) ([][]index.Block, error) {
	found, err := r.Reader.Blocks(seeks)
	r.blocks += len(slices.Concat(found...))
	return found, err
}

func TestSkippingFindsEverySpellingThatAPlainScanDoes(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(1, 2))
	spell := func(number int) string {
		digits := fmt.Sprint(number)
		cut := 1 + random.IntN(len(digits))
		return []string{"", "0", "000", "0-", "a", "A", "\u00e9", "e\u0301"}[random.IntN(8)] + digits[:cut] + []string{"", "", "-", " 0", "."}[random.IntN(5)] + digits[cut:]
	}
	l := logtest.Open(t, t.TempDir())
	var values, entities []string
	for range segmentEntries + 200 {
		var entity string
		for range 6 {
			values = append(values, spell(random.IntN(9000)))
			entity += fmt.Sprintf(`,{"what":{"type":"Patient","identifier":{"value":%q}}}`, values[len(values)-1])
		}
		entities = append(entities, entity[1:])
	}
	add(t, l, entities...)
	l.Must(l.SettleIndex(t.Context()))
	byFold := map[string][]string{}
	for _, value := range slices.Compact(slices.Sorted(slices.Values(values))) {
		folded := identity.Fold(identity.Patient, value)
		byFold[folded] = append(byFold[folded], "|"+value)
	}

	l.Must(l.View(t.Context(), func(r ledger.Reader) error {
		const searches = 150
		skipping := &countingReader{Reader: r}
		found := 0
		for range searches {
			sought := identity.ID{Value: spell(random.IntN(9000))}
			spellings := testenv.Must(mentions.Log{Repo: l.Repository, Reader: skipping}.Spellings(identity.Patient, sought))
			testenv.Equal(t, sought.Value, fmt.Sprint(identity.Strings(spellings)), fmt.Sprint(byFold[identity.Fold(identity.Patient, sought.Value)]))
			found += len(spellings)

			log := mentions.Log{Repo: l.Repository, Reader: r}
			var resembling search.Or
			for _, m := range search.Resembling(search.AsPatient, []identity.ID{sought}, nil) {
				resembling = append(resembling, m)
			}
			testenv.Equal(t, "events of "+sought.Value, testenv.Must(log.Count(resembling)), testenv.Must(log.Count(search.Having(search.AsPatient, spellings...))))
		}
		scanning := &countingReader{Reader: r}
		l.Must(mentions.Log{Repo: l.Repository, Reader: scanning}.EachID(identity.Patient, func(identity.ID) {}))
		if found < searches/2 || skipping.blocks/searches > scanning.blocks/2 {
			t.Errorf("%d spellings were found, reading %d of %d blocks a search", found, skipping.blocks/searches, scanning.blocks)
		}
		return nil
	}))
}

// indexAsReleased writes the index as a release did that had no terms for names and documents, and did not name its meaning.
func indexAsReleased(ctx context.Context, l *logtest.Log) {
	firstLaterField := search.Names(identity.Patient, []string{"a"}, identity.WordPart).Prefix[0]
	released := ledger.New(l.Store, ledger.Config{Derive: func(e *ledger.Entry) (ledger.Derived, error) {
		derived, err := l.Derive(e)
		var terms search.Terms
		for term := range derived.Terms.All() {
			if term[0] < firstLaterField {
				terms = terms.Append(term)
			}
		}
		derived.Terms = terms
		return derived, err
	}})
	defer released.Close()
	l.Must(released.SettleIndex(ctx))
	l.Tamper(`UPDATE record SET value = CAST(replace(CAST(value AS TEXT), '"terms":2', '"terms":1') AS BLOB) WHERE bucket = 'index'`)
}

func TestTheReleasesIndexAnswersUntilItIsDerivedAgain(t *testing.T) {
	t.Parallel()
	const document = `{"what":{"reference":"DocumentReference/d"}}`
	l := logtest.Open(t, t.TempDir())
	add(t, l, patientEntity("0042", "Ann Early")+","+document, document)
	l.AddGroup("older", segmentEntries)
	indexAsReleased(t.Context(), l)
	l.Verify()
	add(t, l, patientEntity("43", "Ann Late"))
	l.AddGroup("newer", segmentEntries)
	l.Must(l.SettleIndex(t.Context()))
	l.Verify()

	state := func() (text string) {
		l.Must(l.View(t.Context(), func(r ledger.Reader) error {
			log := mentions.Log{Repo: l.Repository, Reader: r}
			ids := identity.Set(testenv.Must(log.Spellings(identity.Patient, identity.ID{Value: "42"})))
			documents := testenv.Must(log.Documents(mentions.Patient{Where: search.Having(search.AsPatient, ids...), Is: ids.HasPatient}, 10))
			names := testenv.Must(log.Names(identity.Patient, []string{"ann"}, identity.WholeWord, 10))
			text = fmt.Sprintf("older than %d: %d id, %d by document, %d named", testenv.Must(l.StaleEnd(r)), len(ids), len(documents.Theirs), len(names))
			return nil
		}))
		return text
	}
	testenv.Equal(t, "before", state(), "older than 4096: 1 id, 1 by document, 1 named")
	l.Must(l.Rederive(t.Context(), nil))
	testenv.Equal(t, "entries whose terms are checked", l.Verify().Indexed, 2*4096)
	testenv.Equal(t, "after it", state(), "older than 0: 1 id, 1 by document, 2 named")
}
