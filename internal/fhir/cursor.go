package fhir

import "strings"

// cursor is a position in JSON or Turtle text. It keeps the first error and
// then moves pos to the end, so that every loop stops.
type cursor struct {
	text            string
	pos             int
	depth, maxDepth int
	err             error
}

func (c *cursor) stop(err error) {
	if c.err == nil {
		c.err = err
	}
	c.pos = len(c.text)
}

func (c *cursor) fail(offset int, message string) {
	if c.err == nil {
		c.stop(syntaxError(c.text, offset, message))
	}
}

// descend moves past the opening bracket at pos, unless that is too deep.
func (c *cursor) descend() bool {
	c.depth++
	if c.depth > c.maxDepth {
		c.stop(tooDeep(c.text, c.pos, c.maxDepth))
		return false
	}
	c.pos++
	return true
}

// shortEscape reads a backslash with one letter, or with extra, which stands for itself.
func (c *cursor) shortEscape(extra byte) (rune, bool) {
	if c.pos+1 >= len(c.text) {
		return 0, false
	}
	letter := c.text[c.pos+1]
	if i := strings.IndexByte(`"\bfnrt`, letter); i >= 0 {
		letter = "\"\\\b\f\n\r\t"[i]
	} else if letter != extra {
		return 0, false
	}
	c.pos += 2
	return rune(letter), true
}
