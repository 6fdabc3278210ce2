package main

import (
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progress is a bar on standard error. The library locks only some of its methods, so
// all calls go through here. Errors of drawing are ignored.
type progress struct {
	mu  sync.Mutex
	bar *progressbar.ProgressBar // nil unless standard error is a terminal
}

// newProgress returns a bar. A total below 1 is unknown.
func newProgress(description string, total int64, options ...progressbar.Option) *progress {
	if !term.IsTerminal(int(os.Stderr.Fd())) {
		return &progress{}
	}
	if total < 1 {
		total = -1
	}
	return &progress{bar: progressbar.NewOptions64(total, append([]progressbar.Option{
		progressbar.OptionSetDescription(description), progressbar.OptionSetWriter(os.Stderr), progressbar.OptionShowCount(),
		progressbar.OptionThrottle(100 * time.Millisecond), progressbar.OptionClearOnFinish(), progressbar.OptionSetWidth(30),
		progressbar.OptionSetSpinnerChangeInterval(0), // or it draws from a goroutine of its own
	}, options...)...)}
}

func (p *progress) draw(change func(*progressbar.ProgressBar) error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.bar != nil {
		_ = change(p.bar)
	}
}

func (p *progress) set(done int64) { p.setOf(done, 0) }

// setOf also changes the total, if one is given.
func (p *progress) setOf(done, total int64) {
	p.draw(func(bar *progressbar.ProgressBar) error {
		if total > 0 && total != bar.GetMax64() {
			bar.ChangeMax64(total)
		}
		return bar.Set64(done)
	})
}

func (p *progress) add(n int) {
	p.draw(func(bar *progressbar.ProgressBar) error { return bar.Add(n) })
}

func (p *progress) finish() { p.draw((*progressbar.ProgressBar).Finish) }

// aboveBar keeps lines from being written into a progress bar.
type aboveBar struct {
	io.Writer
	bar *progress
}

func (w aboveBar) Write(p []byte) (int, error) {
	w.bar.draw((*progressbar.ProgressBar).Clear)
	return w.Writer.Write(p)
}

// stageBars shows one bar after another, for the stages of some long work.
type stageBars struct {
	stage string
	bar   *progress
}

func (s *stageBars) show(stage string, done, total int64) {
	if stage != s.stage {
		s.clear()
		s.stage = stage
		s.bar = newProgress(stage, total)
	}
	s.bar.setOf(done, total)
}

func (s *stageBars) clear() {
	if s.bar != nil {
		s.bar.finish()
	}
}
