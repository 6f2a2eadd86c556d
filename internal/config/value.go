package config

import (
	"fmt"
	"strconv"
	"strings"
)

type shape uint8

const (
	scalarShape shape = iota
	listShape
	tableShape
)

// value is a scalar, list or table of the file. A scalar is kept as it was
// typed, so 3 and "3" read the same and no amount passes through a float.
// A nil *value is a key that was left out.
type value struct {
	file   *document
	parent *value
	key    string
	index  int
	offset int
	// source is a scalar's text before variables are expanded.
	source   string
	children []*value
	shape    shape
	depth    uint8
	// implied is a table that only a dotted key has named so far.
	implied bool
	failed  bool
}

func (v *value) field(key string) *value {
	if v == nil || v.shape != tableShape {
		return nil
	}
	for _, child := range v.children {
		if child.key == key {
			return child
		}
	}
	return nil
}

// require is field for a key that must be there. The example is its value in the cure.
func (v *value) require(key, example string) *value {
	field := v.field(key)
	if field == nil {
		v.file.record(v.offset, fmt.Sprintf("%s: %s is missing: add %[2]s = %s", v.place(), key, example))
	}
	return field
}

func (v *value) line() int { return v.file.line(v.offset) }

func (v *value) path() string {
	switch {
	case v.parent == nil:
		return ""
	case v.parent.shape == listShape:
		return fmt.Sprintf("%s[%d]", v.parent.path(), v.index)
	}
	key := fmt.Sprintf("%.40s", v.key)
	if quoted := strconv.Quote(key); quoted != `"`+key+`"` {
		key = quoted
	}
	return strings.TrimPrefix(v.parent.path()+"."+key, ".")
}

func (v *value) place() string { return fmt.Sprintf("%s:%d: %s", v.file.name, v.line(), v.path()) }

// fail reports a value's first problem: any later one follows from it.
func (v *value) fail(format string, args ...any) {
	if v.failed && v.shape == scalarShape {
		return
	}
	v.failed = true
	v.file.record(v.offset, v.place()+": "+fmt.Sprintf(format, args...))
}

// items reads a list. A lone value is a list of one.
func (v *value) items() []*value {
	switch {
	case v == nil:
		return nil
	case v.shape == listShape:
		return v.children
	}
	return []*value{v}
}

// tables reads a list of tables, and refuses keys that the section lacks.
func (v *value) tables(of section) []*value {
	var tables []*value
	for _, item := range v.items() {
		if table := item.table(of); table != nil {
			tables = append(tables, table)
		}
	}
	return tables
}

// table reads one table, and refuses keys that the section lacks.
func (v *value) table(of section) *value {
	if v == nil {
		return nil
	}
	if v.shape != tableShape {
		v.fail("this must be a table: write the header %s, and its keys below it", of.header)
		return nil
	}
	for _, child := range v.children {
		if !of.has(child.key) {
			child.fail("unknown key: %s", of.advice(child.key))
		}
	}
	return v
}
