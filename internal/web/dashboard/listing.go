package dashboard

import (
	"encoding/csv"
	"fmt"
	"net/http"
	"strings"
	"time"
	"unicode"

	"github.com/tollbell/tollbell/internal/store"
)

// listing is a section's list, as a page and as a CSV file with the same filters.
type listing[T any] struct {
	name, title string
	read        func(*visit, store.Page) (store.List[T], error)
	// columns is the file's header, and row gives a cell for each.
	columns string
	row     func(T) []any
}

func addListing[T any](d *dashboard, l listing[T]) {
	path := "/" + l.name
	d.page(path, readers(path), l.page)
	if l.row != nil {
		d.route(http.MethodGet, path+".csv", readers(path), func(v *visit) error { return l.export(d, v) })
	}
}

func (l listing[T]) page(v *visit) (screen, error) {
	list, err := l.read(v, v.page())
	return screen{l.name, l.title, list}, err
}

// export streams the whole list, a page at a time.
func (l listing[T]) export(d *dashboard, v *visit) error {
	list, err := l.read(v, store.Page{Limit: store.MaxLimit})
	if err != nil {
		return err
	}
	v.writer.Header().Set("Content-Type", "text/csv; charset=utf-8")
	v.writer.Header().Set("Content-Disposition", fmt.Sprintf(`attachment; filename="%s-%s.csv"`, l.name, time.Now().UTC().Format(time.DateOnly)))
	file := csv.NewWriter(v.writer)
	for rows := [][]string{strings.Fields(l.columns)}; err == nil; rows = nil {
		for _, item := range list.Items {
			rows = append(rows, cells(l.row(item)))
		}
		if err = file.WriteAll(rows); err != nil {
			break
		}
		if list.Next == "" {
			return nil
		}
		list, err = l.read(v, store.Page{Cursor: list.Next, Limit: store.MaxLimit})
	}
	d.Log.Warn("an export was cut off", "list", l.name, "error", err)
	panic(http.ErrAbortHandler) // breaks the download, so that a part cannot pass for the whole
}

func cells(values []any) []string {
	row := make([]string, len(values))
	for i, value := range values {
		if at, isTime := value.(time.Time); !isTime {
			row[i] = defuse(text(value))
		} else if !at.IsZero() {
			row[i] = at.UTC().Format(time.RFC3339)
		}
	}
	return row
}

// defuse puts a quote wherever a spreadsheet could see a formula begin: at the
// start, and after what some locales take for the end of a cell.
func defuse(cell string) string {
	var safe strings.Builder
	atStart := true
	for _, letter := range cell {
		if atStart && strings.ContainsRune("=+-@＝＋－＠", letter) {
			safe.WriteByte('\'')
		}
		safe.WriteRune(letter)
		atStart = strings.ContainsRune(";\t\r\n", letter) || atStart && (letter == '"' || unicode.IsSpace(letter) || !unicode.IsGraphic(letter))
	}
	return safe.String()
}
