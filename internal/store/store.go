// Package store keeps everything in SQLite or PostgreSQL. Each query is written
// once, with ? for its arguments; only locking and notification differ.
//
// Whoever changes a merchant's money state first calls Tx.LockMerchants. Locks
// are taken in the order cursor, merchants, counters.
package store

import (
	"context"
	"fmt"
	"strings"
)

// engine is SQLite or PostgreSQL.
type engine interface {
	querier
	// begin starts a transaction that may write.
	begin(ctx context.Context) (transaction, error)
	close() error
}

// Store is an open database. It reads directly, and writes through Update.
type Store struct {
	Reader
	engine engine
	hub    hub
}

// Open opens a SQLite file or a postgres:// URL, and migrates it.
func Open(ctx context.Context, database string) (*Store, error) {
	s := &Store{}
	var err error
	switch scheme, _, isURL := strings.Cut(database, "://"); {
	case !isURL:
		s.engine, err = openSQLite(ctx, database)
	case scheme == "postgres" || scheme == "postgresql":
		s.isPostgres = true
		s.engine, err = openPostgres(ctx, database)
	default:
		err = fmt.Errorf("database: %.20q URLs are not supported: give a file's path or a postgres:// URL", scheme)
	}
	if err != nil {
		return nil, err
	}
	s.querier = s.engine
	return s, nil
}

// Exclusive claims a SQLite file for this daemon until Close. Commands such as
// "tollbell status" may still open it. On PostgreSQL it does nothing.
func (s *Store) Exclusive() error {
	if file, ok := s.engine.(*sqliteFile); ok {
		return file.claim()
	}
	return nil
}

// isExclusive reports whether no other daemon can be at work on the database.
func (s *Store) isExclusive() bool {
	file, ok := s.engine.(*sqliteFile)
	return ok && file.lock != nil && file.lock.Locked()
}

// Ping reports whether the database answers.
func (s *Store) Ping(ctx context.Context) error {
	_, err := queryValue[int](ctx, s.Reader, "SELECT 1")
	return err
}

// Close waits for the write in progress, and closes the database.
func (s *Store) Close() error { return s.engine.close() }
