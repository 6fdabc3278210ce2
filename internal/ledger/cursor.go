package ledger

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/auditkeep/auditkeep/internal/ledger/index"
)

// ErrBadCursor means that a cursor is not one that Search gave.
var ErrBadCursor = errors.New("the cursor is malformed: use the link of the page before")

// cursor fixes the log's size at the first page, so that other pages neither skip nor repeat while events keep arriving.
// Its text is SIZE[_TIME_POSITION[_OTHERTIME]][_back].
type cursor struct {
	size int64
	// edge is the hit next to the page, or nil if the page lies at an end of the results.
	edge *index.Hit
	// back says that the page lies before edge, and not after it.
	back bool
}

const backSuffix = "_back"

func (c cursor) String() string {
	text := strconv.FormatInt(c.size, 10)
	if c.edge != nil {
		text += fmt.Sprintf("_%d_%d", c.edge.Time, c.edge.Position)
		if c.edge.OtherTime != 0 {
			text += fmt.Sprintf("_%d", c.edge.OtherTime)
		}
	}
	if c.back {
		text += backSuffix
	}
	return text
}

func parseCursor(text string) (c cursor, err error) {
	numbers, back := strings.CutSuffix(text, backSuffix)
	c.back = back
	var edge index.Hit
	// Shorter forms end the scan early. Writing the cursor again finds every fault.
	read, _ := fmt.Sscanf(numbers, "%d_%d_%d_%d", &c.size, &edge.Time, &edge.Position, &edge.OtherTime)
	if read > 1 {
		c.edge = &edge
	}
	if c.size <= 0 || c.String() != text {
		return c, ErrBadCursor
	}
	return c, nil
}
