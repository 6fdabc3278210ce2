package syslogmsg

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
)

// ErrNotRELP means that a stream broke RELP's framing, after which nothing in it can be trusted.
var ErrNotRELP = errors.New("the stream is not in RELP's framing")

const (
	maxCommandName = 32
	// RELP's numbers have nine digits, but librelp counts to 1,000,000,000 before it wraps.
	maxRELPDigits = 10
)

// Command is one RELP frame: "TRANSACTION NAME LENGTH[ DATA]" and a line feed.
type Command struct {
	Transaction int64
	Name        string
	Frame
}

// NextCommand returns the next frame of a RELP stream, with errors as Next has them.
// Unlike Next it never gives out an unfinished frame, because the sender will send that again.
func (f *Framer) NextCommand() (Command, error) {
	f.timeout = nil
	for isTerminator(f.at(0)) {
		f.buf = f.buf[1:]
	}
	transaction, afterNumber := f.numberAt(0)
	if afterNumber == 0 || f.at(afterNumber) != ' ' {
		return Command{}, f.failureAt(afterNumber)
	}
	name := afterNumber + 1
	afterName := name
	for afterName-name < maxCommandName && isLetter(f.at(afterName)) {
		afterName++
	}
	if afterName == name || f.at(afterName) != ' ' {
		return Command{}, f.failureAt(afterName)
	}
	length, start := f.numberAt(afterName + 1)
	if start == afterName+1 || length > 0 && f.at(start) != ' ' {
		return Command{}, f.failureAt(start)
	}
	if f.at(start) == ' ' {
		start++
	}
	end := start + int(min(length, int64(f.maxBytes)))
	excess := length - int64(end-start)
	if !f.skipExcess(end, excess) || f.at(end) != '\n' {
		return Command{}, f.failureAt(end)
	}
	command := Command{Transaction: transaction, Name: string(f.buf[name:afterName])}
	command.Frame = f.take(start, end, excess)
	f.buf = f.buf[1:]
	f.skipped = 0
	return command, nil
}

func isLetter(c int) bool { return c >= 'a' && c <= 'z' || c >= 'A' && c <= 'Z' }

// numberAt reads the digits at i, and returns the position after them.
func (f *Framer) numberAt(i int) (n int64, end int) {
	for end = i; end-i < maxRELPDigits && isDigit(f.at(end)); end++ {
		n = n*10 + int64(f.buf[end]-'0')
	}
	return n, end
}

// skipExcess forgets the bytes of a frame that lie past the size limit, from position i on.
func (f *Framer) skipExcess(i int, excess int64) bool {
	for f.skipped < excess && f.need(i+1) {
		n := int(min(int64(len(f.buf)-i), excess-f.skipped))
		f.buf = append(f.buf[:i], f.buf[i+n:]...)
		f.skipped += int64(n)
	}
	return f.skipped == excess
}

// failureAt says why a frame does not go on at i: the byte there is wrong, or has not come.
func (f *Framer) failureAt(i int) error {
	switch {
	case i < len(f.buf):
		return ErrNotRELP
	case f.ended != nil:
		return f.ended
	}
	return f.timeout
}

// The answers of a RELP server that never vary.
const (
	RELPAccepted    = "200 OK"
	RELPServerClose = "0 serverclose 0\n"
)

// AppendResponse appends the RELP frame that answers a transaction.
func AppendResponse(out []byte, transaction int64, answer string) []byte {
	out = append(strconv.AppendInt(out, transaction, 10), " rsp "...)
	out = append(strconv.AppendInt(out, int64(len(answer)), 10), ' ')
	return append(append(out, answer...), '\n')
}

// AnswerOffers returns the answer to the data of an "open", and whether it opens the session.
func AnswerOffers(offers []byte) (answer string, opened bool) {
	// The specification describes version 1. librelp offers 0, and leaves a server that answers with more.
	const newestVersion = 1
	for offer := range bytes.Lines(offers) {
		value, isVersion := bytes.CutPrefix(bytes.TrimSpace(offer), []byte("relp_version="))
		version, err := strconv.ParseUint(string(value), 10, 32)
		if isVersion && err == nil {
			return fmt.Sprintf("%s\nrelp_version=%d\nrelp_software=auditkeep\ncommands=syslog", RELPAccepted, min(version, newestVersion)), true
		}
	}
	return "500 the offer relp_version is missing", false
}
