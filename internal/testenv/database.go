package testenv

import (
	"context"
	"errors"
	"path/filepath"
	"sync"
	"testing"

	"github.com/tollbell/tollbell/internal/throwaway"
)

// One server serves a whole test binary, and ends with it.
var server = sync.OnceValues(func() (*throwaway.Postgres, error) {
	return throwaway.StartPostgres(context.Background(), "fsync=off")
})

// Postgres returns the URL of a new, empty database.
func Postgres(t testing.TB) string {
	t.Helper()
	postgres, err := server()
	if errors.Is(err, throwaway.ErrNotInstalled) {
		Missing(t, "PostgreSQL's server programs")
	}
	if err != nil {
		t.Fatal(err)
	}
	url, err := postgres.NewDatabase(context.Background())
	if err != nil {
		t.Fatal(err)
	}
	return url
}

// SQLite returns the path for a new, empty database.
func SQLite(t testing.TB) string { return filepath.Join(t.TempDir(), "tollbell.db") }

// Databases runs a test once on each kind of database, given as the
// configuration's "database".
func Databases(t *testing.T, test func(t *testing.T, database string)) {
	t.Helper()
	t.Run("sqlite", func(t *testing.T) { test(t, SQLite(t)) })
	t.Run("postgres", func(t *testing.T) { test(t, Postgres(t)) })
}
