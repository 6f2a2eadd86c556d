package store

import (
	"context"
	"fmt"
	"reflect"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/tollbell/tollbell/internal/fault"
)

// copyFrom is the number of rows from which PostgreSQL's COPY beats INSERT.
const copyFrom = 32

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
	write := t.insertEach
	if tx.isPostgres && len(items) >= copyFrom {
		write = t.copyAll
	}
	switch err := write(ctx, tx, items); {
	case isDuplicate(err):
		return fault.Conflict.New("that %s exists already", t.noun)
	case err != nil:
		return fmt.Errorf("writing %s: %w", t.name, err)
	}
	return nil
}

func (t table[T]) insertEach(ctx context.Context, tx *Tx, items []T) error {
	if len(items) == 0 {
		return nil
	}
	row := "(?" + strings.Repeat(", ?", len(t.columnNames())-1) + ")"
	query, perStatement := "INSERT INTO "+t.name+" ("+t.columns+") VALUES "+row, 1
	if tx.isPostgres { // one round trip for all; SQLite has none to save
		query, perStatement = query+strings.Repeat(", "+row, len(items)-1), len(items)
	}
	for ; len(items) > 0; items = items[perStatement:] {
		var args []any
		for i := range perStatement {
			values, err := valuesOf(t.fields(&items[i]))
			if err != nil {
				return err
			}
			args = append(args, values...)
		}
		if _, err := tx.runner.ExecContext(ctx, tx.bind(query), args...); err != nil {
			return err
		}
	}
	return nil
}

func (t table[T]) copyAll(ctx context.Context, tx *Tx, items []T) error {
	rows := pgx.CopyFromSlice(len(items), func(i int) ([]any, error) { return valuesOf(t.fields(&items[i])) })
	return tx.conn.Raw(func(conn any) error {
		_, err := conn.(*stdlib.Conn).Conn().CopyFrom(ctx, pgx.Identifier{t.name}, t.columnNames(), rows)
		return err
	})
}

// update writes an item over the row with its id.
func (t table[T]) update(ctx context.Context, tx *Tx, item T) error {
	values, err := valuesOf(t.fields(&item))
	if err != nil {
		return err
	}
	names := t.columnNames()
	query := "UPDATE " + t.name + " SET " + strings.Join(names[1:], " = ?, ") + " = ? WHERE " + names[0] + " = ?"
	switch changed, err := tx.exec(ctx, query, append(values[1:], values[0])...); {
	case isDuplicate(err):
		return fault.Conflict.New("that %s exists already", t.noun)
	case err != nil:
		return fmt.Errorf("writing %s: %w", t.name, err)
	case changed == 0:
		return fault.NotFound.New("there is no such %s", t.noun)
	}
	return nil
}
