package store

import (
	"context"
	"database/sql"

	"github.com/jackc/pgx/v5"
)

// replanned returns a Reader whose queries PostgreSQL plans each time. A queue
// is nearly empty until the moment that it is huge, and a plan kept from before
// would scan all of it for each row.
func (r Reader) replanned() Reader {
	if _, already := r.runner.(replanning); r.isPostgres && !already {
		r.runner = replanning{r.runner}
	}
	return r
}

// replan does the same for the rest of a transaction.
func (tx *Tx) replan() { tx.Reader = tx.replanned() }

type replanning struct{ on runner }

func (r replanning) ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error) {
	return r.on.ExecContext(ctx, query, append([]any{pgx.QueryExecModeCacheDescribe}, args...)...)
}

func (r replanning) QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
	return r.on.QueryContext(ctx, query, append([]any{pgx.QueryExecModeCacheDescribe}, args...)...)
}
