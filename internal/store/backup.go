package store

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// Backup writes a consistent copy of a SQLite database to a new file.
func (s *Store) Backup(ctx context.Context, path string) error {
	database, ok := s.engine.(*sqliteFile)
	if !ok {
		return errors.New("the database is PostgreSQL: back it up with pg_dump")
	}
	path, err := filepath.Abs(path) // so that SQLite cannot take it for a URI
	if err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if err != nil {
		return fmt.Errorf("a backup needs a new file: %w", err)
	}
	defer file.Close()
	if _, err = database.db.ExecContext(ctx, "VACUUM INTO ?", path); err == nil {
		err = file.Sync()
	}
	if err != nil {
		return errors.Join(fmt.Errorf("writing %s: %w", path, err), os.Remove(path))
	}
	return nil
}
