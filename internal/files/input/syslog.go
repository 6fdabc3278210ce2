package input

import (
	"bytes"
	"regexp"
	"sync"

	"github.com/auditkeep/auditkeep/internal/atna/syslogmsg"
	"github.com/auditkeep/auditkeep/internal/event/intake"
)

// syslogStart matches a priority, with or without a frame's length before it.
var syslogStart = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^(\d{1,10} )?<\d{1,3}>`) })

func isSyslog(head []byte) bool { return syslogStart().Match(head) }

// framerSource feeds a framer from a window, which it consumes only as far as
// the framer has come, so that the window's line is the framer's.
type framerSource struct {
	w      *window
	framer *syslogmsg.Framer
	given  int
}

func (f *framerSource) catchUp() {
	done := f.given - f.framer.Buffered()
	f.w.consume(done)
	f.given -= done
}

func (f *framerSource) Read(b []byte) (int, error) {
	f.catchUp()
	if !f.w.need(f.given + 1) {
		return 0, f.w.err
	}
	n := copy(b, f.w.buf[f.given:])
	f.given += n
	return n, nil
}

func (r *reader) syslog() {
	source := &framerSource{w: r.window}
	source.framer = syslogmsg.NewFramer(source, r.limit)
	for !r.stopped {
		frame, err := source.framer.Next()
		if err != nil {
			return // a read error stays in the window, and open reports it
		}
		source.catchUp()
		d := Document{Kind: intake.SyslogMessage, Line: r.line - bytes.Count(frame.Data, []byte{'\n'})}
		if frame.Dropped > 0 {
			d.Err = r.tooLarge()
		} else {
			d.Data = frame.Data
			d.Repairs = frame.Repairs
		}
		r.emit(d)
	}
}
