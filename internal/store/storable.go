package store

import (
	"slices"
	"strings"
	"unicode/utf8"
)

// Storable reports whether both databases can hold each text: it is UTF-8, with no NUL.
func Storable(texts ...string) bool {
	return !slices.ContainsFunc(texts, func(text string) bool { return !utf8.ValidString(text) || strings.ContainsRune(text, 0) })
}
