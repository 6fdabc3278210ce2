package fhir

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
)

// ErrTooDeep is wrapped by the SyntaxError for text that is nested beyond the limit.
var ErrTooDeep = errors.New("nested too deeply")

// SyntaxError says where text stops being well-formed, or passes a limit.
type SyntaxError struct {
	// Line and Column count from 1; Column counts characters.
	Line, Column int
	// Offset counts bytes from 0.
	Offset  int
	Message string

	cause error
}

func (e *SyntaxError) Error() string {
	return fmt.Sprintf("line %d, column %d: %s", e.Line, e.Column, e.Message)
}

func (e *SyntaxError) Unwrap() error { return e.cause }

func syntaxError(text string, offset int, message string) *SyntaxError {
	before := text[:min(offset, len(text))]
	line := strings.TrimPrefix(before[strings.LastIndexByte(before, '\n')+1:], byteOrderMark)
	return &SyntaxError{
		Line: strings.Count(before, "\n") + 1, Column: utf8.RuneCountInString(line) + 1,
		Offset: len(before), Message: message,
	}
}

func tooDeep(text string, offset, limit int) *SyntaxError {
	err := syntaxError(text, offset, fmt.Sprintf("nested more than %d levels deep, which is the limit", limit))
	err.cause = ErrTooDeep
	return err
}

// checkUTF8 names the first byte of text that is not UTF-8.
func checkUTF8(text string) error {
	if utf8.ValidString(text) {
		return nil
	}
	at := 0
	for {
		r, size := utf8.DecodeRuneInString(text[at:])
		if r == utf8.RuneError && size == 1 {
			return syntaxError(text, at, fmt.Sprintf("byte 0x%02X is not valid UTF-8: save or send the text as UTF-8", text[at]))
		}
		at += size
	}
}

// LineOf returns the line, counted from 1, of an offset in text.
func LineOf(text []byte, offset int) int {
	return bytes.Count(text[:max(0, min(offset, len(text)))], []byte{'\n'}) + 1
}

// quote makes a sender's text short and printable, for a message.
func quote(s string) string {
	const limit = 60
	if len(s) > limit {
		s = shorten.Bytes(s, limit) + "..."
	}
	escaped := strconv.Quote(s)
	return "`" + strings.ReplaceAll(escaped[1:len(escaped)-1], `\"`, `"`) + "`"
}

// found describes the start of rest, for a message.
func found(rest string) string {
	if rest == "" {
		return "the end of the text"
	}
	_, size := utf8.DecodeRuneInString(rest)
	return quote(rest[:size])
}
