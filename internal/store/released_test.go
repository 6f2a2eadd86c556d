package store

import (
	"crypto/sha256"
	"database/sql"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/pressly/goose/v3"

	"github.com/tollbell/tollbell/internal/testenv"
	"github.com/tollbell/tollbell/migrations"
)

// released holds each released migration's SHA-256. Rows of its time are in testdata.
var released = map[string]string{
	"001_schema.sql": "3e189e10147dc061cb798b43f73128b083d451a18e5c41495da7c49d574a1a19",
}

func TestNoReleasedMigrationIsEdited(t *testing.T) {
	for name, want := range released {
		text, err := fs.ReadFile(migrations.SQLite(), name)
		if got := fmt.Sprintf("%x", sha256.Sum256(text)); got != want {
			t.Errorf("%s now has SHA-256 %s (%v): put the change in a new migration", name, got, err)
		}
	}
}

func TestRowsOfTheFirstSchemaOpenWhole(t *testing.T) {
	rows, err := os.ReadFile("testdata/schema1.sql")
	if err != nil {
		t.Fatal(err)
	}
	testenv.Databases(t, func(t *testing.T, database string) {
		if err := storeAsOf(t, database, 1, string(rows)); err != nil {
			t.Fatal(err)
		}
		db := open(t, database)
		for _, mapped := range []interface {
			expectWhole(*testing.T, Reader, string)
		}{
			alerts, approvalLimits, attempts, claims, cursors, endpoints, gaps, keys, kinApps, kinTransactions, marks,
			merchants, newEvents, numberedWallets, requests, resources, sendRows, sessions, settlements, transfers,
		} {
			mapped.expectWhole(t, db.Reader, string(rows))
		}
	})
}

func storeAsOf(t *testing.T, database string, version int64, rows string) error {
	driver, dialect, files := "sqlite", goose.DialectSQLite3, migrations.SQLite()
	if strings.HasPrefix(database, "postgres://") {
		driver, dialect, files = "pgx", goose.DialectPostgres, migrations.PostgreSQL()
	}
	db, err := sql.Open(driver, database)
	if err != nil {
		return err
	}
	defer db.Close()
	provider, err := goose.NewProvider(dialect, db, files)
	if err != nil {
		return err
	}
	if _, err := provider.UpTo(t.Context(), version); err != nil {
		return err
	}
	return only(db.ExecContext(t.Context(), rows))
}

// expectWhole reads every row into its struct, and checks that writing that back would lose nothing.
func (mapped table[T]) expectWhole(t *testing.T, r Reader, inserts string) {
	columns, order := mapped.columnNames(), "ORDER BY "+mapped.columns
	stored, unread := queryAll(t.Context(), r, func(row *[]any) (into []any) {
		*row = make([]any, len(columns))
		for i := range columns {
			into = append(into, &(*row)[i])
		}
		return into
	}, "SELECT "+mapped.columns+" FROM "+mapped.name+" "+order)
	items, err := mapped.all(t.Context(), r, order)
	if want := strings.Count(inserts, "INSERT INTO "+mapped.name+" "); want == 0 || len(items) != want || len(stored) != want {
		t.Errorf("%s: read %d of %d rows: %v, %v", mapped.name, len(items), want, err, unread)
		return
	}
	for i := range items {
		written, err := valuesOf(mapped.fields(&items[i]))
		if err != nil {
			t.Fatal(err)
		}
		for j, column := range columns {
			if !keeps(plain(written[j]), plain(stored[i][j])) {
				t.Errorf("%s.%s: %v is read as %v", mapped.name, column, stored[i][j], written[j])
			}
		}
	}
}

// plain decodes JSON, and makes a number of a boolean, as SQLite does.
func plain(value any) any {
	switch value := value.(type) {
	case bool:
		return map[bool]int64{true: 1}[value]
	case string:
		var decoded any
		if strings.IndexAny(value, "[{") == 0 && json.Unmarshal([]byte(value), &decoded) == nil {
			return decoded
		}
	}
	return value
}

// keeps reports whether now has all that was stored. It may have new fields too.
func keeps(now, stored any) bool {
	switch stored := stored.(type) {
	case map[string]any:
		fields, _ := now.(map[string]any)
		for name, value := range stored {
			if !keeps(fields[name], value) {
				return false
			}
		}
		return true
	case []any:
		items, _ := now.([]any)
		for i, value := range stored {
			if i >= len(items) || !keeps(items[i], value) {
				return false
			}
		}
		return true
	}
	return reflect.DeepEqual(now, stored)
}
