// Package terminal keeps others' text from steering the terminal that shows it.
package terminal

import (
	"fmt"
	"io"
	"strings"
	"sync"
	"unicode"
)

// Line returns text with a space for each control character, line breaks too.
func Line(text string) string {
	return strings.Map(func(letter rune) rune {
		if unicode.IsControl(letter) {
			return ' '
		}
		return letter
	}, text)
}

// Printer writes whole messages, from any goroutine.
type Printer struct {
	Out io.Writer
	mu  sync.Mutex
}

// Printf keeps the message's line breaks, and no other control character.
func (p *Printer) Printf(format string, args ...any) {
	lines := strings.Split(fmt.Sprintf(format, args...), "\n")
	for i, line := range lines {
		lines[i] = Line(line)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	fmt.Fprint(p.Out, strings.Join(lines, "\n"))
}
