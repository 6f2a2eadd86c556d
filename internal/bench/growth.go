package main

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/tollbell/tollbell/internal/bench/synthchain"
)

// lists are what the dashboard shows, and filters that few rows or none pass.
var lists = []string{
	"/api/checkout/sessions", "/api/checkout/sessions?status=open",
	"/api/transfers", "/api/transfers?status=reversed", "/api/transfers?to=" + synthchain.Watched(0), "/api/transfers?from=" + synthchain.Watched(1),
	"/api/events", "/api/events?type=payment.reversed",
	"/api/deliveries", "/api/deliveries?status=pending", "/api/deliveries?status=failed",
	"/api/wallets", "/api/chains",
}

// history says how to make past sale number n from a real one: for each table,
// which row to copy, and the columns that differ. {n} is n in twelve digits, so
// these ids sort before real ones, and {hash} scatters as a real hash does.
var history = []struct {
	table, original string
	columns         map[string]string
}{
	{"sessions", "status = 'completed'", map[string]string{"id": "'cs_00' || {n}"}},
	{"marks", "true", map[string]string{"mark": "mark || {hash}", "session_id": "'cs_00' || {n}"}},
	{"transfers", "status = 'credited'", map[string]string{"id": "'tr_00' || {n}", "tx": "{hash} || tx", "from_address": "{hash} || from_address", "session_id": "'cs_00' || {n}"}},
	{"events", "type = 'checkout.session.completed'", map[string]string{"id": "'evt_00' || {n}", "sequence": "-n", "object_id": "'cs_00' || {n}"}},
	{"webhook_deliveries", "true", map[string]string{"id": "'dlv_00' || {n}", "event_id": "'evt_00' || {n}"}},
	{"webhook_attempts", "true", map[string]string{"delivery_id": "'dlv_00' || {n}"}},
}

func growth(ctx context.Context, b *bench, e engine) error {
	s, err := openShop(ctx, e)
	if err != nil {
		return err
	}
	defer s.close()
	stored := 0
	for _, size := range []int{0, 100_000, 1_000_000} {
		if err := addHistory(ctx, s.database, stored, size); err != nil {
			return err
		}
		stored = size
		if err := b.with(ctx, s.setup(time.Second, true), func(d *daemon) error {
			times, err := s.sellMany(ctx, d, salesPerRun*b.runs, 0)
			if err != nil {
				return err
			}
			all, slowest, path, err := timeLists(ctx, d, b.runs)
			report(e.name, fmt.Sprint(size, " past sales"), "session %.2f ms, matching %.2f, delivery %.2f; lists %.2f on average, at most %.2f (%.40s)",
				times.creation.median(), times.matching.median(), times.delivery.median(), all/float64(len(lists)), slowest, path)
			return err
		}); err != nil {
			return err
		}
	}
	return nil
}

func timeLists(ctx context.Context, d *daemon, runs int) (all, slowest float64, slowestPath string, err error) {
	for _, path := range lists {
		var times samples
		for range 4 * runs {
			began := time.Now()
			if err := send(ctx, http.MethodGet, d.url+path, ""); err != nil {
				return 0, 0, "", err
			}
			times.add(milliseconds(time.Since(began)))
		}
		if all += times.median(); times.median() > slowest {
			slowest, slowestPath = times.median(), path
		}
	}
	return all, slowest, slowestPath, nil
}

// addHistory stores the past sales after one number, up to another.
func addHistory(ctx context.Context, store database, after, upTo int) error {
	if after == upTo {
		return nil
	}
	expand := strings.NewReplacer("{n}", "substr(CAST(1000000000000 + n AS TEXT), 2)", "{hash}", "CAST(n * 2654435761 % 4294967296 AS TEXT)")
	var statements []string
	for _, rows := range history {
		columns, err := store.columns(ctx, rows.table)
		if err != nil {
			return err
		}
		for i, name := range columns {
			if differs, ok := rows.columns[name]; ok {
				columns[i] = expand.Replace(differs)
			}
		}
		statements = append(statements, fmt.Sprintf(`WITH RECURSIVE past (n) AS (SELECT CAST(%d AS BIGINT) UNION ALL SELECT n + 1 FROM past WHERE n < %d)
			INSERT INTO %[3]s SELECT %s FROM (SELECT * FROM %[3]s WHERE %[5]s ORDER BY 1 DESC LIMIT 1) AS original, past`,
			after+1, upTo, rows.table, strings.Join(columns, ", "), rows.original))
	}
	if store.isPostgres() { // as autovacuum would have, in the time that so many sales take
		statements = append(statements, "VACUUM ANALYZE", "CHECKPOINT")
	}
	return store.exec(ctx, statements...)
}

func (d database) columns(ctx context.Context, table string) ([]string, error) {
	db, err := d.open()
	if err != nil {
		return nil, err
	}
	defer db.Close()
	rows, err := db.QueryContext(ctx, "SELECT * FROM "+table+" LIMIT 0") //nolint:rowserrcheck // no row is read
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	return rows.Columns()
}
