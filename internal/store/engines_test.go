package store

import (
	"slices"
	"strings"
	"testing"

	"github.com/tollbell/tollbell/internal/testenv"
)

func open(t *testing.T, database string) *Store {
	t.Helper()
	db, err := Open(t.Context(), database)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	return db
}

const addCounter = "INSERT INTO counters (name, value) VALUES (?, ?)"

func TestAQueuedStatementComesBeforeALaterRead(t *testing.T) {
	testenv.Databases(t, func(t *testing.T, database string) {
		var seen int64
		err := open(t, database).Update(t.Context(), func(tx *Tx) (err error) {
			if err = tx.queue(t.Context(), addCounter, "things", 7); err == nil {
				seen, err = tx.Counter(t.Context(), "things")
			}
			return err
		})
		if seen != 7 || err != nil {
			t.Errorf("read %d, %v", seen, err)
		}
	})
}

func TestALostStatementFailsItsTransactionEvenIfTheErrorIsIgnored(t *testing.T) {
	db := open(t, testenv.Postgres(t))
	for name, value := range map[string]any{"refused by the server": nil, "never sent": struct{}{}} {
		err := db.Update(t.Context(), func(tx *Tx) error {
			_ = tx.queue(t.Context(), addCounter, "lost", value)
			_, _ = tx.Count(t.Context(), "things", 1)
			_, _ = tx.Count(t.Context(), "things", 1)
			return nil
		})
		if count, unread := db.Counter(t.Context(), "things"); err == nil || count != 0 || unread != nil {
			t.Errorf("%s: the commit gave %v, and left %d, %v", name, err, count, unread)
		}
	}
}

func TestPostgreSQLComparesAllTextByItsBytes(t *testing.T) {
	collations, err := queryColumn[string](t.Context(), open(t, testenv.Postgres(t)).Reader,
		"SELECT DISTINCT coalesce(collation_name::text, table_name || '.' || column_name) FROM information_schema.columns WHERE table_schema = 'public' AND data_type = 'text'")
	if !slices.Equal(collations, []string{"C"}) {
		t.Errorf("got %v, %v", collations, err)
	}
}

func TestASchemaFromALaterTollbellIsRefused(t *testing.T) {
	testenv.Databases(t, func(t *testing.T, database string) {
		if err := open(t, database).Update(t.Context(), func(tx *Tx) error {
			return tx.queue(t.Context(), "INSERT INTO goose_db_version (version_id, is_applied) VALUES (999, true)")
		}); err != nil {
			t.Fatal(err)
		}
		if _, err := Open(t.Context(), database); err == nil || !strings.Contains(err.Error(), "schema 999") {
			t.Errorf("got %v", err)
		}
	})
}
