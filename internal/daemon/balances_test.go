package daemon_test

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/cursor"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
)

// auditedSale returns an unpaid sale, with the daemon stopped after it has stored the shop's balances.
func auditedSale(t *testing.T) (*sale, *solananode.Node) {
	node := daemontest.Node(t, solananode.Start)
	rig := daemontest.Start(t, daemontest.Setup{Chains: []local.Chain{node}, Chain: "block_time = \"10ms\""})
	unpaid := newSale(t, rig, node, "25")
	unpaid.awaitCursor(func(at cursor.Cursor) bool {
		succeed(t, node.Mine(1))
		return len(at.Audit) > 0
	})
	rig.Stop()
	return unpaid, node
}

// payAndMineOn returns the payment, as a list for Faults, and its slot, which two more follow.
func payAndMineOn(t *testing.T, unpaid *sale, node *solananode.Node) (payment []chains.TxHash, slot uint64) {
	payment = []chains.TxHash{chains.TxHash(unpaid.pay().hash)}
	slot, _ = node.Head()
	succeed(t, node.Mine(2))
	return payment, slot
}

func TestASolanaPaymentThatNoListingShowsIsFoundByItsBalanceAfterARestart(t *testing.T) {
	t.Parallel()
	omitted, node := auditedSale(t)
	node.SetFaults(solananode.Faults{Unlisted: []chains.TxHash{chains.TxHash(omitted.pay().hash)}})
	omitted.rig.Start()
	omitted.expectOneCredit()
	omitted.rig.API.Get("/api/alerts").Expect(t, "items.#", "0")
}

func TestASolanaBalanceThatNothingExplainsIsAnAlertUntilARescanOfTheSlotsItNames(t *testing.T) {
	t.Parallel()
	hidden, node := auditedSale(t)
	unlisted, lost := payAndMineOn(t, hidden, node)
	node.SetFaults(solananode.Faults{Unlisted: unlisted, LostSlots: []uint64{lost}})
	rig := hidden.rig.Start()
	status := rig.Await("/api/chains", "items.0.gaps.0.from", strconv.FormatUint(lost, 10))
	alerts := string(rig.API.Get("/api/alerts").Body)
	for _, want := range []string{"balance_unexplained", "of wallet " + string(rig.Wallets[0]), "tollbell rescan solana-devnet --from " + status.Field("items.0.gaps.0.from")} {
		if !strings.Contains(alerts, want) {
			t.Errorf("the alerts lack %q: %s", want, alerts)
		}
	}
	gaps, err := rig.Daemon.Store.Gaps(t.Context(), node.Settings().Network)
	if err != nil || gaps[0].Overlaps(time.Time{}, time.Now().Add(-time.Hour)) {
		t.Errorf("the gap holds open a session that was due long before it: %+v, %v", gaps, err)
	}

	if err := hidden.scanner().Rescan(t.Context(), lost, lost+2, func(uint64, int) {}); err == nil {
		t.Error("a rescan passed over the lost block")
	}
	rig.API.Get("/api/alerts").Expect(t, "items.#", "2")

	node.SetFaults(solananode.Faults{Unlisted: unlisted})
	succeed(t, hidden.scanner().Rescan(t.Context(), lost-1, lost+2, func(uint64, int) {}))
	hidden.expectOneCredit()
	rig.API.Get("/api/alerts").Expect(t, "items.#", "0")
}

func TestAnOmittedSolanaPaymentInPrunedSlotsIsFoundByTheRescanOfTheirGap(t *testing.T) {
	t.Parallel()
	hidden, node := auditedSale(t)
	unlisted, paid := payAndMineOn(t, hidden, node)
	node.SetFaults(solananode.Faults{Unlisted: unlisted, PrunedBefore: paid + 1})
	rig := hidden.rig.Start()
	rig.Await("/api/alerts", "items.#", "2")

	node.SetFaults(solananode.Faults{Unlisted: unlisted})
	succeed(t, hidden.scanner().Rescan(t.Context(), 1, paid+2, func(uint64, int) {}))
	hidden.expectOneCredit()
	rig.API.Get("/api/alerts").Expect(t, "items.#", "0")
}
