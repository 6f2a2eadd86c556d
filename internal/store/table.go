package store

import (
	"context"
	"fmt"
	"reflect"
	"strings"

	"github.com/tollbell/tollbell/internal/fault"
)

// table maps a struct to a table's columns, once, for reading and writing.
type table[T any] struct {
	name string
	// noun is what a message calls one row.
	noun string
	// columns is a comma-separated list. Where rows have an id, it is first.
	columns string
	// fields points at an item's value for each column.
	fields func(*T) []any
}

func (t table[T]) columnNames() []string {
	return strings.Fields(strings.ReplaceAll(t.columns, ",", " "))
}

// all reads the rows that a clause picks, such as "WHERE id = ?".
func (t table[T]) all(ctx context.Context, r Reader, clause string, args ...any) ([]T, error) {
	items, err := queryAll(ctx, r, t.fields, "SELECT "+t.columns+" FROM "+t.name+" "+clause, args...)
	if err != nil {
		return nil, fmt.Errorf("reading %s: %w", t.name, err)
	}
	return items, nil
}

// one reads the first such row. With none, the error is a fault.NotFound.
func (t table[T]) one(ctx context.Context, r Reader, clause string, args ...any) (item T, err error) {
	items, err := t.all(ctx, r, clause, args...)
	if err != nil {
		return item, err
	}
	if len(items) == 0 {
		return item, fault.NotFound.New("there is no such %s", t.noun)
	}
	return items[0], nil
}

// page reads one page of rows, newest first.
func (t table[T]) page(ctx context.Context, r Reader, filter *where, page Page) (List[T], error) {
	filter.andIf(page.Cursor != "", "id < ?", page.Cursor)
	items, err := t.all(ctx, r, "WHERE "+filter.String()+" ORDER BY id DESC LIMIT ?", append(filter.args, page.limit()+1)...)
	return cut(items, page, func(item *T) string { return reflect.ValueOf(t.fields(item)[0]).Elem().String() }), err
}

// insert adds rows. One that is there already is a fault.Conflict.
func (t table[T]) insert(ctx context.Context, tx *Tx, items ...T) error {
	if len(items) == 0 {
		return nil
	}
	if err := t.queue(ctx, tx, items...); err != nil {
		return err
	}
	return t.explain(tx.writer.flush(ctx))
}

// queue is insert for rows that cannot be there already, as Tx.queue is to exec.
func (t table[T]) queue(ctx context.Context, tx *Tx, items ...T) error {
	if len(items) == 0 {
		return nil
	}
	values := func(i int) ([]any, error) { return valuesOf(t.fields(&items[i])) }
	return t.explain(tx.writer.insert(ctx, newRows{t.name, t.columnNames(), len(items), values}))
}

func (t table[T]) explain(err error) error {
	switch {
	case isDuplicate(err):
		return fault.Conflict.New("that %s exists already", t.noun)
	case err != nil:
		return fmt.Errorf("writing %s: %w", t.name, err)
	}
	return nil
}

// update writes an item over the row with its id.
func (t table[T]) update(ctx context.Context, tx *Tx, item T) error {
	values, err := valuesOf(t.fields(&item))
	if err != nil {
		return err
	}
	names := t.columnNames()
	query := "UPDATE " + t.name + " SET " + strings.Join(names[1:], " = ?, ") + " = ? WHERE " + names[0] + " = ?"
	changed, err := tx.exec(ctx, query, append(values[1:], values[0])...)
	if err == nil && changed == 0 {
		return fault.NotFound.New("there is no such %s", t.noun)
	}
	return t.explain(err)
}

// newRows are rows to insert. Each one's values are made when they are needed.
type newRows struct {
	table   string
	columns []string
	count   int
	values  func(i int) ([]any, error)
}

// each inserts the rows with a statement for each.
func (n newRows) each(ctx context.Context, tx transaction) error {
	query := "INSERT INTO " + n.table + " (" + strings.Join(n.columns, ", ") + ") VALUES (?" + strings.Repeat(", ?", len(n.columns)-1) + ")" + keepPlan
	for i := range n.count {
		values, err := n.values(i)
		if err != nil {
			return err
		}
		if err := tx.queue(ctx, query, values); err != nil {
			return err
		}
	}
	return nil
}
