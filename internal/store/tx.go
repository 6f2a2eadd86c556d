package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5/pgconn"
	"modernc.org/sqlite"
	sqlitelib "modernc.org/sqlite/lib"

	"github.com/tollbell/tollbell/internal/merchant"
)

const deadlockRetries = 5

// Tx is a transaction. Never call a node or a receiver inside one.
type Tx struct {
	Reader
	store       *Store
	conn        *sql.Conn
	locked      map[merchant.ID]bool
	emitted     []emission
	afterCommit []func()
}

// connection is SQLite's one writer.
type connection struct {
	conn       *sql.Conn
	statements *prepared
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
	if s.isPostgres {
		conn, err := s.db.Conn(ctx)
		if err != nil {
			return nil, fmt.Errorf("connecting to the database: %w", err)
		}
		defer conn.Close()
		tx := &Tx{Reader: Reader{runner: conn, isPostgres: true}, store: s, conn: conn}
		return tx, tx.run(ctx, "BEGIN", change)
	}
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case writer, open := <-s.writer:
		if !open {
			return nil, sql.ErrConnDone
		}
		defer func() { s.writer <- writer }()
		tx := &Tx{Reader: Reader{runner: writer.statements}, store: s, conn: writer.conn}
		return tx, tx.run(ctx, "BEGIN IMMEDIATE", change)
	}
}

func (tx *Tx) run(ctx context.Context, begin string, change func(*Tx) error) error {
	if _, err := tx.exec(ctx, begin); err != nil {
		return fmt.Errorf("starting a transaction: %w", err)
	}
	committed := false
	defer func() {
		if !committed {
			// It fails only if the database has rolled back already.
			_, _ = tx.exec(context.WithoutCancel(ctx), "ROLLBACK")
		}
	}()
	if err := change(tx); err != nil {
		return err
	}
	if err := tx.writeEvents(ctx); err != nil {
		return err
	}
	if err := ctx.Err(); err != nil {
		return err
	}
	if _, err := tx.exec(context.WithoutCancel(ctx), "COMMIT"); err != nil {
		return fmt.Errorf("committing: %w", err)
	}
	committed = true
	return nil
}

// AfterCommit runs action once the transaction has committed.
func (tx *Tx) AfterCommit(action func()) { tx.afterCommit = append(tx.afterCommit, action) }

// exec runs a statement and returns how many rows it changed.
func (tx *Tx) exec(ctx context.Context, query string, args ...any) (int64, error) {
	result, err := tx.runner.ExecContext(ctx, tx.bind(query), args...)
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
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
