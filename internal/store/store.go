// Package store keeps everything in SQLite or PostgreSQL. Each query is written
// once, with ? for its arguments; only locking and notification differ.
//
// Whoever changes a merchant's money state first calls Tx.LockMerchants. Locks
// are taken in the order cursor, merchants, counters.
package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
	"github.com/pressly/goose/v3/lock"
	"modernc.org/sqlite"

	"github.com/tollbell/tollbell/migrations"
)

const (
	postgresConnections = 16
	sqliteConnections   = 8
)

// postgresSettings are set on each connection. A frozen process must not keep
// its locks from the one that takes over. The rest hold queries to their indexes
// while statistics lag behind a table's growth: above all, a plan that was kept
// from when a table was small would read all of it once it has filled.
const postgresSettings = `SET idle_in_transaction_session_timeout = '5s';
	SET plan_cache_mode = force_custom_plan; SET enable_seqscan = off; SET random_page_cost = 1.1; SET jit = off`

// Store is an open database. It reads directly, and writes through Update.
type Store struct {
	Reader
	db *sql.DB
	// postgres is nil on SQLite.
	postgres *pgx.ConnConfig
	// path and writer are SQLite's: it has one writer, so Go queues them, fairly.
	path   string
	writer chan *connection
	lock   *flock.Flock
	hub    hub
}

// Open opens a SQLite file or a postgres:// URL, and migrates it.
func Open(ctx context.Context, database string) (*Store, error) {
	s := &Store{}
	open := s.openSQLite
	if strings.HasPrefix(database, "postgres://") || strings.HasPrefix(database, "postgresql://") {
		open = s.openPostgres
	} else if scheme, _, isURL := strings.Cut(database, "://"); isURL {
		return nil, fmt.Errorf("database: %.20q URLs are not supported: give a file's path or a postgres:// URL", scheme)
	}
	if err := open(ctx, database); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Store) openPostgres(ctx context.Context, database string) (err error) {
	if s.postgres, err = pgx.ParseConfig(database); err != nil {
		return errors.New("database: the URL cannot be read: write it as postgres://user:password@host:5432/name, with special characters percent-encoded")
	}
	s.db = stdlib.OpenDB(*s.postgres, stdlib.OptionAfterConnect(func(ctx context.Context, conn *pgx.Conn) error {
		_, err := conn.Exec(ctx, postgresSettings)
		return err
	}))
	s.db.SetMaxOpenConns(postgresConnections)
	s.db.SetMaxIdleConns(postgresConnections)
	s.Reader = Reader{runner: s.db, isPostgres: true}
	if err := s.db.PingContext(ctx); err != nil {
		return fmt.Errorf("connecting to PostgreSQL: %w", err)
	}
	locker, err := lock.NewPostgresSessionLocker(lock.WithLockTimeout(1, 600))
	if err != nil {
		return err
	}
	return s.migrate(ctx, goose.DialectPostgres, goose.WithSessionLocker(locker))
}

func (s *Store) openSQLite(ctx context.Context, database string) (err error) {
	if s.path, err = filepath.Abs(database); err != nil {
		return err
	}
	// It holds signing secrets, so it is made for its owner's eyes only.
	if file, err := os.OpenFile(s.path, os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		_ = file.Close()
	} else if !errors.Is(err, os.ErrExist) {
		return fmt.Errorf("making the database: %w", err)
	}
	_, _ = sqlite.Fdatasync(true) // as durable as fsync, which stays where there is no such call
	pragmas := url.Values{"_pragma": {"busy_timeout(10000)", "synchronous(FULL)", "cache_size(-1000)", "wal_autocheckpoint(4000)", "temp_store(MEMORY)"}}
	if s.db, err = sql.Open("sqlite", (&url.URL{Scheme: "file", Path: s.path, RawQuery: pragmas.Encode()}).String()); err != nil {
		return err
	}
	s.db.SetMaxOpenConns(sqliteConnections)
	s.db.SetMaxIdleConns(sqliteConnections)
	s.Reader = Reader{runner: newPrepared(s.db)}
	// Both stay with the file, and the page size can be set only before all else.
	if _, err := s.db.ExecContext(ctx, "PRAGMA page_size = 16384; PRAGMA journal_mode = WAL"); err != nil {
		return fmt.Errorf("%s: %w", s.path, err)
	}
	if err := s.migrate(ctx, goose.DialectSQLite3); err != nil {
		return fmt.Errorf("%s: %w", s.path, err)
	}
	conn, err := s.db.Conn(ctx)
	if err != nil {
		return err
	}
	s.writer = make(chan *connection, 1)
	s.writer <- &connection{conn, newPrepared(conn)}
	_, err = conn.ExecContext(ctx, "PRAGMA cache_size = -4000") // a reader's cache is emptied by each commit, so only this one is worth more
	return err
}

func (s *Store) migrate(ctx context.Context, dialect goose.Dialect, options ...goose.ProviderOption) error {
	provider, err := goose.NewProvider(dialect, s.db, migrations.Files, options...)
	if err != nil {
		return err
	}
	if _, err := provider.Up(ctx); err != nil {
		return fmt.Errorf("migrating the database: %w", err)
	}
	stored, known, err := provider.GetVersions(ctx)
	if err == nil && stored > known {
		return fmt.Errorf("the database has schema %d, and this Tollbell knows only up to %d: upgrade Tollbell", stored, known)
	}
	return err
}

// Exclusive claims a SQLite file for this daemon until Close. Commands such as
// "tollbell status" may still open it. On PostgreSQL it does nothing.
func (s *Store) Exclusive() error {
	if s.isPostgres {
		return nil
	}
	path, err := filepath.EvalSymlinks(s.path)
	if err != nil {
		return err
	}
	s.lock = flock.New(path + ".lock")
	got, err := s.lock.TryLock()
	if err == nil && !got {
		return fmt.Errorf("another Tollbell is running on %s: stop it, or use PostgreSQL to run several", s.path)
	}
	return err
}

// Ping reports whether the database answers.
func (s *Store) Ping(ctx context.Context) error { return s.db.PingContext(ctx) }

// Close waits for the write in progress, and closes the database.
func (s *Store) Close() error {
	var errs []error
	if s.writer != nil {
		if writer, open := <-s.writer; open {
			close(s.writer)
			errs = append(errs, writer.statements.close(), writer.conn.Close())
		}
	}
	if s.db != nil {
		errs = append(errs, s.db.Close())
	}
	if s.lock != nil {
		errs = append(errs, s.lock.Close())
	}
	return errors.Join(errs...)
}
