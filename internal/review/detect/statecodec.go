package detect

import (
	"encoding/binary"
	"errors"

	"github.com/auditkeep/auditkeep/internal/base/versioned"
)

// stateFormat is that of every record of saved state. Its body is
// the numbers that the value's code method lists, as varints.
var stateFormat = versioned.Format{Name: "the saved state of detection", Version: 1}

// coder writes a value or reads it, so that one list of members serves both.
type coder struct {
	data             []byte
	reading, damaged bool
}

type codable interface{ code(*coder) }

type integer interface {
	~int | ~int64 | ~uint8 | ~uint32 | ~uint64
}

func code[T integer](c *coder, numbers ...*T) {
	for _, n := range numbers {
		if !c.reading {
			c.data = binary.AppendUvarint(c.data, uint64(*n))
			continue
		}
		value, size := binary.Uvarint(c.data)
		if size <= 0 {
			c.damaged = true
			return
		}
		*n = T(value)
		c.data = c.data[size:]
	}
}

func codeArray[T integer](c *coder, numbers []T) {
	for i := range numbers {
		code(c, &numbers[i])
	}
}

// codeLength handles a list's length. The caller goes on to its members.
func codeLength[T any](c *coder, list *[]T) {
	length := len(*list)
	code(c, &length)
	if c.reading {
		if length < 0 || length > len(c.data) {
			c.damaged = true
			length = 0
		}
		*list = make([]T, length)
	}
}

func (c *coder) flag(flags ...*bool) {
	for _, flag := range flags {
		var n uint8
		if *flag {
			n = 1
		}
		code(c, &n)
		*flag = n == 1
	}
}

func encode(v codable, sizeHint int) []byte {
	c := coder{data: append(make([]byte, 0, sizeHint), stateFormat.Header()...)}
	v.code(&c)
	return c.data
}

var errDamagedState = errors.New("the saved state of detection is damaged")

func decode(data []byte, v codable) error {
	body, err := stateFormat.Body(data)
	if err != nil {
		return err
	}
	c := coder{data: body, reading: true}
	v.code(&c)
	if c.damaged || len(c.data) > 0 {
		return errDamagedState
	}
	return nil
}
