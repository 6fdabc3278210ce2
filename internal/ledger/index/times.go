package index

import (
	"encoding/binary"
	"math"
	"math/bits"
)

// The first bytes of block keys and terms that the index keeps for itself.
const (
	boundsKey = 0x00 // the one block of a segment's chunk bounds
	timesKey  = 0x01 // then the column and the chunk's number
	dayField  = 0x02 // a term for the UTC day of recorded
)

// column is one of an entry's two times.
type column uint8

const (
	recorded column = iota
	received
	columns
)

const (
	// chunkSize is how many consecutive entries' times are stored and read together.
	chunkSize = 512
	// absent is the time of an entry that has no terms.
	absent = math.MinInt64

	microsPerDay = 24 * 60 * 60 * 1_000_000
)

// bounds are the earliest and latest time of a chunk or segment.
type bounds struct{ min, max int64 }

var noBounds = bounds{math.MaxInt64, math.MinInt64}

func (b bounds) empty() bool { return b.min > b.max }

func (b bounds) join(other bounds) bounds {
	return bounds{min(b.min, other.min), max(b.max, other.max)}
}

func boundsOf(times []int64) bounds {
	b := noBounds
	for _, t := range times {
		if t != absent {
			b = b.join(bounds{t, t})
		}
	}
	return b
}

// chunkBounds holds the bounds of each chunk of a segment, by column.
type chunkBounds [columns][]bounds

func (c *chunkBounds) encode() []byte {
	var data []byte
	for _, list := range c {
		for _, b := range list {
			data = binary.BigEndian.AppendUint64(data, uint64(b.min))
			data = binary.BigEndian.AppendUint64(data, uint64(b.max))
		}
	}
	return data
}

func parseChunkBounds(data []byte, chunks int) (c chunkBounds, err error) {
	if len(data) != int(columns)*chunks*16 {
		return c, errBadBlock
	}
	for col := range c {
		c[col] = make([]bounds, chunks)
		for i := range c[col] {
			c[col][i] = bounds{int64(binary.BigEndian.Uint64(data)), int64(binary.BigEndian.Uint64(data[8:]))}
			data = data[16:]
		}
	}
	return c, nil
}

// timeChunk is one column of a chunk, readable in place: the earliest time,
// the width of a value, then for each entry its distance from that time plus
// one, or zero if it is absent. Padding lets every value be read as 8 bytes.
type timeChunk []byte

const timeChunkHeader = 9

func timeChunkSize(width int) int { return timeChunkHeader + chunkSize*width + 8 - width }

// encodeTimes encodes up to chunkSize times; those past the end are absent.
func encodeTimes(times []int64) timeChunk {
	b := boundsOf(times)
	width := (bits.Len64(uint64(b.max-b.min)+1) + 7) / 8
	chunk := make(timeChunk, timeChunkSize(width))
	binary.LittleEndian.PutUint64(chunk, uint64(b.min))
	chunk[8] = byte(width)
	for i, t := range times {
		if t != absent {
			binary.LittleEndian.PutUint64(chunk[timeChunkHeader+i*width:], uint64(t-b.min)+1)
		}
	}
	return chunk
}

func (c timeChunk) wellFormed() bool {
	return len(c) > timeChunkHeader && c[8] >= 1 && c[8] <= 8 && len(c) == timeChunkSize(int(c[8]))
}

// at returns the time of the entry at this offset in its segment.
func (c timeChunk) at(offset uint32) int64 {
	width := int(c[8])
	value := binary.LittleEndian.Uint64(c[timeChunkHeader+int(offset%chunkSize)*width:]) & (math.MaxUint64 >> (64 - 8*width))
	if value == 0 {
		return absent
	}
	return int64(binary.LittleEndian.Uint64(c) + value - 1)
}

func timeChunkKey(col column, chunk int) []byte {
	return binary.BigEndian.AppendUint16([]byte{timesKey, byte(col)}, uint16(chunk))
}

// dayOf numbers UTC days so that their terms sort in time order, also before 1970.
func dayOf(t int64) uint32 {
	day := t / microsPerDay
	if t%microsPerDay < 0 {
		day--
	}
	return uint32(day + 1<<31)
}

func dayBounds(day uint32) bounds {
	start := (int64(day) - 1<<31) * microsPerDay
	return bounds{start, start + microsPerDay - 1}
}

func appendDayTerm(dst []byte, t int64) []byte {
	return binary.BigEndian.AppendUint32(append(dst, dayField), dayOf(t))
}
