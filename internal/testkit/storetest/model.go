package storetest

import (
	"bytes"
	"errors"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// These are in one order bytewise, and in another for any human language.
var (
	buckets   = []string{"a", "B", "a-b", "é"}
	keys      = []string{" ", "%", "A", "B", "Z", "_", "a", "a b", "a'", "a-c", "ab", "e", "z", "é", "\uffff", "😀"}
	blockKeys = [][]byte{{0}, {0, 0}, {0, 1}, {1}, {'A'}, {'a'}, {'a', 0}, {0x7f}, {0x80}, {0xff}, {0xff, 0xff}}
	segments  = []int64{0, 1, 1<<53 - 1}
)

type recordID struct{ bucket, key string }

// model is what a store should hold.
type model struct {
	head    ledger.Head
	rows    []ledger.Row
	nodes   []ledger.Node
	records map[recordID][]byte
	blocks  map[int64][]index.Block
}

func (m model) clone() model {
	return model{m.head, slices.Clone(m.rows), slices.Clone(m.nodes), maps.Clone(m.records), maps.Clone(m.blocks)}
}

func pick[T any](random *rand.Rand, from []T) T { return from[random.IntN(len(from))] }

func randomBytes(random *rand.Rand, n int) []byte {
	data := make([]byte, n)
	for i := range data {
		data[i] = byte(random.Uint32())
	}
	return data
}

// span returns a range that may be empty, or reach past either end of the log.
func (m *model) span(random *rand.Rand, longest int64) (from, to int64) {
	from = random.Int64N(m.head.Size+6) - 3
	return from, from + random.Int64N(longest)
}

// change makes one random change to both the model and a store.
func (m *model) change(random *rand.Rand, w ledger.Writer) error {
	bucket := pick(random, buckets)
	segment := pick(random, segments)
	switch random.IntN(9) {
	case 0, 1:
		return m.append(random, w)
	case 2:
		from, to := m.span(random, 40)
		for position := max(from, 0); position < min(to, m.head.Size); position++ {
			m.rows[position].Envelope = nil
			m.rows[position].Content = nil
		}
		return w.Erase(from, to)
	case 3:
		first := pick(random, keys)
		last := pick(random, keys)
		maps.DeleteFunc(m.records, func(id recordID, _ []byte) bool { return id.bucket == bucket && first <= id.key && id.key <= last })
		return w.DeleteRecords(bucket, first, last)
	case 4:
		if len(m.nodes) > 0 && random.IntN(3) == 0 {
			i := random.IntN(len(m.nodes))
			m.nodes[i].Hash = Row(random.Int64()).Hash
			return w.PutNodes(m.nodes[i : i+1])
		}
		if m.blocks[segment] != nil {
			delete(m.blocks, segment)
			return w.DeleteBlocks(segment)
		}
		var blocks []index.Block
		for _, i := range random.Perm(len(blockKeys))[:8] {
			blocks = append(blocks, index.Block{Key: blockKeys[i], Data: randomBytes(random, 9)})
		}
		m.blocks[segment] = slices.SortedFunc(slices.Values(blocks), func(a, b index.Block) int { return bytes.Compare(a.Key, b.Key) })
		return errors.Join(w.PutBlocks(segment, blocks[:3]), w.PutBlocks(segment, nil), w.PutBlocks(segment, blocks[3:]))
	}
	id := recordID{bucket, pick(random, keys)}
	m.records[id] = randomBytes(random, 1+random.IntN(9))
	return w.PutRecord(id.bucket, id.key, m.records[id])
}

func (m *model) append(random *rand.Rand, w ledger.Writer) error {
	oldRows := len(m.rows)
	oldNodes := len(m.nodes)
	for range random.IntN(12) {
		row := Row(int64(len(m.rows)))
		if random.IntN(8) == 0 {
			row.Envelope = nil
			row.Content = nil
		}
		m.rows = append(m.rows, row)
		if random.IntN(3) == 0 {
			m.nodes = append(m.nodes, ledger.Node{Level: pick(random, []int{8, 16}), Number: row.Position, Hash: Row(-row.Position).Hash})
		}
	}
	m.head = ledger.Head{Size: int64(len(m.rows)), Frontier: randomBytes(random, 64), Keyed: random.Int64(), Epoch: random.Int64()}
	return w.Append(m.rows[oldRows:], m.nodes[oldNodes:], m.head)
}

func where[T any](list []T, keep func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(list), func(item T) bool { return !keep(item) })
}

// check asks a store one random question of each kind.
func (m *model) check(t *testing.T, random *rand.Rand, r ledger.Reader) {
	t.Helper()
	checks := []func(*testing.T, *rand.Rand, ledger.Reader){m.checkHead, m.checkRows, m.checkNodes, m.checkRecords, m.checkBlocks}
	for _, i := range random.Perm(len(checks)) {
		checks[i](t, random, r)
	}
}

func (m *model) checkHead(t *testing.T, _ *rand.Rand, r ledger.Reader) {
	head, err := r.Head()
	same(t, "Head", head, m.head, err)
}

func (m *model) checkRows(t *testing.T, random *rand.Rand, r ledger.Reader) {
	from, to := m.span(random, 60)
	if random.IntN(5) == 0 {
		to = math.MaxInt64 - 3
	}
	rows, err := r.Rows(from, to)
	sameList(t, "Rows", rows, where(m.rows, func(row ledger.Row) bool { return from <= row.Position && row.Position < to }), err)

	var positions []int64
	for _, n := range random.Perm(len(m.rows) + 12)[:random.IntN(12)] {
		positions = append(positions, int64(n-2))
	}
	rows, err = r.SmallRows(positions)
	sameList(t, "SmallRows", rows, where(m.rows, func(row ledger.Row) bool { return slices.Contains(positions, row.Position) }), err)
}

func (m *model) checkNodes(t *testing.T, random *rand.Rand, r ledger.Reader) {
	all := slices.Clone(m.nodes)
	for _, row := range m.rows {
		all = append(all, ledger.Node{Number: row.Position, Hash: row.Hash})
	}
	from, to := m.span(random, 60)
	level := pick(random, []int{0, 8, 16})
	nodes, err := r.Nodes(level, from, to)
	sameList(t, "Nodes", nodes, where(all, func(n ledger.Node) bool { return n.Level == level && from <= n.Number && n.Number < to }), err)
}

func (m *model) checkRecords(t *testing.T, random *rand.Rand, r ledger.Reader) {
	bucket := pick(random, buckets)
	key := pick(random, keys)
	value, err := r.Record(bucket, key)
	same(t, "Record", value, m.records[recordID{bucket, key}], err)

	after := pick(random, []string{"", key})
	limit := random.IntN(8)
	var want []ledger.Record
	for _, key := range keys {
		if value := m.records[recordID{bucket, key}]; value != nil && key > after && len(want) < limit {
			want = append(want, ledger.Record{Key: key, Value: value})
		}
	}
	records, err := r.Records(bucket, after, limit)
	sameList(t, "Records", records, want, err)

	var wantKeys []string
	for _, record := range want {
		wantKeys = append(wantKeys, record.Key)
	}
	gotKeys, err := r.Keys(bucket, []string{"😁", after}, limit)
	testenv.Check(t, err)
	sameList(t, "Keys after the last", gotKeys[0], nil, err)
	sameList(t, "Keys", gotKeys[1], wantKeys, err)

	sought := make([]string, random.IntN(5))
	wantValues := make([][]byte, len(sought))
	for i := range sought {
		sought[i] = pick(random, keys)
		wantValues[i] = m.records[recordID{bucket, sought[i]}]
	}
	values, err := r.RecordsAt(bucket, sought)
	sameList(t, "RecordsAt", values, wantValues, err)

	used := map[string]bool{}
	for id := range m.records {
		used[id.bucket] = true
	}
	names, err := r.Buckets()
	sameList(t, "Buckets", names, slices.Sorted(maps.Keys(used)), err)
}

func (m *model) checkBlocks(t *testing.T, random *rand.Rand, r ledger.Reader) {
	seeks := make([]index.Seek, random.IntN(5))
	for i := range seeks {
		seeks[i] = index.Seek{Segment: pick(random, segments), From: pick(random, [][]byte{nil, pick(random, blockKeys)}), Limit: random.IntN(10)}
	}
	found, err := r.Blocks(seeks)
	same(t, "the number of answers", len(found), len(seeks), err)
	for i, seek := range seeks {
		want := where(m.blocks[seek.Segment], func(b index.Block) bool { return bytes.Compare(b.Key, seek.From) >= 0 })
		sameList(t, "Blocks", found[i], want[:min(len(want), seek.Limit)], nil)
	}
}

var errGivenUp = errors.New("the write gave up")

// testModel writes through two processes in turn, and reads in the transaction, from the other process, and after reopening.
func testModel(t *testing.T, p Place) {
	random := rand.New(rand.NewPCG(1, 8))
	stores := []ledger.Store{p.open(t), p.open(t)}
	m := model{records: map[recordID][]byte{}, blocks: map[int64][]index.Block{}}
	view := func(s ledger.Store) {
		testenv.Check(t, s.View(t.Context(), func(r ledger.Reader) error { m.check(t, random, r); return nil }))
	}
	for step := range 60 {
		next := m.clone()
		outcome := pick(random, []error{nil, nil, nil, nil, errGivenUp})
		err := stores[step%2].Update(t.Context(), func(w ledger.Writer) error {
			for range random.IntN(7) {
				testenv.Check(t, next.change(random, w))
				if random.IntN(4) == 0 {
					next.check(t, random, w)
				}
			}
			stored, err := w.Segments()
			sameList(t, "Segments", stored, slices.Sorted(maps.Keys(next.blocks)), err)
			return outcome
		})
		if !errors.Is(err, outcome) {
			t.Fatalf("Update gave %v, want %v", err, outcome)
		} else if err == nil {
			m = next
		}
		if step%25 == 24 {
			testenv.Check(t, stores[0].Scrub(t.Context()))
		}
		view(stores[(step+1)%2])
	}
	testenv.Check(t, errors.Join(stores[0].Close(), stores[1].Close()))
	reopened := p.open(t)
	testenv.Check(t, reopened.Check(t.Context()))
	for range 20 {
		view(reopened)
	}
}
