package daemon_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/agora/agorapb"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/store/storetest"
	"github.com/tollbell/tollbell/internal/testenv"
)

func (k *kinRig) network() chains.Network { return k.Daemon.Config.Chains[0].Network }

// edit changes stored transactions, or makes them, by their hashes in hex.
func (k *kinRig) edit(change func(*store.KinTransaction), hashes ...string) {
	storetest.Update(k.t, k.Daemon.Store, func(tx *store.Tx) error {
		for _, hash := range hashes {
			stored, err := tx.LockKinTransaction(k.t.Context(), string(k.network())+"/"+hash)
			if stored.Network = k.network(); err != nil {
				return err
			}
			change(&stored)
			if err := tx.SaveKinTransaction(k.t.Context(), stored); err != nil {
				return err
			}
		}
		return nil
	})
}

// stored is zero for a transaction that is not there.
func (k *kinRig) stored(hash string) store.KinTransaction {
	stored, _ := k.Daemon.Store.KinTransaction(k.t.Context(), string(k.network())+"/"+hash)
	return stored
}

func numbered(count int) (hashes []string) {
	for i := range count {
		hashes = append(hashes, fmt.Sprint(i))
	}
	return hashes
}

func TestOldTransactionsAreTrimmedAndEachAppIsStillToldOnce(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, database string) {
		t.Parallel()
		k, node := startKin3(t, database)
		list := kinInvoices("sword")
		envelope := kinSpend(t, node, list, k.Wallets[0], "1")
		first := k.submit(http.StatusOK, kinRequest(envelope, list))
		unheard := signKin(t, node, stellarnode.Draft{Memo: xdr.MemoText("1-late"), Payments: kinPayments(k.Wallets[0], "", "2")})
		told, untold := hexOf(first.Field("hash.value")), hexOf(k.submit(http.StatusOK, kinRequest(unheard, nil)).Field("hash.value"))
		fresh := hexOf(k.submit(http.StatusOK, kinRequest(kinSpend(t, node, list, k.Wallets[0], "3"), list)).Field("hash.value"))
		longAgo := time.Now().Add(-k.Daemon.Config.Retention)
		k.edit(func(s *store.KinTransaction) {
			s.Status, s.Raw, s.Block, s.SubmittedAt = store.KinSucceeded, []byte{1}, 1<<30, longAgo
		}, "unscanned")
		k.edit(func(s *store.KinTransaction) { s.SubmittedAt = longAgo }, told, untold)
		testenv.Eventually(t, "the old ones to be trimmed", func() bool { return k.stored(told).Raw == nil && k.stored(untold).Raw == nil })
		if k.stored(told).Invoices != nil || k.stored(fresh).Invoices == nil || k.stored("unscanned").Raw == nil {
			t.Errorf("left %+v, %+v and %+v", k.stored(told), k.stored(fresh), k.stored("unscanned"))
		}

		k.submit(http.StatusOK, kinRequest(envelope, list)).Expect(t, "result", "OK", "ledger", first.Field("ledger"), "resultXdr", first.Field("resultXdr"))
		k.wantAsked(2)
		k.API.Do(http.MethodPost, agorapb.GetTransaction, fmt.Sprintf(`{"transactionHash":{"value":%q}}`, first.Field("hash.value"))).
			Expect(t, "state", "SUCCESS", "item.envelopeXdr", envelope)
		k.API.Create(kinApps, `{"index":2,"appId":"late","eventsUrl":%q}`, k.events.URL)
		k.rescan()
		k.events.Await(kinEvent+"stellar_event.envelope_xdr", unheard)
		k.wantEvents(3)
	})
}

func TestRefusedTransactionsAreForgottenOnceDueHoweverMany(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, database string) {
		k, _ := startKin3(t, database)
		k.edit(func(s *store.KinTransaction) { s.DueAt = time.Now().Add(time.Hour) }, "recent")
		k.edit(func(s *store.KinTransaction) { s.DueAt = time.Now() }, numbered(250)...)
		if err := k.Daemon.Scanner(k.Daemon.Config.Chains[0]).Tend(t.Context()); err != nil {
			t.Fatal(err)
		}
		left, err := k.Daemon.Store.DueKinTransactions(t.Context(), k.network(), time.Now().Add(time.Hour), 2)
		if err != nil || len(left) != 1 || left[0].ID != k.stored("recent").ID {
			t.Errorf("left %+v (%v)", left, err)
		}
	})
}

func TestNothingNewIsTakenWhileTooManyTransactionsAreUndecided(t *testing.T) {
	t.Parallel()
	k, node := startKin3(t, "")
	list := kinInvoices("sword")
	done := kinRequest(kinSpend(t, node, list, k.Wallets[0], "1"), list)
	k.submit(http.StatusOK, done)
	k.edit(func(s *store.KinTransaction) { s.Status, s.Raw = store.KinSending, []byte{1} }, numbered(5000)...)
	next := kinRequest(kinSpend(t, node, list, k.Wallets[0], "2"), list)
	k.submit(http.StatusTooManyRequests, next)
	k.submit(http.StatusOK, done).Expect(t, "result", "OK")
	k.wantAsked(1)
	k.edit(func(s *store.KinTransaction) { s.Status = store.KinFailed }, "0")
	k.submit(http.StatusOK, next).Expect(t, "result", "OK")
}
