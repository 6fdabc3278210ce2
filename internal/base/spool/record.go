package spool

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"

	"github.com/google/uuid"
)

// Item is one event and its retry key.
type Item struct {
	Key  uuid.UUID
	Data []byte
}

type kind byte

const (
	// kindItems holds items to deliver, and withdraws the intent with its id.
	kindItems kind = 1
	// kindIntent holds items to deliver only if it is never withdrawn. It
	// replaces an earlier intent with the same id.
	kindIntent kind = 2
)

type record struct {
	kind  kind
	id    uuid.UUID
	items []Item
}

// marker cannot occur in UTF-8, so after damage the next record can be found.
const marker = "\xff\xfeAK"

const (
	frameSize      = len(marker) + 4 + 4
	recordHeadSize = 1 + len(uuid.UUID{})
	itemHeadSize   = len(uuid.UUID{}) + 4
	maxRecordSize  = 1 << 30
)

func (r record) size() int {
	size := frameSize + recordHeadSize
	for _, item := range r.items {
		size += itemHeadSize + len(item.Data)
	}
	return size
}

func (r record) encode() []byte {
	out := make([]byte, frameSize, r.size())
	out = append(append(out, byte(r.kind)), r.id[:]...)
	for _, item := range r.items {
		out = append(out, item.Key[:]...)
		out = binary.BigEndian.AppendUint32(out, uint32(len(item.Data)))
		out = append(out, item.Data...)
	}
	body := out[frameSize:]
	copy(out, marker)
	binary.BigEndian.PutUint32(out[len(marker):], uint32(len(body)))
	binary.BigEndian.PutUint32(out[len(marker)+4:], crc32.ChecksumIEEE(body))
	return out
}

// decodeRecord reads the record at the start of data, whose bytes its items share.
func decodeRecord(data []byte) (r record, ok bool) {
	if len(data) < frameSize || !bytes.HasPrefix(data, []byte(marker)) {
		return r, false
	}
	size := binary.BigEndian.Uint32(data[len(marker):])
	sum := binary.BigEndian.Uint32(data[len(marker)+4:])
	body := data[frameSize:]
	if int64(size) < int64(recordHeadSize) || int64(size) > int64(len(body)) {
		return r, false
	}
	body = body[:size]
	if crc32.ChecksumIEEE(body) != sum {
		return r, false
	}
	r.kind = kind(body[0])
	r.id = uuid.UUID(body[1:recordHeadSize])
	for body = body[recordHeadSize:]; len(body) >= itemHeadSize; {
		length := binary.BigEndian.Uint32(body[itemHeadSize-4:])
		key := uuid.UUID(body)
		rest := body[itemHeadSize:]
		if int64(length) > int64(len(rest)) {
			return r, false
		}
		r.items = append(r.items, Item{Key: key, Data: rest[:length:length]})
		body = rest[length:]
	}
	return r, len(body) == 0
}

// contents is what a part of a segment holds.
type contents struct {
	records []record
	// damaged is the bytes that are neither records nor the unused zeros.
	damaged []byte
	// end is where the unused zeros begin.
	end int
}

func decodeAll(data []byte) contents {
	var c contents
	for at := 0; at < len(data); {
		if r, ok := decodeRecord(data[at:]); ok {
			c.records = append(c.records, r)
			at += r.size()
			c.end = at
			continue
		}
		next := len(data)
		if i := bytes.Index(data[at+1:], []byte(marker)); i >= 0 {
			next = at + 1 + i
		}
		if junk := bytes.TrimRight(data[at:next], "\x00"); len(junk) > 0 {
			c.damaged = append(c.damaged, junk...)
			c.end = at + len(junk)
		}
		at = next
	}
	return c
}
