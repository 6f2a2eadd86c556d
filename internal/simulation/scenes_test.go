package simulation

import (
	"context"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/indexer"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/ledger"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/testenv"
)

// scene plays one story in a world whose scanners have just made their first
// step, and then audits it like a random one.
func scene(t *testing.T, play func(w *world)) {
	database := testenv.SQLite(t)
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, database, 1)
		w.tick(1, time.Second)
		play(w)
		w.calm()
		w.audit()
	})
}

// sell makes a session, and mines its exact payment.
func (w *world) sell(s *site, life time.Duration) *order {
	o := w.open(w.shops[0], "7", life)
	w.pay(o.exact(s))
	s.mine(1)
	return o
}

func (w *world) step(s *site) {
	w.Helper()
	if err := s.scanner.Step(w.Context()); err != nil {
		w.Fatal(err)
	}
}

func (w *world) expect(o *order, want checkout.Status) {
	w.Helper()
	if got := w.session(o).Status; got != want {
		w.Fatalf("the session is %s, want %s", got, want)
	}
}

// running runs the forking network's scanner as the daemon does, for a while, with a block every second if asked.
func (w *world) running(length time.Duration, blocks bool) {
	ctx, stop := context.WithCancel(w.Context())
	var scanning sync.WaitGroup
	defer scanning.Wait()
	defer stop()
	scanning.Go(func() {
		if err := indexer.New(w.forking.chain, w.db, w.books, quiet).Run(ctx); err != nil {
			w.Error(err)
		}
	})
	for range length / time.Second {
		if time.Sleep(time.Second); blocks {
			w.forking.mine(1)
		}
	}
	w.takeOver(w.forking)
}

// expectAlerts takes each standing alert's kind and some of its words.
func (w *world) expectAlerts(want map[store.AlertKind]string) {
	w.Helper()
	got := map[store.AlertKind]string{}
	for _, alert := range must(w.db.Alerts(w.Context(), "")) {
		got[alert.Kind] = alert.Message
	}
	if !maps.EqualFunc(got, want, strings.Contains) {
		w.Fatalf("the alerts are %q, want %q", got, want)
	}
}

func TestANewBlockCostsOneTipAndOneScan(t *testing.T) {
	scene(t, func(w *world) {
		for _, s := range w.sites {
			w.sell(s, time.Minute)
			clear(s.counts)
			w.step(s)
			if want := map[string]int{"Tip": 1, "Scan": 1}; !maps.Equal(s.counts, want) {
				t.Errorf("on %s the calls were %v, want %v", s.name, s.counts, want)
			}
		}
	})
}

func TestDeathOnEitherSideOfAnyCommitLosesAndRepeatsNothing(t *testing.T) {
	scene(t, func(w *world) {
		s := w.forking
		s.chain.SecondLook = 0 // it would hide a loss
		for lasts, died := 0, true; died; lasts++ {
			life := &doomed{Context: context.Background(), left: lasts}
			died = false
			work := func() {
				if died {
					w.step(s)
					return
				}
				if _, _ = s.scanner.Step(life), s.scanner.Tend(life); life.left < 0 {
					died = true
					w.takeOver(s)
				}
			}
			w.open(w.shops[0], "7", time.Second, func(o *ledger.Order) { o.Networks = []string{s.name} })
			w.sell(s, time.Minute)
			for _, change := range []func(){func() {}, func() { s.mine(confirmDepth) }, func() { s.reorg(confirmDepth+1, confirmDepth, 100) }, func() {}, func() { s.mine(finalDepth) }} {
				time.Sleep(2 * time.Second)
				change()
				work()
			}
			w.counts["deaths"]++
		}
		if w.counts["deaths"] < 10 {
			t.Errorf("only %d deaths: the store no longer consults its context at each commit", w.counts["deaths"])
		}
	})
}

func TestASecondLookThatKeepsFailingHoldsUpNothingButExpiry(t *testing.T) {
	scene(t, func(w *world) {
		w.forking.faults.otherDown = true
		unpaid := w.open(w.shops[0], "7", time.Second)
		w.tick(20, time.Second)
		paid := w.sell(w.forking, time.Minute)
		w.forking.mine(confirmDepth)
		w.step(w.forking)
		w.expect(paid, checkout.Completed)
		w.running(20*time.Second, true)
		w.expect(unpaid, checkout.Open)
		w.expectAlerts(map[store.AlertKind]string{"scan_failing": "second look"})
		w.forking.faults.otherDown = false
		w.running(10*time.Second, true)
		w.expect(unpaid, checkout.Expired)
		w.expectAlerts(nil)
	})
}

func TestAPaymentThatOnlyTheSecondLookFindsKeepsItsSessionFromExpiring(t *testing.T) {
	scene(t, func(w *world) {
		w.forking.faults.forgetful = 100
		o := w.sell(w.forking, time.Second)
		w.step(w.forking)
		w.tick(4, time.Second)
		w.expect(o, checkout.Open)
		w.tick(10, time.Second)
		w.expect(o, checkout.Completed)
	})
}

func TestASecondLookAtAnAbandonedForkDoesNotCount(t *testing.T) {
	scene(t, func(w *world) {
		w.forking.mine(3)
		w.pay(w.open(w.shops[0], "7", time.Minute).exact(w.forking))
		w.forking.reorg(3, 0, 0)
		w.forking.faults = faults{forgetful: 100, otherForked: true}
		w.step(w.forking)
		w.tick(10, time.Second)
	})
}

func TestASecondLookAtPrunedBlocksIsAGap(t *testing.T) {
	scene(t, func(w *world) {
		w.steady.faults.forgetful = 100
		o := w.sell(w.steady, time.Second)
		w.step(w.steady)
		w.steady.faults.pruned = w.steady.head().Number + 1
		w.tick(20, time.Second)
		w.expect(o, checkout.Open)
		w.expectAlerts(map[store.AlertKind]string{"gap": "no node has blocks"})
	})
}

func TestARescanBelievesNoNodeOnAnAbandonedFork(t *testing.T) {
	scene(t, func(w *world) {
		o := w.sell(w.forking, time.Hour)
		block := w.forking.head().Number
		w.forking.reorg(1, confirmDepth, 0)
		w.step(w.forking)
		w.forking.faults.otherForked = true
		if err := w.rescan(w.Context(), w.forking, block, block); err == nil || !strings.Contains(err.Error(), "different forks") {
			t.Errorf("the rescan ended with %v", err)
		}
		w.expect(o, checkout.Open)
		w.pay(o.exact(w.forking))
	})
}

func TestBlocksThatAreReplacedWithNoNewHeadAreNoticed(t *testing.T) {
	scene(t, func(w *world) {
		o := w.sell(w.forking, time.Minute)
		w.forking.mine(confirmDepth)
		w.step(w.forking)
		w.expect(o, checkout.Completed)
		w.forking.reorg(confirmDepth+1, 0, 0)
		w.step(w.forking)
		w.expect(o, checkout.Open)
	})
}

func TestAPaymentCountsInABlockThatReplacesOneFromBeforeTheFirstRun(t *testing.T) {
	scene(t, func(w *world) {
		o := w.open(w.shops[0], "7", time.Minute)
		p := w.pay(o.exact(w.forking))
		w.forking.waiting = append(w.forking.waiting, slices.Repeat([]*transaction{{}}, 1000)...) // so that the first new block takes it
		w.forking.reorg(5, 0, 0)
		if block := p.transaction.standing().Number; block >= o.option(w.forking).After {
			t.Fatalf("the payment is in block %d, which is no test", block)
		}
		w.tick(3, time.Second)
		w.expect(o, checkout.Completed)
	})
}

func TestAPaymentThatOneReorgSparesIsReversedByTheNext(t *testing.T) {
	scene(t, func(w *world) {
		o := w.sell(w.forking, time.Minute)
		w.forking.mine(confirmDepth)
		w.step(w.forking)
		w.forking.reorg(1, 0, 0)
		w.step(w.forking) // it rewinds to below the payment
		w.expect(o, checkout.Completed)
		w.forking.reorg(confirmDepth+1, 0, 0)
		w.tick(3, time.Second)
		w.expect(o, checkout.Open)
	})
}

func TestASecondPaymentTakesThePlaceOfAReversedOne(t *testing.T) {
	scene(t, func(w *world) {
		o := w.sell(w.forking, time.Minute)
		w.tick(confirmDepth, time.Second)
		second := w.pay(o.exact(w.steady))
		w.tick(1, time.Second)
		w.forking.reorg(confirmDepth+2, 0, 0)
		w.step(w.forking)
		w.expect(o, checkout.Completed)
		if got := w.stored(second).Status; got != checkout.Credited {
			t.Errorf("the second payment is %s", got)
		}
	})
}

func TestASecondPaymentThatIsStillPendingKeepsAReopenedSessionFromExpiring(t *testing.T) {
	scene(t, func(w *world) {
		w.steady.chain.Witness = newNetwork("silent", true, 1)
		o := w.sell(w.forking, 10*time.Second)
		w.tick(confirmDepth, time.Second)
		w.pay(o.exact(w.steady))
		w.tick(1, time.Second)
		w.forking.reorg(confirmDepth+2, 0, 0)
		w.tick(30, time.Second)
		w.expect(o, checkout.Open)
		w.steady.chain.Witness = nil
	})
}

func TestAHeldTransactionKeepsEarlierSessionsOpenUntilItIsRead(t *testing.T) {
	scene(t, func(w *world) {
		o := w.sell(w.steady, 5*time.Second)
		o.payments[0].transaction.readableAt = time.Now().Add(time.Minute)
		w.tick(1, time.Second)
		later := w.open(w.shops[0], "7", time.Second)
		w.tick(20, time.Second)
		w.expect(o, checkout.Open)
		w.expect(later, checkout.Expired)
		w.expectAlerts(map[store.AlertKind]string{"transaction_held": "--give-up"})
		w.tick(6, 10*time.Second)
		w.expect(o, checkout.Completed)
		w.expectAlerts(nil)
	})
}

func TestAnOperatorCanGiveUpAGapAndAHeldTransaction(t *testing.T) {
	scene(t, func(w *world) {
		o := w.open(w.shops[0], "7", 5*time.Second)
		w.steady.mine(10)
		w.steady.faults.pruned = w.steady.head().Number
		w.steady.send().readableAt = time.Now().Add(time.Hour)
		w.tick(20, time.Second)
		w.expect(o, checkout.Open)
		if err := w.steady.scanner.GiveUp(w.Context(), 1, 50); err == nil {
			t.Error("giving up blocks that hold no gap went unremarked")
		}
		must(0, w.steady.scanner.GiveUp(w.Context(), 0, 1<<63))
		w.expectAlerts(nil)
		w.tick(1, time.Second)
		w.expect(o, checkout.Expired)
	})
}

func TestAPendingPaymentWhoseHeaderIsPrunedStopsNoOther(t *testing.T) {
	scene(t, func(w *world) {
		stranded := w.sell(w.forking, time.Second)
		w.step(w.forking)
		w.forking.mine(100)
		w.forking.faults = faults{pruned: w.forking.head().Number - 20, headless: true}
		later := w.sell(w.forking, time.Minute)
		w.running(20*time.Second, true)
		w.expect(stranded, checkout.Open)
		w.expect(later, checkout.Completed)
		w.expectAlerts(map[store.AlertKind]string{"gap": "no node has blocks", "scan_failing": "stays unconfirmed"})
	})
}

func TestAnOutageOrAStallRaisesAnAlertThatEndsWithIt(t *testing.T) {
	scene(t, func(w *world) {
		o := w.sell(w.forking, time.Second)
		w.forking.faults.failing = 100
		w.running(30*time.Second, true)
		w.expectAlerts(map[store.AlertKind]string{"scan_failing": errDown.Error()})
		w.forking.faults.failing = 0
		w.running(3*time.Minute, false)
		w.expectAlerts(map[store.AlertKind]string{"chain_stalled": "no node has a block after"})
		w.expect(o, checkout.Completed)
		w.running(2*time.Second, true)
		w.expectAlerts(nil)
	})
}

func TestAWitnessThatDisagreesRaisesAnAlertAndNothingIsConfirmed(t *testing.T) {
	scene(t, func(w *world) {
		w.forking.chain.Witness = newNetwork("another", false, 1)
		o := w.sell(w.forking, time.Second)
		w.running(30*time.Second, true)
		w.expect(o, checkout.Open)
		w.expectAlerts(map[store.AlertKind]string{"witness_disagrees": string(o.payments[0].Tx)})
		w.forking.chain.Witness = w.forking.network
	})
}

// trailing is a witness that has a block only some seconds after it is confirmed.
type trailing struct{ *network }

func (n trailing) Transaction(ctx context.Context, hash chains.TxHash) (chains.Transaction, error) {
	found, err := n.network.Transaction(ctx, hash)
	if time.Since(found.Block.Time) < (confirmDepth+2)*time.Second {
		return chains.Transaction{}, chains.ErrUnknown
	}
	return found, err
}

func TestAWitnessThatOnlyTrailsABusyChainRaisesNoAlert(t *testing.T) {
	scene(t, func(w *world) {
		w.forking.chain.Witness = trailing{w.forking.network}
		var buying sync.WaitGroup
		buying.Go(func() {
			time.Sleep(time.Second / 2)
			for range 30 {
				w.pay(w.open(w.shops[0], "7", time.Minute).exact(w.forking))
				time.Sleep(time.Second)
			}
		})
		w.running(30*time.Second, true)
		buying.Wait()
		w.expectAlerts(nil)
	})
}

func TestAnotherHistoryStopsTheScanAndReversesNothingEvenOnceItIsLonger(t *testing.T) {
	scene(t, func(w *world) {
		w.sell(w.forking, time.Minute)
		w.tick(confirmDepth, time.Second)
		history := w.forking.blocks
		w.forking.blocks = nil
		for _, blocks := range []int{10, 200} {
			w.forking.mine(blocks)
			w.running(3*time.Second, false)
			w.expectAlerts(map[store.AlertKind]string{"chain_reset": "tollbell reset forking"})
		}
		w.forking.blocks = history
		if told := must(w.db.Events(w.Context(), w.shops[0].id, store.EventFilter{Type: events.PaymentReversed}, store.Page{})); len(told.Items) > 0 {
			t.Error("a payment was reversed")
		}
	})
}
