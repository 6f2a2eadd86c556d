package sandbox

import (
	"fmt"
	"io"
	"strings"
	"sync"
	"unicode"
)

// printer writes whole messages, and keeps a user's text from steering the terminal.
type printer struct {
	mu  sync.Mutex
	out io.Writer
}

func (p *printer) printf(format string, args ...any) {
	text := strings.Map(func(letter rune) rune {
		if letter != '\n' && unicode.IsControl(letter) {
			return unicode.ReplacementChar
		}
		return letter
	}, fmt.Sprintf(format, args...))
	p.mu.Lock()
	defer p.mu.Unlock()
	fmt.Fprint(p.out, text)
}
