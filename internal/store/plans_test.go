package store

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"modernc.org/sqlite"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/testenv"
)

// pastRows says what row number {n} of each table holds. Other columns are 0 or empty.
var pastRows = map[string]map[string]string{
	"wallets":  {"id": "{id}", "address": "{id}", "kind": "'shared'", "sequence": "n"},
	"sessions": {"id": "{id}", "status": "'completed'", "options": "'[]'", "amount": "'1'", "minimum": "'1'", "received": "'1'", "link_id": "'link'", "expires_at": "n"},
	"marks":    {"mark": "{id}", "session_id": "{id}"},
	"transfers": {"id": "{id}", "tx": "{id}", "to_address": "'shop'", "from_address": "{id}", "status": "'credited'", "session_id": "{id}",
		"amount": "'1'", "details": "'{}'", "block_number": "n"},
	"settlements":        {"id": "{id}", "tx": "{id}", "status": "'confirmed'", "amount": "'1'", "transfer_id": "{id}"},
	"events":             {"id": "{id}", "sequence": "n", "type": "'transfer.received'", "object_id": "{id}", "data": "CASE n % 2 WHEN 1 THEN '{}' ELSE '' END"},
	"webhook_deliveries": {"id": "{id}", "event_id": "{id}", "endpoint_id": "'hook'"},
	"webhook_queue":      {"delivery_id": "{id}", "event_id": "{id}", "endpoint_id": "'hook'", "sequence": "n"},
	"webhook_attempts":   {"delivery_id": "{id}"},
	"sends":              {"id": "{id}", "hash": "{id}", "to_address": "'shop'", "status": "'completed'"},
}

const (
	idPadding         = "________________________________________"
	someID, shop, net = "100007" + idPadding, "shop", "net"
)

func addPastRows(ctx context.Context, tx *Tx, first, last int) error {
	listing := "SELECT name, type FROM pragma_table_info(?)"
	if tx.isPostgres {
		listing = "SELECT column_name, upper(data_type) FROM information_schema.columns WHERE table_name = ? ORDER BY ordinal_position"
	}
	shared := map[string]string{"merchant_id": "'shop'", "network": "'net'", "TEXT": "''", "BIGINT": "0", "BOOLEAN": "false"}
	for name, given := range pastRows {
		columns, err := queryAll(ctx, tx.Reader, func(c *[2]string) []any { return []any{&c[0], &c[1]} }, listing, name)
		if err != nil {
			return err
		}
		var values []string
		for _, column := range columns {
			values = append(values, cmp.Or(given[column[0]], shared[column[0]], shared[column[1]]))
		}
		row := strings.ReplaceAll(strings.Join(values, ", "), "{id}", "(100000 + n) || '"+idPadding+"'")
		if _, err := tx.exec(ctx, fmt.Sprintf("WITH RECURSIVE past (n) AS (SELECT %d UNION ALL SELECT n + 1 FROM past WHERE n < %d) INSERT INTO %s SELECT %s FROM past", first, last, name, row)); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

// effort counts the pages, and on PostgreSQL also the rows, that the transaction has read.
func effort(ctx context.Context, tx *Tx) (count int, err error) {
	if tx.isPostgres {
		return queryValue[int](ctx, tx.Reader, `SELECT sum(pg_stat_get_xact_blocks_fetched(oid) + pg_stat_get_xact_tuples_returned(oid))::bigint
			FROM pg_class WHERE relnamespace = 'public'::regnamespace`)
	}
	err = tx.writer.(*sqliteWriter).conn.Raw(func(conn any) error {
		hits, _, err := conn.(sqlite.DBStatus).Status(sqlite.DBStatusCacheHit, false)
		misses, _, _ := conn.(sqlite.DBStatus).Status(sqlite.DBStatusCacheMiss, false)
		count = hits + misses
		return err
	})
	return count, err
}

type queries map[string]func() error

func only(_ any, err error) error { return err }

// hotQueries run for each block, payment or delivery.
func hotQueries(ctx context.Context, tx *Tx) queries {
	now := time.Now()
	return queries{
		"owners":             func() error { return only(tx.Owners(ctx, net, []chains.Address{someID, "other"})) },
		"wallets at":         func() error { return only(tx.WalletsAt(ctx, []chains.Address{someID})) },
		"wallets on offer":   func() error { return only(tx.WalletsOnOffer(ctx, shop, net, merchant.Shared, 3)) },
		"xpubs on offer":     func() error { return only(tx.WalletsOnOffer(ctx, shop, net, merchant.Extended, 3)) },
		"new addresses":      func() error { _, _, err := tx.NewAddresses(ctx, net, 5, 3); return err },
		"purging wallets":    func() error { return tx.PurgeWallets(ctx, now) },
		"held marks":         func() error { return only(tx.HeldMarks(ctx, []checkout.Mark{someID}, time.Time{})) },
		"sessions by id":     func() error { return only(tx.SessionsByID(ctx, []checkout.SessionID{someID})) },
		"overdue sessions":   func() error { return only(tx.OverdueSessions(ctx, now, checkout.Session{})) },
		"open sessions":      func() error { return only(tx.CountOpenSessions(ctx, "link", 3)) },
		"transfers in":       func() error { return only(tx.TransfersIn(ctx, net, []chains.TxHash{someID})) },
		"transfers of":       func() error { return only(tx.TransfersOf(ctx, net, someID)) },
		"transfers for":      func() error { return only(tx.TransfersFor(ctx, someID)) },
		"transfers by id":    func() error { return only(tx.TransfersByID(ctx, []checkout.TransferID{someID})) },
		"transfers above":    func() error { return only(tx.TransfersAbove(ctx, net, 1e6)) },
		"pending transfers":  func() error { return only(tx.PendingTransfers(ctx, net, chains.Depth(1), 1e6, 3)) },
		"pending levels":     func() error { return only(tx.PendingLevels(ctx, net)) },
		"settlements of":     func() error { return only(tx.SettlementsOf(ctx, net, []chains.TxHash{someID})) },
		"pending settlement": func() error { return only(tx.PendingSettlements(ctx, net, 3)) },
		"intended senders":   func() error { return only(tx.IntendedSenders(ctx, net)) },
		"open sends to":      func() error { return only(tx.OpenSendsTo(ctx, net, shop)) },
		"saving a session":   func() error { return cmp.Or(tx.SaveSession(ctx, checkout.Session{ID: "other"}), tx.writer.flush(ctx)) },
		"first attempts":     func() error { return only(tx.FirstAttempts(ctx, map[delivery.EndpointID]int64{"hook": 5}, 3)) },
		"retries":            func() error { _, _, err := tx.Retries(ctx, "hook", now, 3); return err },
		"dequeuing":          func() error { return tx.dequeue(ctx, []delivery.ID{someID}, 1, delivery.Failed) },
	}
}

func listQueries(ctx context.Context, tx *Tx) queries {
	page := Page{Limit: 3}
	lists := queries{
		"managed addresses": func() error { return only(tx.ManagedAddresses(ctx)) },
		"wallets":           func() error { return only(tx.Wallets(ctx, shop, page)) },
		"funded deposits":   func() error { return only(tx.FundedDeposits(ctx, shop, page)) },
		"attempts":          func() error { return only(tx.Attempts(ctx, someID)) },
		"replayable":        func() error { return only(tx.Replayable(ctx, shop, "", time.Time{}, "")) },
	}
	for _, filter := range []SessionFilter{{}, {Status: checkout.Open}, {Link: "link"}, {Link: "other"}} {
		lists[fmt.Sprintf("sessions %+v", filter)] = func() error { return only(tx.Sessions(ctx, shop, filter, page)) }
	}
	for _, filter := range []TransferFilter{{}, {Status: checkout.Unmatched}, {Session: someID}, {Tx: someID}, {From: someID}, {To: shop}, {To: "other"}} {
		lists[fmt.Sprintf("transfers %+v", filter)] = func() error { return only(tx.Transfers(ctx, shop, filter, page)) }
	}
	for _, filter := range []EventFilter{{}, {Type: "payment.reversed"}, {Object: someID}, {After: new(int64(5))}} {
		lists[fmt.Sprintf("events %+v", filter)] = func() error { return only(tx.Events(ctx, shop, filter, page)) }
	}
	for _, filter := range []DeliveryFilter{{}, {Endpoint: "hook"}, {Endpoint: "other"}, {Event: someID}, {Object: someID}, {Status: delivery.Pending}, {Status: delivery.Failed}} {
		lists[fmt.Sprintf("deliveries %+v", filter)] = func() error { return only(tx.Deliveries(ctx, shop, filter, page)) }
	}
	return lists
}

func TestHotQueriesAndListsReadNoMoreAsTablesGrow(t *testing.T) {
	testenv.Databases(t, func(t *testing.T, database string) { checkGrowth(t, database, 0, true, hotQueries, listQueries) })
}

func TestHotQueriesStayCheapWhenPostgreSQLLastSawSmallTables(t *testing.T) {
	for _, rows := range []int{0, 60} { // autovacuum first looks at 50
		t.Run(fmt.Sprint(rows, " rows"), func(t *testing.T) { checkGrowth(t, testenv.Postgres(t), rows, false, hotQueries) })
	}
}

func checkGrowth(t *testing.T, database string, atFirst int, freshStatistics bool, sets ...func(context.Context, *Tx) queries) {
	ctx, analyze := t.Context(), "ANALYZE "+strings.Join(slices.Collect(maps.Keys(pastRows)), ", ")
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	db := open(t, database)
	if atFirst > 0 {
		check(db.Update(ctx, func(tx *Tx) error { return addPastRows(ctx, tx, 1, atFirst) }))
	}
	if db.isPostgres {
		check(only(db.engine.(*postgresPool).pool.Exec(ctx, "VACUUM "+analyze)))
	}
	check(db.Update(ctx, func(tx *Tx) error {
		all := queries{}
		for _, set := range sets {
			maps.Copy(all, set(ctx, tx))
		}
		for range 6 { // left to itself, PostgreSQL keeps a plan after five runs
			for _, query := range all {
				check(query())
			}
		}
		measure := func(first, last int) map[string]int {
			check(addPastRows(ctx, tx, first, last))
			if tx.isPostgres && freshStatistics {
				check(only(tx.exec(ctx, analyze)))
			}
			efforts := map[string]int{}
			for name, query := range all {
				before, err := effort(ctx, tx)
				check(cmp.Or(err, query()))
				after, err := effort(ctx, tx)
				check(err)
				efforts[name] = after - before
			}
			return efforts
		}
		few := measure(atFirst+1, 500)
		for name, many := range measure(501, 5000) {
			if many > 2*few[name]+5 {
				t.Errorf("%s: read %d with 500 rows, and %d with 5,000", name, few[name], many)
			}
		}
		return nil
	}))
}
