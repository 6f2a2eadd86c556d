package store

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
	"github.com/pressly/goose/v3/lock"

	"github.com/tollbell/tollbell/migrations"
)

const (
	postgresConnections = 16
	// copyFrom is the number of rows from which COPY beats INSERT.
	copyFrom = 32
)

// postgresSettings are set on each connection. A frozen process must not keep
// its locks from the one that takes over. The rest hold queries to their indexes
// while statistics lag behind a table's growth.
const postgresSettings = `SET idle_in_transaction_session_timeout = '5s';
	SET enable_seqscan = off; SET random_page_cost = 1.1; SET jit = off`

// postgresPool is the PostgreSQL engine.
type postgresPool struct{ pool *pgxpool.Pool }

func openPostgres(ctx context.Context, database string) (*postgresPool, error) {
	config, err := pgxpool.ParseConfig(database)
	if err != nil {
		return nil, errors.New("database: the URL cannot be read: write it as postgres://user:password@host:5432/name, with special characters percent-encoded")
	}
	config.MaxConns = postgresConnections
	config.ConnConfig.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe // plans afresh; see keepPlan
	config.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
		_, err := conn.Exec(ctx, postgresSettings)
		return err
	}
	pool, err := pgxpool.NewWithConfig(context.WithoutCancel(ctx), config)
	if err != nil {
		return nil, err
	}
	p := &postgresPool{pool}
	if err := p.setUp(ctx); err != nil {
		pool.Close()
		return nil, err
	}
	return p, nil
}

func (p *postgresPool) setUp(ctx context.Context) error {
	if err := p.pool.Ping(ctx); err != nil {
		return fmt.Errorf("connecting to PostgreSQL: %w", err)
	}
	locker, err := lock.NewPostgresSessionLocker(lock.WithLockTimeout(1, 600))
	if err != nil {
		return err
	}
	db := stdlib.OpenDBFromPool(p.pool)
	defer db.Close()
	return migrate(ctx, goose.DialectPostgres, db, migrations.PostgreSQL(), goose.WithSessionLocker(locker))
}

func (p *postgresPool) query(ctx context.Context, query string, args []any, read func(row) error) error {
	return p.pool.AcquireFunc(ctx, func(conn *pgxpool.Conn) error {
		return (&pipeline{conn: conn}).query(ctx, query, args, read)
	})
}

func (p *postgresPool) begin(ctx context.Context) (transaction, error) {
	conn, err := p.pool.Acquire(ctx)
	if err != nil {
		return nil, err
	}
	tx := &pipeline{conn: conn}
	tx.waiting.Queue("BEGIN")
	return tx, nil
}

func (p *postgresPool) close() error {
	p.pool.Close()
	return nil
}

// pipeline is a connection that holds queued statements back, and sends them in
// one round trip with the next whose answer is needed.
type pipeline struct {
	conn    *pgxpool.Conn
	waiting pgx.Batch
	// failure is kept, since it may have cost statements that were queued earlier.
	failure error
}

// add numbers a statement's ? marks, and puts it last in the batch.
func (p *pipeline) add(query string, args []any) *pgx.QueuedQuery {
	var numbered strings.Builder
	for i, part := range strings.Split(query, "?") {
		if i > 0 {
			numbered.WriteString("$" + strconv.Itoa(i))
		}
		numbered.WriteString(part)
	}
	return p.waiting.Queue(numbered.String(), args...)
}

func (p *pipeline) flush(ctx context.Context) error {
	batch := p.waiting
	p.waiting = pgx.Batch{}
	for _, statement := range batch.QueuedQueries {
		if p.failure == nil && strings.HasSuffix(statement.SQL, keepPlan) {
			_, p.failure = p.conn.Conn().Prepare(ctx, statement.SQL, statement.SQL) // once a connection
		}
	}
	if p.failure == nil {
		p.failure = p.conn.SendBatch(ctx, &batch).Close()
	}
	return p.failure
}

func (p *pipeline) queue(_ context.Context, query string, args []any) error {
	p.add(query, args)
	return p.failure
}

func (p *pipeline) exec(ctx context.Context, query string, args []any) (changed int64, err error) {
	p.add(query, args).Exec(func(tag pgconn.CommandTag) error {
		changed = tag.RowsAffected()
		return nil
	})
	err = p.flush(ctx)
	return changed, err
}

func (p *pipeline) query(ctx context.Context, query string, args []any, read func(row) error) error {
	p.add(query, args).Query(func(rows pgx.Rows) error {
		for rows.Next() {
			if err := read(rows); err != nil {
				return err
			}
		}
		return rows.Err()
	})
	return p.flush(ctx)
}

func (p *pipeline) insert(ctx context.Context, added newRows) error {
	if added.count < copyFrom {
		return added.each(ctx, p)
	}
	if p.flush(ctx) == nil {
		_, p.failure = p.conn.CopyFrom(ctx, pgx.Identifier{added.table}, added.columns, pgx.CopyFromSlice(added.count, added.values))
	}
	return p.failure
}

func (p *pipeline) commit(ctx context.Context) error {
	p.add("COMMIT", nil)
	return p.flush(ctx)
}

func (p *pipeline) end(ctx context.Context, committed bool) {
	if !committed && p.conn.Conn().PgConn().TxStatus() != 'I' {
		_, _ = p.conn.Exec(ctx, "ROLLBACK") // if it fails, the pool closes the connection
	}
	p.conn.Release()
}
