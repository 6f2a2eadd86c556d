package simulation

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tollbell/tollbell/indexer"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/store/storetest"
	"github.com/tollbell/tollbell/internal/testenv"
)

// Each seed is a new database and so many payments.
const paymentsPerSeed = 250

var (
	payments  = flag.Int("payments", 4*paymentsPerSeed, "how many payments to simulate")
	firstSeed = flag.Uint64("seed", 1, "the first seed")
)

// variety is what every run must have met, or it has proved too little.
var variety = []string{
	"by own_address", "by reference", "by exact_amount", "by settlement", "by resource_price", "by merchant",
	"unmatched no_session", "unmatched late", "unmatched already_paid", "unmatched own_wallet",
	"checkout.session.underpaid", "checkout.session.expired", "payment.reversed", "deep reorgs", "lies", "crashes", "wakings", "rescans", "cancels",
}

func TestThePromisesHoldUnderRandomFaults(t *testing.T) {
	counts := map[string]int{}
	for seed, planned := *firstSeed, 0; planned < *payments && !t.Failed(); seed, planned = seed+1, planned+paymentsPerSeed {
		name, database := "sqlite", testenv.SQLite
		if seed%20 == 4 {
			name, database = "postgres", testenv.Postgres
		}
		t.Run(fmt.Sprintf("seed %d on %s", seed, name), func(t *testing.T) { simulate(t, database(t), seed, counts) })
	}
	for _, name := range slices.Sorted(maps.Keys(counts)) {
		t.Logf("%8d %s", counts[name], name)
	}
	for _, name := range variety {
		if counts[name] == 0 && counts["payments"] >= 4*paymentsPerSeed && !t.Failed() {
			t.Errorf("the run had no %s", name)
		}
	}
}

func simulate(t *testing.T, database string, seed uint64, counts map[string]int) {
	db := storetest.Open(t, database)
	merchants := addMerchants(t, db)
	hooks := newReceiver(t, db, seed, merchants)
	var told []events.Event
	synctest.Test(t, func(t *testing.T) {
		w := newWorld(t, database, seed, merchants...)
		for _, s := range w.sites {
			if seed%2 == 0 { // a second look would hide what a crash loses
				s.chain.SecondLook = 0
			}
		}
		w.storm()
		w.calm()
		told, w.counts["payments"] = w.audit(), len(w.payments)
		for _, part := range []map[string]int{w.counts, w.forking.counts, w.steady.counts} {
			for name, count := range part {
				counts[name] += count
			}
		}
	})
	if !t.Failed() {
		hooks.deliver(t, told)
		counts["events delivered"] += len(told)
	}
}

// storm has people act while everything around them fails.
func (w *world) storm() {
	w.tick(1, time.Second) // what is paid before the first run is not looked for
	for len(w.payments) < paymentsPerSeed {
		time.Sleep(time.Duration(200+w.random.IntN(2000)) * time.Millisecond)
		for range w.random.IntN(8) {
			w.act()
		}
		for _, s := range w.sites {
			if w.chance(10) {
				w.changeWeather(s)
			}
			if !s.final && w.chance(15) {
				s.locked(s.randomReorg)
			}
			s.mine(w.random.IntN(3))
			time.Sleep(time.Millisecond) // so that the audit can tell which came first
			w.work(s)
			time.Sleep(time.Millisecond)
		}
	}
}

func (w *world) changeWeather(s *site) {
	often := func() int { return pick(w, []int{0, 0, 10, 40}) }
	s.faults = faults{failing: often() / 2, lagging: often() / 2, forked: often(), racing: often() / 4, forgetful: 2 * often(), short: 2 * often()}
	if s.chain.SecondLook == 0 {
		s.faults.forgetful = 0
	}
	at := must(w.db.Cursor(w.Context(), s.chain.Network))
	w.rescanGaps(s)
	// Nothing can tell of a reorg whose every block was pruned unseen.
	if at.Scanned.Hash == s.blocks[at.Scanned.Number].Hash && at.Kept.Hash == "" && w.chance(15) {
		w.outage(s)
	}
}

// outage lets a network run on unscanned, until its nodes may have pruned what was missed.
func (w *world) outage(s *site) {
	for w.counts["outages"]++; w.chance(85); time.Sleep(3 * time.Second) {
		w.act()
		s.mine(2)
	}
	s.mine(70)
	if time.Sleep(indexDelay); w.chance(60) {
		s.faults.pruned, s.faults.headless = s.head().Number-40, w.chance(50)
	}
}

func (w *world) rescanGaps(s *site) {
	for _, gap := range must(w.db.Gaps(w.Context(), s.chain.Network)) {
		if w.rescan(w.Context(), s, gap.From, gap.To) == nil {
			w.counts["gaps closed"]++
		}
	}
}

// rescan is the command, which is a process of its own.
func (w *world) rescan(ctx context.Context, s *site, from, to uint64) error {
	w.counts["rescans"]++
	return indexer.New(s.chain, w.db, w.books, quiet).Rescan(ctx, from, to, func(uint64, int) {})
}

// work is a round of a scanner's life, which may be its last. Errors are the
// faults' doing: what matters is the books.
func (w *world) work(s *site) {
	life := &doomed{Context: context.Background(), left: 1 << 30}
	if w.chance(20) {
		life.left = w.random.IntN(8)
	}
	for range w.random.IntN(3) {
		if errors.Is(s.scanner.Step(life), store.ErrFenced) {
			life.left = -1
		}
	}
	_ = s.scanner.Tend(life)
	if scanned := must(w.db.Cursor(w.Context(), s.chain.Network)).Scanned.Number; scanned > 0 && w.chance(10) {
		_ = w.rescan(life, s, scanned-w.random.Uint64N(min(scanned, 30)), scanned)
	}
	if life.left < 0 {
		w.counts["crashes"]++
		w.takeOver(s)
	} else if w.chance(4) {
		w.freeze(s)
	}
}

// freeze replaces a scanner that then wakes, and must change nothing.
func (w *world) freeze(s *site) {
	frozen := s.scanner
	_ = frozen.Step(w.Context()) // now it surely has had the lease
	w.takeOver(s)
	s.mine(1)
	_ = s.scanner.Step(w.Context())
	s.mine(1)
	before := must(w.db.Cursor(w.Context(), s.chain.Network))
	_, _ = frozen.Step(w.Context()), frozen.Tend(w.Context())
	if w.counts["wakings"]++; !reflect.DeepEqual(before, must(w.db.Cursor(w.Context(), s.chain.Network))) {
		w.Fatal("unfenced scanner: a deposed one moved the cursor")
	}
}

// calm ends the faults, and lets every deadline pass.
func (w *world) calm() {
	for _, s := range w.sites {
		s.faults = faults{}
		s.mine(finalDepth)
	}
	w.tick(3, secondLook)
	for _, s := range w.sites {
		w.rescanGaps(s)
	}
	w.tick(15, time.Minute)
}
