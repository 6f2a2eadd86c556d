package store

import (
	"testing"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/testenv"
)

func TestAQueueThatWasPlannedEmptyIsNotScannedWhenItFills(t *testing.T) {
	ctx := t.Context()
	db, err := Open(ctx, testenv.Postgres(t))
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if _, err := db.db.ExecContext(ctx, "VACUUM ANALYZE events, webhook_queue"); err != nil {
		t.Fatal(err)
	}
	if err := db.Update(ctx, func(tx *Tx) error {
		read := func() int {
			jobs, err := tx.FirstAttempts(ctx, map[delivery.EndpointID]int64{"whk_1": 0}, 64)
			if err != nil {
				t.Error(err)
			}
			return len(jobs)
		}
		for range 10 { // PostgreSQL keeps a plan after five runs
			read()
		}
		if _, err := tx.exec(ctx, `INSERT INTO events SELECT 'evt_' || i, 'mer_1', i, '', '', '', '{}', i FROM generate_series(1, 20000) i;
			INSERT INTO webhook_queue SELECT 'dlv_' || i, 'whk_1', 'evt_' || i, i, 0, 0, i FROM generate_series(1, 20000) i`); err != nil {
			return err
		}
		jobs := read()
		scanned, err := queryValue[int64](ctx, tx.Reader, "SELECT sum(seq_tup_read)::bigint FROM pg_stat_xact_user_tables WHERE relname IN ('events', 'webhook_queue')")
		if jobs != 64 || scanned > 0 {
			t.Errorf("read %d jobs by scanning %d rows", jobs, scanned)
		}
		return err
	}); err != nil {
		t.Fatal(err)
	}
}
