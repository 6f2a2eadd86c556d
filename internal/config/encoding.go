package config

import (
	"bytes"
	"unicode/utf8"

	"github.com/tollbell/tollbell/internal/textfile"
)

// decode returns the file as UTF-8 whose lines end in LF.
func (d *document) decode(data []byte) (text []byte, ok bool) {
	text, err := textfile.Decode(data)
	if err != nil {
		d.record(0, d.name+": "+err.Error())
		return nil, false
	}
	if bytes.IndexByte(text, '\r') >= 0 {
		for _, ending := range []string{"\r\r\n", "\r\n", "\r"} {
			text = bytes.ReplaceAll(text, []byte(ending), []byte("\n"))
		}
	}
	d.indexLines(text)
	if utf8.Valid(text) {
		return text, true
	}
	d.failAt(firstInvalid(text), "this line is not UTF-8, and its code page cannot be known: save the file as UTF-8")
	return nil, false
}

func firstInvalid(text []byte) (offset int) {
	for offset < len(text) {
		character, size := utf8.DecodeRune(text[offset:])
		if character == utf8.RuneError && size == 1 {
			break
		}
		offset += size
	}
	return offset
}
