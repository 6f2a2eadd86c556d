package cli

import (
	"fmt"
	"io"
	"text/tabwriter"
)

// table is aligned columns. With no rows, it prints nothing.
type table struct {
	out    io.Writer
	header string
	rows   []string
}

func newTable(out io.Writer, header string) *table { return &table{out: out, header: header} }

func (t *table) row(format string, cells ...any) {
	t.rows = append(t.rows, fmt.Sprintf(format, cells...))
}

func (t *table) print() error {
	if len(t.rows) == 0 {
		return nil
	}
	columns := tabwriter.NewWriter(t.out, 0, 0, 2, ' ', 0)
	for _, line := range append([]string{t.header}, t.rows...) {
		fmt.Fprintln(columns, line)
	}
	return columns.Flush()
}
