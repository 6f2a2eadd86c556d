package cli

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/store"
)

func checkDatabase(ctx context.Context, database string) chains.Finding {
	if isUnmade(database) {
		return checkNewDatabase(database)
	}
	name, failure := "PostgreSQL", chains.Unreachable
	if !strings.Contains(database, "://") {
		name, failure = "SQLite at "+database, chains.Misconfigured
	}
	db, err := store.Open(ctx, database)
	if err == nil {
		err = db.Close()
	}
	if err != nil {
		return finding(failure, "%v", err)
	}
	return finding(chains.Fine, "%s has the current schema", name)
}

// isUnmade says that the database is a SQLite file that does not exist.
func isUnmade(database string) bool {
	_, err := os.Stat(database)
	return !strings.Contains(database, "://") && errors.Is(err, fs.ErrNotExist)
}

// checkNewDatabase leaves no file, which would be root's if root ran the check.
func checkNewDatabase(path string) chains.Finding {
	probe, err := os.CreateTemp(filepath.Dir(path), ".tollbell-check-")
	if err == nil {
		err = errors.Join(probe.Close(), os.Remove(probe.Name()))
	}
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return finding(chains.Misconfigured, "%s cannot be made (%v): make its folder and let this user write there", path, failure.Err)
	}
	return finding(chains.Fine, "SQLite will be made at %s", path)
}
