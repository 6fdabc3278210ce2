package verify_test

import (
	"bytes"
	"encoding/binary"
	"path/filepath"
	"slices"

	"golang.org/x/mod/sumdb/note"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

// These do with SQL what someone who knows the formats would do.

// flip changes one bit of a column, counting from the end if at is negative.
func (d database) flip(table, column, where string, at int) {
	value := d.blob("SELECT " + column + " FROM " + table + " WHERE " + where)
	value[(at+len(value))%len(value)] ^= 2
	d.change("UPDATE "+table+" SET "+column+" = ? WHERE "+where, value)
}

// changeSender edits an envelope. With rehash the row agrees with its hash again.
func (d database) changeSender(position int64, rehash bool) {
	row := ledger.Row{Position: position}
	var hash []byte
	testenv.MustSucceed(d.QueryRow("SELECT hash, envelope, content FROM entry WHERE position = ?", position).Scan(&hash, &row.Envelope, &row.Content))
	row.Hash = proof.Hash(hash)
	entry := testenv.Must(row.Open())
	if entry.Sender = "ehr-2"; rehash {
		row.Hash = proof.LeafHash(entry.Bytes())
	}
	d.change("UPDATE entry SET envelope = ?, hash = ? WHERE position = ?", bytes.Replace(row.Envelope, []byte("ehr-1"), []byte("ehr-2"), 1), row.Hash[:], position)
}

func (d database) erase(position int64) {
	d.change("INSERT INTO erased SELECT position, hash FROM entry WHERE position = ?", position)
	d.change("DELETE FROM entry WHERE position = ?", position)
}

// rebuildTree makes nodes and head fit the rows, and returns an unsigned checkpoint of them.
func (d database) rebuildTree() proof.Checkpoint {
	rows := testenv.Must(d.Query("SELECT position, hash FROM entry UNION ALL SELECT position, hash FROM erased ORDER BY 1"))
	defer rows.Close()
	var frontier ledger.Frontier
	var nodes []ledger.Node
	for rows.Next() {
		var hash []byte
		testenv.MustSucceed(rows.Scan(new(int64), &hash))
		nodes = frontier.Add(proof.Hash(hash), nodes)
	}
	testenv.MustSucceed(rows.Err())
	d.change("DELETE FROM node")
	for _, node := range nodes {
		d.change("INSERT INTO node VALUES (?, ?, ?)", node.Level, node.Number, node.Hash[:])
	}
	d.change("UPDATE head SET size = ?, frontier = ?", frontier.Size(), frontier.Bytes())
	return proof.Checkpoint{Origin: testenv.Must(proof.ParseCheckpoint(sample().last)).Origin, Size: frontier.Size(), Root: frontier.Tree().Hash}
}

func (d database) setCheckpoint(signed []byte) {
	d.change("UPDATE record SET value = ? WHERE bucket = 'notary' AND key = 'checkpoint'", signed)
}

// resign is the work of someone who has stolen the key.
func (d database) resign() {
	key := testenv.Must(notary.ReadKey(filepath.Join(d.dir, notary.KeyFileName)))
	d.setCheckpoint(testenv.Must(note.Sign(&note.Note{Text: d.rebuildTree().Text()}, key)))
}

type storedTerm struct {
	term, postings []byte
	header         uint64
}

func decodeTerms(data []byte) (terms []storedTerm) {
	reader := bytes.NewBuffer(data)
	for last := []byte(nil); reader.Len() > 0; {
		shared := testenv.Must(binary.ReadUvarint(reader))
		last = slices.Concat(last[:shared], reader.Next(int(testenv.Must(binary.ReadUvarint(reader)))))
		header := testenv.Must(binary.ReadUvarint(reader))
		terms = append(terms, storedTerm{last, reader.Next(int(header >> 1)), header})
	}
	return terms
}

func encodeTerms(terms ...storedTerm) (data []byte) {
	for _, t := range terms {
		data = append(binary.AppendUvarint(append(data, 0), uint64(len(t.term))), t.term...)
		data = append(binary.AppendUvarint(data, t.header), t.postings...)
	}
	return data
}

// termOf returns a term that only the entry at one offset has.
func termOf(term string, offset uint64) storedTerm {
	postings := binary.AppendUvarint(nil, offset<<1)
	return storedTerm{[]byte(term), postings, uint64(len(postings)) << 1}
}

// editTerm hands over the first block with a term that holds the text, and that term's place in it.
// It writes back the terms that edit returns, under the key that it returns.
func (d database) editTerm(text string, edit func(terms []storedTerm, at int) ([]storedTerm, []byte)) {
	for key := []byte{2}; ; {
		var data []byte
		testenv.MustSucceed(d.QueryRow("SELECT key, data FROM block WHERE key > ? ORDER BY key LIMIT 1", key).Scan(&key, &data))
		terms := decodeTerms(data)
		if at := slices.IndexFunc(terms, func(t storedTerm) bool { return bytes.Contains(t.term, []byte(text)) }); at >= 0 {
			terms, newKey := edit(terms, at)
			d.change("UPDATE block SET key = ?, data = ? WHERE key = ?", newKey, encodeTerms(terms...), key)
			return
		}
	}
}

func keyed(terms []storedTerm) ([]storedTerm, []byte) { return terms, terms[len(terms)-1].term }
