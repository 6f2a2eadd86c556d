package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"strconv"
	"strings"
)

type runner interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

// Reader is the reading half of both Store and Tx.
type Reader struct {
	runner     runner
	isPostgres bool
}

// bind numbers a query's ? marks for PostgreSQL.
func (r Reader) bind(query string) string {
	if !r.isPostgres {
		return query
	}
	var bound strings.Builder
	for i, part := range strings.Split(query, "?") {
		if i > 0 {
			bound.WriteString("$" + strconv.Itoa(i))
		}
		bound.WriteString(part)
	}
	return bound.String()
}

// queryAll reads rows into the places that fields points at.
func queryAll[T any](ctx context.Context, r Reader, fields func(*T) []any, query string, args ...any) ([]T, error) {
	rows, err := r.runner.QueryContext(ctx, r.bind(query), args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var items []T
	for rows.Next() {
		items = append(items, *new(T))
		if err := rows.Scan(fields(&items[len(items)-1])...); err != nil {
			return nil, err
		}
	}
	return items, rows.Err()
}

// queryColumn reads a query of one column.
func queryColumn[T any](ctx context.Context, r Reader, query string, args ...any) ([]T, error) {
	return queryAll(ctx, r, func(value *T) []any { return []any{value} }, query, args...)
}

// queryValue reads one value, which is zero if there is no row.
func queryValue[T any](ctx context.Context, r Reader, query string, args ...any) (value T, err error) {
	values, err := queryColumn[T](ctx, r, query, args...)
	if len(values) > 0 {
		value = values[0]
	}
	return value, err
}

// in returns the condition that a text column is among any number of values,
// and its one argument.
func in[S ~string](r Reader, column string, values []S) (condition string, arg any) {
	list := make([]string, len(values))
	for i, value := range values {
		list[i] = string(value)
	}
	if r.isPostgres {
		return column + " = ANY(?)", list
	}
	encoded, _ := json.Marshal(list) // strings always encode
	return column + " IN (SELECT value FROM json_each(?))", string(encoded)
}

// where builds a condition from a list's optional filters.
type where struct {
	conditions []string
	args       []any
}

func (w *where) and(condition string, args ...any) *where {
	w.conditions, w.args = append(w.conditions, condition), append(w.args, args...)
	return w
}

// andIf adds the condition only if the filter was given.
func (w *where) andIf(given bool, condition string, args ...any) *where {
	if given {
		w.and(condition, args...)
	}
	return w
}

func (w *where) String() string { return strings.Join(w.conditions, " AND ") }

// The bounds of a page.
const (
	DefaultLimit = 50
	MaxLimit     = 500
)

// Page asks for part of a list. Cursor is the last page's Next.
type Page struct {
	Cursor string
	Limit  int
}

func (p Page) limit() int {
	if p.Limit <= 0 {
		return DefaultLimit
	}
	return min(p.Limit, MaxLimit)
}

// List is a page of items. Next is empty on the last.
type List[T any] struct {
	Items []T
	Next  string
}

// cut makes a page from a query that asked for one row more than the limit.
func cut[T any](items []T, page Page, cursor func(*T) string) List[T] {
	if len(items) <= page.limit() {
		return List[T]{Items: items}
	}
	items = items[:page.limit()]
	return List[T]{items, cursor(&items[len(items)-1])}
}
