package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5/pgconn"
	"modernc.org/sqlite"
	sqlitelib "modernc.org/sqlite/lib"

	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/merchant"
)

const deadlockRetries = 5

// transaction is an engine's side of a Tx. Statements take effect in order.
type transaction interface {
	querier
	exec(ctx context.Context, query string, args []any) (changed int64, err error)
	// queue and insert may put their work off until flush or any later call,
	// which then returns their error.
	queue(ctx context.Context, query string, args []any) error
	insert(ctx context.Context, added newRows) error
	flush(ctx context.Context) error
	commit(ctx context.Context) error
	// end rolls back, unless committed, and frees the connection.
	end(ctx context.Context, committed bool)
}

// Tx is a transaction. Never call a node or a receiver inside one.
type Tx struct {
	Reader
	writer  transaction
	store   *Store
	locked  map[merchant.ID]bool
	emitted []events.Event
	// unencodable is why an emitted event has no data. It fails the commit.
	unencodable error
	afterCommit []func()
}

// Update runs change in a transaction, and commits it durably if change returns
// nil. After a deadlock it runs change again, so change must have no other effect.
func (s *Store) Update(ctx context.Context, change func(*Tx) error) error {
	for attempt := 0; ; attempt++ {
		tx, err := s.update(ctx, change)
		if err == nil {
			for _, action := range tx.afterCommit {
				action()
			}
		}
		if failure, ok := errors.AsType[*pgconn.PgError](err); !ok || failure.Code != "40P01" || attempt == deadlockRetries {
			return err
		}
	}
}

func (s *Store) update(ctx context.Context, change func(*Tx) error) (*Tx, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	writer, err := s.engine.begin(ctx)
	if err != nil {
		return nil, fmt.Errorf("starting a transaction: %w", err)
	}
	committed := false
	defer func() { writer.end(context.WithoutCancel(ctx), committed) }()
	tx := &Tx{Reader: Reader{writer, s.isPostgres}, writer: writer, store: s}
	if err := change(tx); err != nil {
		return nil, err
	}
	if err := tx.writeEvents(ctx); err != nil {
		return nil, err
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	if err := writer.commit(context.WithoutCancel(ctx)); err != nil {
		return nil, fmt.Errorf("committing: %w", err)
	}
	committed = true
	return tx, nil
}

// AfterCommit runs action once the transaction has committed.
func (tx *Tx) AfterCommit(action func()) { tx.afterCommit = append(tx.afterCommit, action) }

// exec runs a statement and returns how many rows it changed.
func (tx *Tx) exec(ctx context.Context, query string, args ...any) (int64, error) {
	return tx.writer.exec(ctx, query, args)
}

// queue is exec for a statement whose failure needs no answer but to fail the transaction.
func (tx *Tx) queue(ctx context.Context, query string, args ...any) error {
	return tx.writer.queue(ctx, query, args)
}

// forUpdate locks selected rows. SQLite's one writer needs no such thing.
func (tx *Tx) forUpdate() string {
	if tx.isPostgres {
		return " FOR UPDATE"
	}
	return ""
}

// isDuplicate reports whether a write broke a unique constraint.
func isDuplicate(err error) bool {
	if failure, ok := errors.AsType[*pgconn.PgError](err); ok {
		return failure.Code == "23505"
	}
	failure, ok := errors.AsType[*sqlite.Error](err)
	return ok && (failure.Code() == sqlitelib.SQLITE_CONSTRAINT_UNIQUE || failure.Code() == sqlitelib.SQLITE_CONSTRAINT_PRIMARYKEY)
}
