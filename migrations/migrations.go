// Package migrations holds the database schema. Each file is written once, in
// the SQL that SQLite and PostgreSQL share, and never edited after a release.
package migrations

import "embed"

// Files holds the migrations, in goose's format.
//
//go:embed *.sql
var Files embed.FS
