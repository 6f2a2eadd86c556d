package main

import (
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	_ "github.com/jackc/pgx/v5/stdlib" // registers the driver
	"modernc.org/sqlite"

	"github.com/tollbell/tollbell/internal/throwaway"
)

// engine makes databases: on a PostgreSQL server with its default, durable
// settings, or else as SQLite files in a folder.
type engine struct {
	name, folder string
	server       *throwaway.Postgres
}

// database is what a configuration calls one.
type database string

func (e engine) create(ctx context.Context) (database, error) {
	if e.server == nil {
		return database(filepath.Join(e.folder, rand.Text()+".db")), nil
	}
	address, err := e.server.NewDatabase(ctx)
	return database(address), err
}

// clone copies a database that no daemon has open, and gets the copy onto the disk.
func (e engine) clone(ctx context.Context, original database) (database, error) {
	if e.server == nil {
		clone, _ := e.create(ctx) // naming a file cannot fail
		return clone, copyFile(string(original), string(clone))
	}
	address, err := url.Parse(string(original))
	if err != nil {
		return "", err
	}
	template, name := address.Path[1:], "copy_"+strings.ToLower(rand.Text())
	address.Path = "/postgres"
	err = database(address.String()).exec(ctx, fmt.Sprintf("CREATE DATABASE %s TEMPLATE %s STRATEGY FILE_COPY", name, template))
	address.Path = "/" + name
	return database(address.String()), err
}

func copyFile(from, to string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	target, err := os.Create(to)
	if err != nil {
		return err
	}
	_, err = target.ReadFrom(source)
	return errors.Join(err, target.Sync(), target.Close())
}

func (d database) isPostgres() bool { return strings.HasPrefix(string(d), "postgres://") }

func (d database) open() (*sql.DB, error) {
	if d.isPostgres() {
		return sql.Open("pgx", string(d))
	}
	_, _ = sqlite.Fdatasync(true) // as the daemon does, where there is such a call
	return sql.Open("sqlite", "file:"+string(d)+"?_pragma=busy_timeout(10000)&_pragma=journal_mode(WAL)&_pragma=synchronous(FULL)&_pragma=cache_size(-500000)")
}

func (d database) exec(ctx context.Context, statements ...string) error {
	db, err := d.open()
	if err != nil {
		return err
	}
	defer db.Close()
	for _, statement := range statements {
		if _, err := db.ExecContext(ctx, statement); err != nil {
			return fmt.Errorf("%.60s: %w", statement, err)
		}
	}
	return nil
}

// expect fails unless each query gives its number.
func (d database) expect(ctx context.Context, wanted map[string]uint64) error {
	db, err := d.open()
	if err != nil {
		return err
	}
	defer db.Close()
	for query, want := range wanted {
		var got uint64
		if err := db.QueryRowContext(ctx, query).Scan(&got); err != nil {
			return fmt.Errorf("%s: %w", query, err)
		}
		if got != want {
			return fmt.Errorf("wrong result: %s gives %d, not %d", query, got, want)
		}
	}
	return nil
}

// expectPayments checks that the blocks up to one each brought one payment,
// stored once, with one event for each type.
func (d database) expectPayments(ctx context.Context, blocks uint64) error {
	paid := fmt.Sprintf("FROM transfers t WHERE status = 'unmatched' AND block_number <= %d", blocks)
	told := "SELECT count(*) " + paid + " AND 1 = (SELECT count(*) FROM events e WHERE e.object_id = t.id AND e.type = '%s')"
	return d.expect(ctx, map[string]uint64{
		"SELECT count(*) " + paid: blocks,
		"SELECT count(DISTINCT block_number) " + paid + " AND round(CAST(amount AS NUMERIC) * 1000000) = 999999 + block_number": blocks,
		fmt.Sprintf(told, "transfer.received"):  blocks,
		fmt.Sprintf(told, "transfer.unmatched"): blocks,
	})
}
