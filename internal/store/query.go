package store

import (
	"context"
	"encoding/json"
	"slices"
	"strconv"
	"strings"
)

// keepPlan ends a statement that PostgreSQL may plan once for all arguments,
// which is most of a short one's cost. The plan may date from when its table was
// small, so one index must be the plain choice, if need be through an ORDER BY
// that only it serves. Add the statement to plans_test.go.
const keepPlan = " /* keep the plan */"

// fixedLimit goes with keepPlan: PostgreSQL keeps no plan whose limit is an argument.
func fixedLimit(limit int) string { return " LIMIT " + strconv.Itoa(limit) }

// querier is an engine, or one of its transactions.
type querier interface {
	query(ctx context.Context, query string, args []any, read func(row) error) error
}

// row is the row that a driver's result stands at.
type row interface{ Scan(into ...any) error }

// Reader is the reading half of both Store and Tx.
type Reader struct {
	querier    querier
	isPostgres bool
}

// queryAll reads rows into the places that fields points at.
func queryAll[T any](ctx context.Context, r Reader, fields func(*T) []any, query string, args ...any) (items []T, err error) {
	err = r.querier.query(ctx, query, args, func(next row) error {
		items = append(items, *new(T))
		return next.Scan(fields(&items[len(items)-1])...)
	})
	if err != nil {
		return nil, err
	}
	return items, nil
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
// which may repeat, and its one argument.
func in[S ~string](r Reader, column string, values []S) (condition string, arg any) {
	list := make([]string, len(values))
	for i, value := range values {
		list[i] = string(value)
	}
	slices.Sort(list) // both databases sort it, and are slower at that
	list = slices.Compact(list)
	if r.isPostgres { // the subquery keeps the planner from weighing each value, which costs more than finding it
		return column + " = ANY((SELECT ?::text[])::text[])", list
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
