package syslogmsg

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
)

// haltingReader gives one byte at a time, with a timeout before each.
type haltingReader struct {
	rest   string
	halted bool
}

func (r *haltingReader) Read(p []byte) (int, error) {
	r.halted = !r.halted
	if r.halted {
		return 0, os.ErrDeadlineExceeded
	}
	if r.rest == "" {
		return 0, io.EOF
	}
	p[0] = r.rest[0]
	r.rest = r.rest[1:]
	return 1, nil
}

// commandsOf reads a stream at once and haltingly, with a limit of 8 bytes, and wants the same of both.
func commandsOf(t *testing.T, stream string) []string {
	var results [2][]string
	for i, r := range []io.Reader{strings.NewReader(stream), &haltingReader{rest: stream}} {
		f := NewFramer(r, 8)
		for {
			c, err := f.NextCommand()
			if errors.Is(err, os.ErrDeadlineExceeded) {
				continue
			}
			if err != nil {
				results[i] = append(results[i], err.Error())
				break
			}
			results[i] = append(results[i], fmt.Sprintf("%d %s %q %d", c.Transaction, c.Name, c.Data, c.Dropped))
		}
	}
	if !slices.Equal(results[0], results[1]) {
		t.Fatalf("%q gives %q at once and %q haltingly", stream, results[0], results[1])
	}
	return results[0]
}

var relpStreams = map[string][]string{
	"999999999 syslog 3 a\nb\n1000000000 syslog 0 \n1 close 0\n": {`999999999 syslog "a\nb" 0`, `1000000000 syslog "" 0`, `1 close "" 0`, "EOF"},
	"2 syslog 12 0123456789ab\n3 syslog 1 c\n":                   {`2 syslog "01234567" 4`, `3 syslog "c" 0`, "EOF"},
	"2 syslog 5 abc":          {"EOF"},
	"2 syslog 9999999999 abc": {"EOF"},
	"2 syslog 2 abc\n":        {ErrNotRELP.Error()},
	"2 syslog x\n":            {ErrNotRELP.Error()},
	"<85>1 - - - - - - a\n":   {ErrNotRELP.Error()},
	"5 <85>a":                 {ErrNotRELP.Error()},
}

func TestRELPFramesAreWholeOrNotGivenOut(t *testing.T) {
	for stream, want := range relpStreams {
		if got := commandsOf(t, stream); !slices.Equal(got, want) {
			t.Errorf("%q gives %q, want %q", stream, got, want)
		}
	}
}

func FuzzRELP(f *testing.F) {
	for stream := range relpStreams {
		f.Add(stream)
	}
	f.Fuzz(func(t *testing.T, stream string) {
		commandsOf(t, stream)
		if answer, opened := AnswerOffers([]byte(stream)); opened != strings.HasPrefix(answer, RELPAccepted) {
			t.Fatalf("%q is answered with %q", stream, answer)
		}
	})
}
