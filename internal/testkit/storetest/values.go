package storetest

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func testEmpty(t *testing.T, p Place) {
	s := p.open(t)
	testenv.Check(t, s.View(t.Context(), func(r ledger.Reader) error {
		new(model).check(t, rand.New(rand.NewPCG(0, 0)), r)
		return nil
	}))
	testenv.Check(t, s.Scrub(t.Context()))
}

func testValues(t *testing.T, p Place) {
	s := p.open(t)
	random := rand.New(rand.NewPCG(2, 8))
	large := randomBytes(random, 1_200_000)
	rows := []ledger.Row{Row(0), Row(1), Row(2)}
	rows[0].Content = large
	rows[1].Envelope = large[:9000]
	rows[1].Content = []byte{0}
	blocks := []index.Block{{Key: []byte{1}, Data: large}, {Key: append([]byte{2}, large[:2000]...), Data: []byte{0}}}
	// Keys that differ only far from their start, and do not compress.
	stem := fmt.Sprintf("%x", large[:5000])
	records := []ledger.Record{{Key: stem, Value: large}}
	for _, end := range keys {
		records = append(records, ledger.Record{Key: stem + end, Value: []byte(end)})
	}
	testenv.Check(t, s.Update(t.Context(), func(w ledger.Writer) error {
		for _, i := range random.Perm(len(records)) {
			testenv.Check(t, errors.Join(w.PutRecord("b", records[i].Key, []byte("old")), w.PutRecord("b", records[i].Key, records[i].Value)))
		}
		return errors.Join(w.Append(rows, nil, ledger.Head{Size: 3}), w.PutBlocks(7, blocks), w.DeleteRecords("b", records[3].Key, records[5].Key))
	}))
	testenv.Check(t, s.View(t.Context(), func(r ledger.Reader) error {
		gotRows, err := r.Rows(0, 3)
		sameList(t, "Rows", gotRows, rows, err)
		gotRows, err = r.SmallRows([]int64{2, 0, 1})
		sameList(t, "SmallRows", gotRows, rows[1:], err)
		found, err := r.Blocks([]index.Seek{{Segment: 7, Limit: 9}})
		same(t, "Blocks", found, [][]index.Block{blocks}, err)
		gotRecords, err := r.Records("b", records[1].Key, 4)
		sameList(t, "Records", gotRecords, []ledger.Record{records[2], records[6], records[7], records[8]}, err)
		value, err := r.Record("b", stem)
		same(t, "Record", value, large, err)
		// A key that could not be stored may still come from a request.
		value, err = r.Record("b", "\x00\xff")
		same(t, "the record of a malformed key", value, nil, err)
		return nil
	}))
}

func testNoOverwrite(t *testing.T, p Place) {
	s := p.open(t)
	node := []ledger.Node{{Level: 8}}
	testenv.Check(t, s.Update(t.Context(), func(w ledger.Writer) error {
		return w.Append([]ledger.Row{Row(0), Row(1)}, node, ledger.Head{Size: 2})
	}))
	forged := Row(9)
	forged.Position = 1
	for what, write := range map[string]func(ledger.Writer) error{
		"row":  func(w ledger.Writer) error { return w.Append([]ledger.Row{Row(2), forged}, nil, ledger.Head{Size: 3}) },
		"node": func(w ledger.Writer) error { return w.Append([]ledger.Row{Row(2)}, node, ledger.Head{Size: 3}) },
	} {
		if err := s.Update(t.Context(), write); err == nil || errors.Is(err, ledger.ErrUnavailable) {
			t.Errorf("appending a %s that exists gave %v", what, err)
		}
	}
	testenv.Check(t, s.Update(t.Context(), Grow(1)))
	WantRows(t, s, 3, nil)
}

func testBuffers(t *testing.T, p Place) {
	s := p.open(t)
	text := []byte("kept")
	testenv.Check(t, s.Update(t.Context(), func(w ledger.Writer) error {
		b := bytes.Clone(text)
		defer clear(b)
		return errors.Join(w.PutRecord("b", "k", b), w.PutBlocks(1, []index.Block{{Key: b, Data: b}}),
			w.Append([]ledger.Row{{Envelope: b, Content: b}}, nil, ledger.Head{Size: 1, Frontier: b}))
	}))
	var values [][]byte
	for range 3 {
		testenv.Check(t, s.View(t.Context(), func(r ledger.Reader) error {
			head, errHead := r.Head()
			rows, errRows := r.Rows(0, 1)
			value, errRecord := r.Record("b", "k")
			records, errRecords := r.Records("b", "", 1)
			found, errBlocks := r.Blocks([]index.Seek{{Segment: 1, Limit: 1}})
			testenv.Check(t, errors.Join(errHead, errRows, errRecord, errRecords, errBlocks))
			values = append(values, head.Frontier, rows[0].Envelope, rows[0].Content, value, records[0].Value, found[0][0].Key, found[0][0].Data)
			return nil
		}))
	}
	for i, value := range values {
		same(t, fmt.Sprint("value ", i), value, text, nil)
		clear(value)
	}
}

func testScrub(t *testing.T, p Place) {
	s := p.open(t)
	testenv.Check(t, s.Update(t.Context(), func(w ledger.Writer) error {
		return errors.Join(Grow(60)(w),
			w.PutRecord("b", "<deleted key>", []byte("<deleted value>")), w.PutRecord("b", "k", []byte("<replaced value>")),
			w.PutBlocks(1, []index.Block{{Key: []byte("<deleted term>"), Data: bytes.Repeat([]byte("<deleted data>"), 2000)}}),
			w.PutBlocks(2, []index.Block{{Key: []byte("<kept term>"), Data: []byte("<kept data>")}}))
	}))
	erased := func(position int64) bool { return position != 20 && position != 57 }
	gone := []string{"<deleted key>", "<deleted value>", "<replaced value>", "<deleted term>", "<deleted data>"}
	for _, position := range []int64{0, 19, 21, 40, 56, 59} {
		gone = append(gone, string(Row(position).Envelope), string(Row(position).Content))
	}
	p.wantInFiles(t, true, gone...)
	testenv.Check(t, s.Update(t.Context(), func(w ledger.Writer) error {
		return errors.Join(w.Erase(0, 20), w.Erase(21, 40), w.Erase(40, 57), w.Erase(58, 60),
			w.DeleteRecords("b", "<", "="), w.PutRecord("b", "k", []byte("<kept value>")), w.DeleteBlocks(1))
	}))
	testenv.Check(t, s.Scrub(t.Context()))
	p.wantInFiles(t, false, gone...)
	p.wantInFiles(t, true, "<content 20>", "<content 57>", "<kept value>", "<kept term>", "<kept data>")
	WantRows(t, s, 60, erased)
}

func (p Place) wantInFiles(t *testing.T, want bool, texts ...string) {
	t.Helper()
	paths, err := p.Files()
	testenv.Check(t, err)
	var all []byte
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if !errors.Is(err, os.ErrNotExist) {
			testenv.Check(t, err)
		}
		all = append(all, data...)
	}
	for _, text := range texts {
		if got := bytes.Contains(all, []byte(text)); got != want {
			t.Errorf("%s is in the files: %v, want %v", text, got, want)
		}
	}
}
