package config

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// maxProblems is how many are shown: one slip can repeat in 100,000 wallets.
const maxProblems = 50

// document is a file being read, and what is wrong with it so far.
type document struct {
	name   string
	getenv func(string) (string, bool)
	// newlines are the offsets at which lines end.
	newlines []int
	problems []problem
	// failures counts the problems, those not shown too.
	failures int
}

type problem struct {
	offset int
	text   string
}

func (d *document) indexLines(text []byte) {
	d.newlines = make([]int, 0, bytes.Count(text, []byte("\n")))
	for offset, b := range text {
		if b == '\n' {
			d.newlines = append(d.newlines, offset)
		}
	}
}

func (d *document) line(offset int) int {
	before, _ := slices.BinarySearch(d.newlines, offset)
	return before + 1
}

func (d *document) failAt(offset int, message string) {
	d.record(offset, fmt.Sprintf("%s:%d: %s", d.name, d.line(offset), message))
}

func (d *document) record(offset int, text string) {
	if d.failures++; d.failures <= maxProblems {
		d.problems = append(d.problems, problem{offset, text})
	}
}

// err lists the problems in the file's order, one on each line.
func (d *document) err() error {
	if d.failures == 0 {
		return nil
	}
	slices.SortStableFunc(d.problems, func(a, b problem) int { return cmp.Compare(a.offset, b.offset) })
	var lines []string
	for _, problem := range d.problems {
		lines = append(lines, problem.text)
	}
	if hidden := d.failures - len(d.problems); hidden > 0 {
		lines = append(lines, fmt.Sprintf("%s: and %d more", d.name, hidden))
	}
	return errors.New(strings.Join(lines, "\n"))
}
