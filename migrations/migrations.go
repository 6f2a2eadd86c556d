// Package migrations holds the database schema, in goose's format. Each file is
// written once, in the SQL that SQLite and PostgreSQL share, and never edited
// after a release.
package migrations

import (
	"bytes"
	"embed"
	"io/fs"
	"testing/fstest"
)

//go:embed *.sql
var files embed.FS

// SQLite returns the migrations as they are written.
func SQLite() fs.FS { return files }

// PostgreSQL returns the migrations with text that compares byte by byte, as
// SQLite's does. So the server's locale changes neither an order nor the speed.
func PostgreSQL() fs.FS {
	rewritten := fstest.MapFS{}
	entries, _ := files.ReadDir(".") // embedded files are always there
	for _, entry := range entries {
		text, _ := files.ReadFile(entry.Name())
		rewritten[entry.Name()] = &fstest.MapFile{Data: bytes.ReplaceAll(text, []byte(" TEXT "), []byte(` TEXT COLLATE "C" `))}
	}
	return rewritten
}
