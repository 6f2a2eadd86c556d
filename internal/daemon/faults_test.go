package daemon_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/indexer"
	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/cursor"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/evmnode"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/store/storetest"
	"github.com/tollbell/tollbell/internal/testenv"
)

// quickBlocks shortens the wait before a head that stands is taken for stalled.
const quickBlocks = "confirm = 1\nblock_time = \"200ms\""

// sale is a session on one chain, and the transaction that paid it.
type sale struct {
	t       *testing.T
	rig     *daemontest.Rig
	chain   local.Chain
	session apitest.Reply
	hash    string
}

func newSale(t *testing.T, rig *daemontest.Rig, chain local.Chain, amount string) *sale {
	settings := chain.Settings()
	return &sale{t: t, rig: rig, chain: chain,
		session: rig.API.Create(sessions, `{"amount":%q,"currency":%q,"networks":[%q]}`, amount, settings.Assets[0].Symbol, settings.Network)}
}

func paidSale(t *testing.T, rig *daemontest.Rig, chain local.Chain) *sale {
	return newSale(t, rig, chain, "25").pay()
}

func (s *sale) pay() *sale {
	s.hash = pay(s.t, s.chain, daemontest.Payment(s.session, 0))
	return s
}

func (s *sale) path() string { return sessions + "/" + s.session.Field("id") }

// expectOneCredit waits for the webhook and the second look, and finds the payment counted once.
func (s *sale) expectOneCredit() {
	s.t.Helper()
	s.rig.Hooks.Await("type", "checkout.session.completed", "data.txHash", s.hash).Expect(s.t, "data.sessionId", s.session.Field("id"))
	s.awaitCursor(func(at cursor.Cursor) bool { return len(at.Unreviewed) == 0 })
	s.rig.API.Get(s.path()).Expect(s.t, "status", "completed", "amountReceived", s.session.Field("options.0.amount"))
	s.rig.API.Get("/api/transfers?txHash="+s.hash).Expect(s.t, "items.#", "1", "items.0.status", "credited")
}

func (s *sale) awaitCursor(reached func(cursor.Cursor) bool) {
	s.t.Helper()
	testenv.Eventually(s.t, "the cursor", func() bool {
		at, err := s.rig.Daemon.Store.Cursor(s.t.Context(), s.chain.Settings().Network)
		return err == nil && reached(at)
	})
}

func (s *sale) scanner() *indexer.Scanner {
	return s.rig.Daemon.Scanner(s.rig.Daemon.Config.Chains.On(s.chain.Settings().Network))
}

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func oneOfEachKind(t *testing.T) []local.Chain {
	return []local.Chain{daemontest.Node(t, evmnode.Start), daemontest.Node(t, solananode.Start), stellarNode(t, stellarnode.RPC), stellarNode(t, stellarnode.Kin3)}
}

func TestATroubledNodeIsLeftForTheNextOnEveryKindOfChain(t *testing.T) {
	t.Parallel()
	nodes := oneOfEachKind(t)
	for _, c := range []struct {
		name   string
		answer trouble
		nodes  []local.Chain
	}{{"hung", hangs, nodes}, {"dead", hangsUp, nodes}, {"throttling", throttles, nodes}, {"cut off", cutsOff, nodes}, {"endless", floodsOnce(), nodes[:1]}} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			var fronts []*front
			var routed []local.Chain
			for i, node := range c.nodes {
				fronts = append(fronts, newFront(t, node))
				routed = append(routed, via(node, fronts[i].url, node.Settings().RPC[0]))
			}
			rig := daemontest.Start(t, daemontest.Setup{Chains: routed})
			var sales []*sale
			for i, node := range c.nodes {
				fronts[i].set(c.answer)
				testenv.Eventually(t, "the first node to be asked", func() bool { return fronts[i].troubled.Load() > 0 })
				sales = append(sales, paidSale(t, rig, node))
			}
			for _, sale := range sales {
				sale.expectOneCredit()
			}
		})
	}
}

func TestAStalledOrLaggingNodeIsLeftForOneThatIsAhead(t *testing.T) {
	t.Parallel()
	geth, solana, stellar := daemontest.Node(t, evmnode.Start), daemontest.Node(t, solananode.Start), stellarNode(t, stellarnode.RPC)
	slowGeth, slowSolana := newFront(t, geth), daemontest.Node(t, solana.Mirror)
	slowStellar := daemontest.Node(t, func(ctx context.Context) (*stellarnode.Node, error) { return stellar.Mirror(ctx, stellarnode.Horizon) })
	nodes := []local.Chain{via(geth, slowGeth.url, geth.URL()), via(solana, slowSolana.URL(), solana.URL()), via(stellar, slowStellar.URL(), stellar.URL())}
	for _, node := range nodes {
		succeed(t, node.Mine(25))
	}
	rig := daemontest.Start(t, daemontest.Setup{Chains: nodes, Chain: quickBlocks})
	stalledAt := fmt.Appendf(nil, `"%#x"`, geth.Head())
	slowGeth.set(eachCall(func(call *rpcCall, ask func()) {
		if len(call.Params) > 0 && string(call.Params[0]) == `"latest"` {
			call.Params[0] = stalledAt
		}
		ask()
	}))
	slowSolana.SetFaults(solananode.Faults{Behind: 20})
	slowStellar.SetFaults(stellarnode.Faults{Lag: 20})
	for _, sale := range []*sale{paidSale(t, rig, geth), paidSale(t, rig, solana), paidSale(t, rig, stellar)} {
		sale.expectOneCredit()
	}
}

func TestOneChainsTroubleTouchesNoOtherAndLosesNothing(t *testing.T) {
	t.Parallel()
	nodes := oneOfEachKind(t)[:3]
	only, healed := newFront(t, nodes[0]), make(chan struct{})
	nodes[0] = via(nodes[0], only.url)
	rig := daemontest.Start(t, daemontest.Setup{Chains: nodes})
	only.set(func(w http.ResponseWriter, r *http.Request, node http.Handler) {
		select {
		case <-healed:
			node.ServeHTTP(w, r)
		case <-t.Context().Done():
		}
	})
	testenv.Eventually(t, "the scan to hang", func() bool { return only.troubled.Load() > 0 })
	delayed := paidSale(t, rig, nodes[0])
	paidSale(t, rig, nodes[1]).expectOneCredit()
	paidSale(t, rig, nodes[2]).expectOneCredit()
	rig.API.Get(delayed.path()).Expect(t, "status", "open")
	close(healed)
	delayed.expectOneCredit()
}

func TestADeadWebSocketLeavesThePollToFindPayments(t *testing.T) {
	t.Parallel()
	for _, node := range oneOfEachKind(t)[:2] {
		socket := newFront(t, node)
		socket.set(hangsUp)
		rig := daemontest.Start(t, daemontest.Setup{Chains: []local.Chain{via(node, node.Settings().RPC[0], "ws"+strings.TrimPrefix(socket.url, "http"))}})
		testenv.Eventually(t, "the socket to be dialled", func() bool { return socket.troubled.Load() > 0 })
		paidSale(t, rig, node).expectOneCredit()
	}
}

// logRange returns the blocks that a call asks logs of, or zeros.
func logRange(call *rpcCall) (from, to uint64) {
	var filter struct{ FromBlock, ToBlock hexutil.Uint64 }
	if call.Method == "eth_getLogs" {
		_ = json.Unmarshal(call.Params[0], &filter)
	}
	return uint64(filter.FromBlock), uint64(filter.ToBlock)
}

func TestAnEVMProviderThatMisleadsCostsNoPayment(t *testing.T) {
	t.Parallel()
	geth := daemontest.Node(t, evmnode.Start)
	succeed(t, geth.Mine(20))
	provider := newFront(t, geth)
	rig := daemontest.Start(t, daemontest.Setup{Chains: []local.Chain{via(geth, provider.url)}})
	var lies atomic.Int64

	t.Log("a backend 20 blocks behind answers all but the question of the head")
	provider.set(eachCall(func(call *rpcCall, ask func()) {
		var number hexutil.Uint64
		ask()
		if _, to := logRange(call); to > geth.Head()-20 {
			call.Result = []byte("[]")
			lies.Add(1)
		} else if call.Method == "eth_getBlockByNumber" && json.Unmarshal(call.Params[0], &number) == nil && uint64(number) > geth.Head()-20 {
			call.Result = []byte("null")
		}
	}))
	behind := paidSale(t, rig, geth)
	testenv.Eventually(t, "empty answers, for longer than a second look takes", func() bool { return lies.Load() > 3 })
	provider.set(nil)
	behind.expectOneCredit()

	t.Log("logs appear after their block")
	lies.Store(0)
	provider.set(eachCall(func(call *rpcCall, ask func()) {
		if ask(); call.Method == "eth_getLogs" && string(call.Result) != "[]" && lies.Add(1) == 1 {
			call.Result = []byte("[]")
		}
	}))
	paidSale(t, rig, geth).expectOneCredit()

	t.Log("ranges are limited, in words never seen before")
	lies.Store(0)
	provider.set(eachCall(func(call *rpcCall, ask func()) {
		if from, to := logRange(call); to-from < 3 {
			ask()
			return
		}
		call.Error = []byte(`{"code":-39777,"message":"the hamster is tired"}`)
		lies.Add(1)
	}))
	limited := newSale(t, rig, geth, "25")
	rig.Stop()
	succeed(t, geth.Mine(7))
	limited.pay()
	succeed(t, geth.Mine(7))
	rig.Start()
	if limited.expectOneCredit(); lies.Load() == 0 {
		t.Error("no range was refused")
	}
}

// prunable is a chain whose nodes can forget all but their last few blocks, and
// whose clock may be able to jump.
type prunable struct {
	local.Chain
	pruneBefore func(block uint64)
	skipAnHour  func()
}

func prunables(t *testing.T) map[string]prunable {
	geth, solana := daemontest.Node(t, evmnode.Start), daemontest.Node(t, solananode.Start)
	provider := newFront(t, geth)
	all := map[string]prunable{
		"solana": {solana, func(block uint64) { solana.SetFaults(solananode.Faults{PrunedBefore: block}) }, nil},
		"evm": {via(geth, provider.url), func(block uint64) {
			provider.set(eachCall(func(call *rpcCall, ask func()) {
				if from, _ := logRange(call); from > 0 && from < block {
					call.Error = []byte(`{"code":4444,"message":"pruned history unavailable"}`)
				} else {
					ask()
				}
			}))
		}, func() { succeed(t, geth.AdjustTime(time.Hour)) }},
	}
	for _, flavour := range []stellarnode.Flavour{stellarnode.RPC, stellarnode.Horizon} {
		node := stellarNode(t, flavour)
		all["stellar "+string(flavour)] = prunable{node, func(block uint64) { node.SetFaults(stellarnode.Faults{Oldest: block}) }, func() { node.ShiftClock(time.Hour) }}
	}
	return all
}

func TestPrunedHistoryIsAGapThatKeepsSessionsOpenUntilARescanClosesIt(t *testing.T) {
	t.Parallel()
	for name, node := range prunables(t) {
		t.Run(name, func(t *testing.T) {
			rig := daemontest.Start(t, daemontest.Setup{Chains: []local.Chain{node}})
			earlier, hidden := paidSale(t, rig, node), newSale(t, rig, node, "25")
			earlier.expectOneCredit()
			var scanned uint64
			hidden.awaitCursor(func(at cursor.Cursor) bool { scanned = at.Scanned.Number; return true })
			rig.Stop()
			if hidden.pay(); node.skipAnHour != nil {
				node.skipAnHour()
			}
			succeed(t, node.Mine(45))
			node.pruneBefore(scanned + 10)
			rig.Start()
			rig.Await("/api/chains", "items.0.alerts.0.kind", "gap").Expect(t, "items.0.gaps.0.from", fmt.Sprint(scanned+1), "items.0.gaps.0.to", fmt.Sprint(scanned+9))
			hidden.awaitCursor(func(at cursor.Cursor) bool { return at.Settled.Number > scanned+40 })
			if node.skipAnHour != nil { // so the deadline has passed
				succeed(t, hidden.scanner().Tend(t.Context()))
				rig.API.Get(hidden.path()).Expect(t, "status", "open")
			}
			earlier.expectOneCredit()

			node.pruneBefore(0)
			succeed(t, hidden.scanner().Rescan(t.Context(), scanned, scanned+20, func(uint64, int) {}))
			hidden.expectOneCredit()
			if reply := rig.API.Get("/api/chains"); bytes.Contains(reply.Body, []byte(`"gap`)) {
				t.Errorf("the gap is still reported: %s", reply.Body)
			}
		})
	}
}

func TestAResetNetworkStopsItsScanUntilTheOperatorResetsTheCursor(t *testing.T) {
	t.Parallel()
	for _, flavour := range []stellarnode.Flavour{stellarnode.RPC, stellarnode.Horizon} {
		node := stellarNode(t, flavour)
		succeed(t, node.Mine(50))
		rig := daemontest.Start(t, daemontest.Setup{Chains: []local.Chain{node}})
		before, after := paidSale(t, rig, node), newSale(t, rig, node, "25")
		before.expectOneCredit()
		node.Reset()
		node.ShiftClock(5 * time.Minute)
		rig.Await("/api/chains", "items.0.alerts.0.kind", "chain_reset")
		after.pay()
		storetest.Update(t, rig.Daemon.Store, func(tx *store.Tx) error { return tx.ResetCursor(t.Context(), node.Settings().Network) })
		after.expectOneCredit()
		before.expectOneCredit()
	}
}

func TestASolanaTransactionThatNoNodeWillGiveIsHeldWithAnAlertWhileOthersCount(t *testing.T) {
	t.Parallel()
	node := daemontest.Node(t, solananode.Start)
	rig := daemontest.Start(t, daemontest.Setup{Chains: []local.Chain{node}})
	held := newSale(t, rig, node, "25")
	rig.Stop()
	node.SetFaults(solananode.Faults{Null: []chains.TxHash{chains.TxHash(held.pay().hash)}})
	rig.Start().Await("/api/chains", "items.0.alerts.0.kind", "transaction_held").Expect(t, "items.0.alerts.0.subject", held.hash)
	paidSale(t, rig, node).expectOneCredit()
	rig.API.Get(held.path()).Expect(t, "status", "open")
	node.SetFaults(solananode.Faults{})
	held.expectOneCredit()
	if reply := rig.API.Get("/api/chains"); bytes.Contains(reply.Body, []byte("transaction_held")) {
		t.Errorf("the alert still stands: %s", reply.Body)
	}
}

func TestADeepReorgReversesAPaymentWhichStandsAgainOnceMinedAgain(t *testing.T) {
	t.Parallel()
	geth := daemontest.Node(t, evmnode.Start)
	rig := daemontest.Start(t, daemontest.Setup{Chains: []local.Chain{geth}, Chain: "confirm = 2"})
	undone := paidSale(t, rig, geth)
	succeed(t, geth.Mine(2))
	undone.expectOneCredit()
	succeed(t, geth.Reorg(3))
	rig.Hooks.Await("type", "payment.reversed").Expect(t, "data.txHash", undone.hash, "data.status", "open", "data.amountReceived", "0.00")
	succeed(t, geth.MineAgain(chains.TxHash(undone.hash)))
	succeed(t, geth.Mine(1))
	testenv.Eventually(t, "the second completion", func() bool { return len(rig.Hooks.All("type", "checkout.session.completed")) == 2 })
	undone.expectOneCredit()
}

func TestAPaymentWaitsForTheWitnessOnEveryKindOfChain(t *testing.T) {
	t.Parallel()
	for _, node := range oneOfEachKind(t) {
		witness := newFront(t, node)
		witness.set(hangsUp)
		rig := daemontest.Start(t, daemontest.Setup{Chains: []local.Chain{node}, Chain: fmt.Sprintf("confirm = 1\nwitness = [%q]", witness.url)})
		doubted := paidSale(t, rig, node)
		testenv.Eventually(t, "the witness to be asked again", func() bool { return witness.troubled.Load() > 1 })
		rig.API.Get("/api/transfers").Expect(t, "items.0.status", "pending")
		witness.set(nil)
		doubted.expectOneCredit()
		rig.Stop()
	}
}

func TestALargePaymentWaitsForItsOwnLevel(t *testing.T) {
	t.Parallel()
	geth := daemontest.Node(t, evmnode.Start)
	rig := daemontest.Start(t, daemontest.Setup{Chains: []local.Chain{geth}, Chain: "confirm = 1\nconfirm_above = [{amount = \"100\", confirm = \"finalized\"}]"})
	large, small := newSale(t, rig, geth, "101").pay(), paidSale(t, rig, geth)
	small.expectOneCredit()
	rig.API.Get(large.path()).Expect(t, "status", "open")
	succeed(t, geth.Mine(evmnode.FinalizedLag))
	large.expectOneCredit()
	rig.Hooks.Await("type", "checkout.session.completed", "data.txHash", large.hash).Expect(t, "data.confirmation", "finalized")
}

func TestASessionMadeBeforeAnyNodeHasAnsweredIsPaidAllTheSame(t *testing.T) {
	t.Parallel()
	const apiOnly = `roles = ["api"]`
	nodes := oneOfEachKind(t)
	var fronts []*front
	for i, node := range slices.Clone(nodes) {
		fronts = append(fronts, newFront(t, node))
		fronts[i].set(func(w http.ResponseWriter, r *http.Request, node http.Handler) {
			if fronts[i].troubled.Load() <= 2 {
				hangsUp(w, r, node)
			}
			node.ServeHTTP(w, r)
		})
		nodes[i] = via(node, fronts[i].url)
	}
	rig := daemontest.Start(t, daemontest.Setup{Chains: nodes, Top: apiOnly})
	var sales []*sale
	for _, node := range nodes {
		sales = append(sales, paidSale(t, rig, node))
		succeed(t, node.Mine(5))
	}
	rig.Stop()
	file, err := os.ReadFile(rig.Path)
	succeed(t, err)
	succeed(t, os.WriteFile(rig.Path, bytes.Replace(file, []byte(apiOnly), nil, 1), 0o600))
	rig.Start()
	for _, sale := range sales {
		sale.expectOneCredit()
	}
}
