package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/term"
)

// progress draws a bar on a terminal, and nothing anywhere else.
type progress struct {
	w io.Writer // nil unless it is a terminal

	mu           sync.Mutex
	stage        string
	began, drawn time.Time
	width        int // of the line on the screen
}

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

func newProgress(w io.Writer) *progress {
	if isTerminal(w) {
		return &progress{w: w, drawn: time.Now()}
	}
	return new(progress)
}

func (p *progress) update(stage string, done, total int64) {
	const cells = 24
	if p.w == nil {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	changed := stage != p.stage
	if changed || done == 0 {
		p.stage, p.began = stage, now
	}
	if now.Sub(p.drawn) < 100*time.Millisecond && !changed {
		return
	}
	share := min(1, float64(done)/float64(max(1, total)))
	line := fmt.Sprintf("%-20s [%-*s] %3.0f%%", stage, cells, strings.Repeat("=", int(share*cells)), 100*share)
	if spent := now.Sub(p.began); share > 0 && spent > time.Second {
		line += fmt.Sprintf("  %v left", time.Duration(float64(spent)*(1-share)/share).Round(time.Second))
	}
	fmt.Fprintf(p.w, "\r%-*s", p.width, line)
	p.drawn, p.width = now, len(line)
}

// clear takes the bar off the screen, before other output.
func (p *progress) clear() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.width > 0 {
		fmt.Fprintf(p.w, "\r%*s\r", p.width, "")
		p.width, p.stage = 0, ""
	}
}
