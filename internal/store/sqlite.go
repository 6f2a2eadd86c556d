package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
	"github.com/pressly/goose/v3"
	"modernc.org/sqlite"

	"github.com/tollbell/tollbell/migrations"
)

const sqliteConnections = 8

// sqliteFile is the SQLite engine.
type sqliteFile struct {
	*prepared
	db   *sql.DB
	path string
	// turn holds the one writer while it is free, so that Go queues for it, fairly.
	turn chan *sqliteWriter
	lock *flock.Flock
}

func openSQLite(ctx context.Context, database string) (*sqliteFile, error) {
	path, err := filepath.Abs(database)
	if err != nil {
		return nil, err
	}
	// It holds signing secrets, so it is made for its owner's eyes only.
	if file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		_ = file.Close()
	} else if !errors.Is(err, os.ErrExist) {
		return nil, fmt.Errorf("making the database: %w", err)
	}
	_, _ = sqlite.Fdatasync(true) // as durable as fsync, which stays where there is no such call
	pragmas := url.Values{"_pragma": {"busy_timeout(10000)", "synchronous(FULL)", "cache_size(-1000)", "wal_autocheckpoint(4000)", "temp_store(MEMORY)"}}
	db, err := sql.Open("sqlite", (&url.URL{Scheme: "file", Path: path, RawQuery: pragmas.Encode()}).String())
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(sqliteConnections)
	db.SetMaxIdleConns(sqliteConnections)
	f := &sqliteFile{prepared: newPrepared(db), db: db, path: path, turn: make(chan *sqliteWriter, 1)}
	if err := f.setUp(ctx); err != nil {
		return nil, errors.Join(fmt.Errorf("%s: %w", path, err), db.Close())
	}
	return f, nil
}

func (f *sqliteFile) setUp(ctx context.Context) error {
	// Both stay with the file, and the page size can be set only before all else.
	if _, err := f.db.ExecContext(ctx, "PRAGMA page_size = 16384; PRAGMA journal_mode = WAL"); err != nil {
		return err
	}
	if err := migrate(ctx, goose.DialectSQLite3, f.db, migrations.SQLite()); err != nil {
		return err
	}
	conn, err := f.db.Conn(ctx)
	if err != nil {
		return err
	}
	f.turn <- &sqliteWriter{newPrepared(conn), conn, f.turn}
	// A reader's cache is emptied by each commit, so only the writer's is worth more.
	_, err = conn.ExecContext(ctx, "PRAGMA cache_size = -4000")
	return err
}

func (f *sqliteFile) claim() error {
	path, err := filepath.EvalSymlinks(f.path)
	if err != nil {
		return err
	}
	f.lock = flock.New(path + ".lock")
	got, err := f.lock.TryLock()
	if err == nil && !got {
		return fmt.Errorf("another Tollbell is running on %s: stop it, or use PostgreSQL to run several", f.path)
	}
	return err
}

func (f *sqliteFile) begin(ctx context.Context) (transaction, error) {
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case writer, open := <-f.turn:
		if !open {
			return nil, sql.ErrConnDone
		}
		if _, err := writer.run(ctx, "BEGIN IMMEDIATE", nil); err != nil {
			f.turn <- writer
			return nil, err
		}
		return writer, nil
	}
}

func (f *sqliteFile) close() error {
	var errs []error
	if writer, open := <-f.turn; open {
		close(f.turn)
		errs = append(errs, writer.close(), writer.conn.Close())
	}
	errs = append(errs, f.db.Close())
	if f.lock != nil {
		errs = append(errs, f.lock.Close())
	}
	return errors.Join(errs...)
}

// sqliteWriter is a transaction while it is out of its file's turn. With no
// round trips to save, it runs each statement at once.
type sqliteWriter struct {
	*prepared
	conn *sql.Conn
	turn chan<- *sqliteWriter
}

func (w *sqliteWriter) exec(ctx context.Context, query string, args []any) (int64, error) {
	result, err := w.run(ctx, query, args)
	if err != nil {
		return 0, err
	}
	return result.RowsAffected()
}

func (w *sqliteWriter) queue(ctx context.Context, query string, args []any) error {
	_, err := w.run(ctx, query, args)
	return err
}

func (w *sqliteWriter) insert(ctx context.Context, added newRows) error {
	return added.each(ctx, w)
}

func (*sqliteWriter) flush(context.Context) error { return nil }

func (w *sqliteWriter) commit(ctx context.Context) error { return w.queue(ctx, "COMMIT", nil) }

func (w *sqliteWriter) end(ctx context.Context, committed bool) {
	if !committed {
		_ = w.queue(ctx, "ROLLBACK", nil) // it fails only if SQLite has rolled back already
	}
	w.turn <- w
}
