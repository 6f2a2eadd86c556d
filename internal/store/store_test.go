package store_test

import (
	"errors"
	"strings"
	"sync"
	"testing"

	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/store/storetest"
	"github.com/tollbell/tollbell/internal/testenv"
)

func TestConcurrentEventsAreNumberedWithoutGaps(t *testing.T) {
	storetest.Both(t, func(t *testing.T, db *store.Store) {
		shop := storetest.Merchant(t, db, "shop")
		var writers sync.WaitGroup
		for _, count := range []int{1, 2, 40, 57} {
			writers.Go(func() {
				if err := db.Update(t.Context(), func(tx *store.Tx) error {
					for range count {
						tx.Emit(shop, events.TransferReceived, "tr_1", events.Transfer{})
					}
					return nil
				}); err != nil {
					t.Error(err)
				}
			})
		}
		writers.Wait()
		var seen int64
		for page := (store.Page{Limit: 30}); ; {
			list, err := db.Events(t.Context(), shop, store.EventFilter{After: new(int64), Object: "tr_1"}, page)
			if err != nil {
				t.Fatal(err)
			}
			for _, event := range list.Items {
				if seen++; event.Sequence != seen {
					t.Fatalf("event %d has sequence %d", seen, event.Sequence)
				}
			}
			if page.Cursor = list.Next; page.Cursor == "" {
				break
			}
		}
		if seen != 100 {
			t.Errorf("listed %d events, want 100", seen)
		}
	})
}

func TestAFailedTransactionLeavesNothing(t *testing.T) {
	storetest.Both(t, func(t *testing.T, db *store.Store) {
		shop, refusal := storetest.Merchant(t, db, "shop"), errors.New("no")
		err := db.Update(t.Context(), func(tx *store.Tx) error {
			tx.Emit(shop, events.TransferReceived, "tr_1", events.Transfer{})
			tx.AfterCommit(func() { t.Error("ran an action after a rollback") })
			_, err := tx.Count(t.Context(), "things", 3)
			return errors.Join(err, tx.LockMerchants(t.Context(), shop), refusal)
		})
		count, _ := db.Counter(t.Context(), "things")
		list, _ := db.Events(t.Context(), shop, store.EventFilter{}, store.Page{})
		if err.Error() != "no" || count != 0 || len(list.Items) != 0 {
			t.Errorf("got %v, counter %d and %d events", err, count, len(list.Items))
		}
	})
}

func TestAKeyIsFoundOnlyByItsSecret(t *testing.T) {
	storetest.Both(t, func(t *testing.T, db *store.Store) {
		shop := storetest.Merchant(t, db, "shop")
		secret := storetest.Key(t, db, shop)
		key, err := db.Authenticate(t.Context(), secret)
		if err != nil || key.Merchant != shop || strings.Contains(key.Hash, secret) {
			t.Fatalf("got %+v, %v", key, err)
		}
		if _, err := db.Authenticate(t.Context(), key.Hash); !errors.Is(err, fault.Unauthorized) {
			t.Errorf("the stored hash gave %v", err)
		}
	})
}

func TestAnAlertIsNewOnlyOnce(t *testing.T) {
	storetest.Both(t, func(t *testing.T, db *store.Store) {
		for _, want := range []bool{true, false} {
			storetest.Update(t, db, func(tx *store.Tx) error {
				isNew, err := tx.Raise(t.Context(), store.Alert{Kind: "stuck", Subject: "1", Merchant: "mer_a"})
				if isNew != want {
					t.Errorf("isNew is %v, want %v", isNew, want)
				}
				return err
			})
		}
		own, err := db.Alerts(t.Context(), "mer_a")
		others, _ := db.Alerts(t.Context(), "mer_b")
		if err != nil || len(own) != 1 || len(others) != 0 {
			t.Errorf("its merchant sees %d and another %d: %v", len(own), len(others), err)
		}
	})
}

func TestASecondDaemonOnOneSQLiteFileIsRefused(t *testing.T) {
	path := testenv.SQLite(t)
	if err := storetest.Open(t, path).Exclusive(); err != nil {
		t.Fatal(err)
	}
	if err := storetest.Open(t, path).Exclusive(); err == nil || !strings.Contains(err.Error(), "another Tollbell") {
		t.Errorf("got %v", err)
	}
}

func TestReplicasThatStartTogetherMigrateSafely(t *testing.T) {
	url := testenv.Postgres(t)
	var replicas sync.WaitGroup
	for range 3 {
		replicas.Go(func() {
			db, err := store.Open(t.Context(), url)
			if err != nil {
				t.Error(err)
				return
			}
			_ = db.Close()
		})
	}
	replicas.Wait()
}

func TestAnEventThatCannotBeEncodedFailsItsTransaction(t *testing.T) {
	db := storetest.Open(t, testenv.SQLite(t))
	shop := storetest.Merchant(t, db, "shop")
	err := db.Update(t.Context(), func(tx *store.Tx) error {
		tx.Emit(shop, events.TransferReceived, "tr_1", func() {})
		tx.Emit(shop, events.TransferReceived, "tr_2", events.Transfer{})
		return nil
	})
	if list, _ := db.Events(t.Context(), shop, store.EventFilter{}, store.Page{}); err == nil || len(list.Items) > 0 {
		t.Errorf("got %v, and %d events", err, len(list.Items))
	}
}
