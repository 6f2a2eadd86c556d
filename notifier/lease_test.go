package notifier

import (
	"context"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/store/storetest"
	"github.com/tollbell/tollbell/internal/testenv"
	"github.com/tollbell/tollbell/internal/throwaway"
)

func (r *rig) lease(holder store.Dispatcher, id string, term time.Duration) (got bool) {
	r.T.Helper()
	storetest.Update(r.T, r.store, func(tx *store.Tx) error {
		leased, err := tx.LeaseEndpoints(r.T.Context(), holder, []delivery.EndpointID{delivery.EndpointID(id)}, term)
		got = len(leased) == 1
		return err
	})
	return got
}

func TestReplicasSendEachDeliveryOnceAndHandOverOnStopping(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, database string) {
		one, two := newRig(t, storetest.Open(t, database), loopback), newRig(t, storetest.Open(t, database), loopback)
		one.leaseTerm = time.Hour
		shop := newReceiver(t, nil)
		for range 5 {
			one.hook(shop, "")
		}
		stop := one.start()
		two.start()
		for round := range 20 {
			one.emit(objects(5)...)
			if two.emit(objects(5)...); round == 10 {
				stop()
			}
		}
		two.await("/api/deliveries?status=pending", "items.#", "0")
		if got := len(shop.seen()); got != 1000 {
			t.Errorf("got %d requests, want 1000", got)
		}
	})
}

func TestStoppingLetsAnAttemptFinishAndRecordsIt(t *testing.T) {
	storetest.Both(t, func(t *testing.T, db *store.Store) {
		r := newRig(t, db, loopback)
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		id := r.hook(newReceiver(t, func(http.ResponseWriter, int, request) { cancel() }), "")
		r.emit("tr_1")
		if err := r.Run(ctx); err != nil {
			t.Fatal(err)
		}
		r.Get("/api/deliveries").Expect(t, "items.0.status", "delivered")
		if !r.lease("next", id, time.Minute) {
			t.Error("the lease was kept")
		}
	})
}

func TestACrashedDispatchersEndpointIsTakenOverAndItsLateResultsAreFenced(t *testing.T) {
	t.Parallel()
	storetest.Both(t, func(t *testing.T, db *store.Store) {
		r, shop := newRig(t, db, loopback), newReceiver(t, nil)
		id, crashed := r.hook(shop, ""), newDispatcher(r.Notifier)
		r.emit("tr_1")
		if !r.lease(crashed.name, id, time.Hour) || r.lease("rival", id, time.Hour) || !r.lease(crashed.name, id, 100*time.Millisecond) {
			t.Fatal("a lease is not its holder's alone")
		}
		r.start()
		sent := delivery.ID(r.await("/api/deliveries", "items.0.status", "delivered").Field("items.0.id"))
		late := delivery.Result{Turn: delivery.Turn{Delivery: sent}, Status: delivery.Failed, Attempt: delivery.Attempt{Delivery: sent, StartedAt: time.Now()}}
		if err := crashed.recorder.commit(t.Context(), []outcome{{Result: late, lane: &lane{id: delivery.EndpointID(id)}, health: delivery.Health{Failures: 3}}}); err != nil {
			t.Fatal(err)
		}
		r.Get("/api/deliveries").Expect(t, "items.0.status", "delivered", "items.0.attemptCount", "1")
		r.Get("/api/webhooks/"+id).Expect(t, "failures", "0")
	})
}

func TestTheOnlyDaemonOnSQLiteDoesNotWaitForItsPredecessor(t *testing.T) {
	r := newRig(t, storetest.Open(t, testenv.SQLite(t)), loopback)
	id := r.hook(newReceiver(t, nil), "")
	if !r.lease("killed", id, time.Hour) || r.store.Exclusive() != nil || !r.lease("restarted", id, time.Hour) {
		t.Error("it waits")
	}
}

func TestASlowReplyIsCutOffWithItsLeaseAndDeliveryResumesAfterADatabaseCrash(t *testing.T) {
	t.Parallel()
	testenv.Postgres(t) // skips if there is none
	server, err := throwaway.StartPostgres(t.Context(), "fsync=off")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Close() })
	url, err := server.NewDatabase(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	r, crashed, cutOff := newRig(t, storetest.Open(t, url), loopback), make(chan struct{}), make(chan struct{}, 100)
	r.leaseTerm = time.Second
	shop := newReceiver(t, func(_ http.ResponseWriter, _ int, got request) {
		select {
		case <-crashed:
		case <-got.abandoned:
			cutOff <- struct{}{}
		}
	})
	r.hook(shop, `"timeout":"5m"`)
	r.start()
	r.emit("tr_1")
	shop.await(1)
	if err := server.Crash(); err != nil {
		t.Fatal(err)
	}
	<-cutOff
	close(crashed)
	testenv.Eventually(t, "the outage to be logged", func() bool { return strings.Contains(r.logged.String(), "wait for the database") })
	if err := server.Start(t.Context()); err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, "the delivery", func() bool { return r.Do("GET", "/api/deliveries", "").Field("items.0.status") == "delivered" })
}

func TestAnotherProcessIsWokenThroughPostgreSQL(t *testing.T) {
	url := testenv.Postgres(t)
	writer, reader, inbox := newRig(t, storetest.Open(t, url), loopback), storetest.Open(t, url), store.NewInbox()
	id := delivery.EndpointID(writer.hook(newReceiver(t, nil), ""))
	done := make(chan struct{})
	go func() {
		defer close(done)
		reader.WatchOutbox(t.Context(), inbox)
	}()
	t.Cleanup(func() { <-done })
	testenv.Eventually(t, "a notification", func() bool {
		writer.emit("tr_1")
		return inbox.Take().Queued[id]
	})
}
