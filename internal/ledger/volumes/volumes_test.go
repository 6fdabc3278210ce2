package volumes

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/testkit/logtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestATableAgreesWithAMap(t *testing.T) {
	t.Parallel()
	random := rand.New(rand.NewPCG(3, 4))
	table := &Table{Bucket: "t", VolumeSize: 20, Group: func(key string) string { return key[:strings.Index(key, "/")+1] }}
	someKey := func() string { return fmt.Sprint(random.IntN(12), "/", random.IntN(60)) }
	l := logtest.Open(t, t.TempDir())
	model := map[string]string{}
	var cache Cache
	for round := range 60 {
		changes := map[string]Change{}
		for range 15 {
			key := someKey()
			changes[key] = Change{Value: fmt.Append(nil, round), IsNew: model[key] == "" && random.IntN(2) == 0}
			if random.IntN(4) == 0 {
				changes[key] = Change{}
			}
		}
		l.Must(l.Update(t.Context(), func(tx *ledger.Tx) error { return NewReader(table, tx, &cache).Write(tx, changes) }))
		for key, change := range changes {
			model[key] = string(change.Value)
		}
		maps.DeleteFunc(model, func(_, value string) bool { return value == "" })

		l.Must(l.View(t.Context(), func(store ledger.Reader) error {
			r := NewReader(table, store, &Cache{})
			keys := []string{someKey(), someKey(), someKey(), someKey()}
			for i, value := range testenv.Must(r.Get(keys)) {
				testenv.Equal(t, keys[i], string(value), model[keys[i]])
			}
			group := table.Group(keys[0])
			want := slices.DeleteFunc(slices.Sorted(maps.Keys(model)), func(key string) bool { return !strings.HasPrefix(key, group) })
			var grouped, scanned []string
			for _, record := range testenv.Must(r.Group(group)) {
				grouped = append(grouped, record.Key)
				testenv.Equal(t, record.Key, string(record.Value), model[record.Key])
			}
			l.Must(r.Scan([]string{group}, func(key string) { scanned = append(scanned, key) }, func() bool { return false }))
			testenv.Equal(t, "the group "+group, fmt.Sprint(slices.Sorted(slices.Values(grouped)), slices.Sorted(slices.Values(scanned))), fmt.Sprint(want, want))
			count := 0
			err := r.Each(func(ledger.Record) error {
				count++
				return nil
			})
			testenv.Equal(t, "records", count, len(model))
			return err
		}))
	}

	l.Tamper(`UPDATE record SET value = CAST(x'01' || zeroblob(64) AS BLOB) WHERE bucket = 'volumes' AND key LIKE 't %'`)
	err := l.View(t.Context(), func(store ledger.Reader) error {
		_, err := NewReader(table, store, &Cache{}).Get([]string{"1/1"})
		return err
	})
	if !errors.Is(err, versioned.ErrDamaged) {
		t.Errorf("emptied filters give %v", err)
	}
}

func TestAFilterSeldomPassesWrongly(t *testing.T) {
	const keys = 20_000
	f := newFilter(keys)
	for n := range keys {
		f.add(new(probeOf(fmt.Sprint("in", n))))
	}
	wrong := 0
	for n := range keys {
		if !f.mayHold(new(probeOf(fmt.Sprint("in", n)))) {
			t.Fatalf("key %d is lost", n)
		}
		if f.mayHold(new(probeOf(fmt.Sprint("out", n)))) {
			wrong++
		}
	}
	if wrong > keys/400 {
		t.Errorf("%d of %d tests pass wrongly", wrong, keys)
	}
}
