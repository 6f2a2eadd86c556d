package store

import (
	"context"
	"database/sql"
	"fmt"
	"io/fs"

	"github.com/pressly/goose/v3"
)

// migrate brings the schema up to date, and refuses one from a later Tollbell.
func migrate(ctx context.Context, dialect goose.Dialect, db *sql.DB, files fs.FS, options ...goose.ProviderOption) error {
	provider, err := goose.NewProvider(dialect, db, files, options...)
	if err != nil {
		return err
	}
	sources := provider.ListSources()
	known := sources[len(sources)-1].Version
	// Most starts have nothing to do, and this finds that out far sooner than
	// goose does. It fails on a new database; goose reports any other cause.
	var stored int64
	_ = db.QueryRowContext(ctx, "SELECT max(version_id) FROM "+goose.DefaultTablename).Scan(&stored)
	if stored < known {
		if _, err := provider.Up(ctx); err != nil {
			return fmt.Errorf("migrating the database: %w", err)
		}
		if stored, err = provider.GetDBVersion(ctx); err != nil {
			return fmt.Errorf("reading the schema's version: %w", err)
		}
	}
	if stored > known {
		return fmt.Errorf("the database has schema %d, and this Tollbell knows only up to %d: upgrade Tollbell", stored, known)
	}
	return nil
}
