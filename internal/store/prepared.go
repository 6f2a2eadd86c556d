package store

import (
	"context"
	"database/sql"
	"errors"
	"sync"
)

// maxPrepared bounds the cache. Queries are constants, so it is never reached in practice.
const maxPrepared = 1024

type preparer interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
	PrepareContext(ctx context.Context, query string) (*sql.Stmt, error)
}

// prepared keeps SQLite's statements compiled. They run uncancelled: they are
// short, and an interrupt would cost a goroutine each and could spoil the connection.
type prepared struct {
	on         preparer
	mu         sync.Mutex
	statements map[string]*sql.Stmt
}

func newPrepared(on preparer) *prepared {
	return &prepared{on: on, statements: map[string]*sql.Stmt{}}
}

// statement returns nil if the query cannot be kept; running it plainly then tells why.
func (p *prepared) statement(ctx context.Context, query string) *sql.Stmt {
	p.mu.Lock()
	defer p.mu.Unlock()
	statement, ok := p.statements[query]
	if !ok && len(p.statements) < maxPrepared {
		var err error
		if statement, err = p.on.PrepareContext(ctx, query); err == nil {
			p.statements[query] = statement
		}
	}
	return statement
}

func (p *prepared) run(ctx context.Context, query string, args []any) (sql.Result, error) {
	ctx = context.WithoutCancel(ctx)
	if statement := p.statement(ctx, query); statement != nil {
		return statement.ExecContext(ctx, args...)
	}
	return p.on.ExecContext(ctx, query, args...)
}

func (p *prepared) query(ctx context.Context, query string, args []any, read func(row) error) (err error) {
	ctx = context.WithoutCancel(ctx)
	var rows *sql.Rows
	if statement := p.statement(ctx, query); statement != nil {
		rows, err = statement.QueryContext(ctx, args...)
	} else {
		rows, err = p.on.QueryContext(ctx, query, args...)
	}
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := read(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

func (p *prepared) close() error {
	var errs []error
	for _, statement := range p.statements {
		errs = append(errs, statement.Close())
	}
	return errors.Join(errs...)
}
