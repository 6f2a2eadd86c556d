package solana_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/solana"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
)

// books scan and audit a world as the indexer does, and keep what it would store.
type books struct {
	*world
	scanned uint64
	notes   json.RawMessage
}

func newBooks(w *world) *books {
	b := &books{world: w}
	b.round()
	return b
}

func (b *books) poll() []chains.Transfer {
	b.mine(1)
	found := b.scan(after(b.scanned))
	b.scanned = found.End.Number
	return found.Transfers
}

func (b *books) audit() (chains.Audit, error) {
	audit, err := b.chain.(chains.Auditor).Audit(b.Context(), chains.Query{To: b.scanned}, b.notes)
	if err == nil {
		b.notes = audit.Notes
	}
	return audit, err
}

func (b *books) round() chains.Audit {
	b.poll()
	return must(b.audit())
}

// wantAudits runs more rounds than any balance takes, and returns their doubts.
func (b *books) wantAudits(amounts ...string) (doubts []chains.Doubt) {
	b.Helper()
	var found []chains.Transfer
	for range 6 {
		audit := b.round()
		found, doubts = append(found, audit.Found.Transfers...), append(doubts, audit.Doubts...)
	}
	b.wantAmounts(found, amounts...)
	return doubts
}

func (b *books) wantNoDoubt(amounts ...string) {
	b.Helper()
	same(b, "doubts", b.wantAudits(amounts...), nil)
}

func (w *world) omit(hashes ...chains.TxHash) { w.node.SetFaults(solananode.Faults{Unlisted: hashes}) }

func (w *world) spend(asset chains.AssetID, amount string) chains.TxHash {
	return must(w.node.Pay(w.Context(), local.Payment{From: w.shop, To: stranger(), Asset: asset, Amount: chains.MustAmount(amount)}))
}

func TestAnOmittedPaymentIsFoundOnceByListingAgainHoweverManyFollow(t *testing.T) {
	for _, elsewhere := range []bool{false, true} {
		w := newWorld(t)
		w.pay("99")
		if elsewhere {
			w.addMirror()
		}
		b := newBooks(w)
		w.omit(w.pay("77"))
		later := w.flood(40)
		if w.wantAmounts(b.poll(), later...); !elsewhere {
			w.omit()
		}
		b.wantNoDoubt("77.00")
		same(t, "blocks read", w.node.Calls("getBlock"), 0)
	}
}

func TestAPaymentThatNoListingShowsIsFoundInTheBlocksBetweenItsNeighbours(t *testing.T) {
	for _, asset := range []chains.AssetID{solananode.USDC, chains.Native} {
		w := newWorld(t)
		b, payment := newBooks(w), w.payment("7")
		payment.Asset = asset
		w.mine(100)
		must(w.node.Land(draft(payment)))
		w.node.Skip(2)
		w.omit(must(w.node.Land(draft(payment))))
		w.mine(100)
		w.wantAmounts(b.poll(), "7.00")
		b.wantNoDoubt("7.00")
		same(t, "blocks and headers read", w.node.Calls("getBlock"), 5+2)
	}
}

func TestAnOmittedPaymentIsFoundAmongOthersOfItsSlot(t *testing.T) {
	for omitted := range 3 {
		w := newWorld(t)
		b := newBooks(w)
		var hashes []chains.TxHash
		for i := range 3 {
			hashes = append(hashes, must(w.node.Submit(must(w.node.Build(draft(w.payment(fmt.Sprint(i+1))))))))
		}
		w.omit(hashes[omitted])
		b.wantNoDoubt(fmt.Sprintf("%d.00", omitted+1))
	}
}

func TestAnOmittedPaymentIsFoundThoughItWasSpentAgainAndAcrossARestart(t *testing.T) {
	for _, restarts := range []bool{false, true} {
		w := newWorld(t)
		b := newBooks(w)
		w.omit(w.pay("5"))
		w.spend(solananode.USDC, "5")
		if w.wantAmounts(b.round().Found.Transfers); restarts {
			w.open()
		}
		w.wantAmounts(must(b.audit()).Found.Transfers, "5.00")
		b.wantNoDoubt()
	}
}

func TestWhatAScanReadAndDidNotStoreExplainsNothing(t *testing.T) {
	w := newWorld(t)
	b := newBooks(w)
	paid := w.pay("5")
	w.wantAmounts(w.scan(after(b.scanned)).Transfers, "5.00")
	w.omit(paid)
	b.wantNoDoubt("5.00")
}

func TestAGainThatCannotBeExplainedIsOneDoubtThatNamesTheWalletAndSlots(t *testing.T) {
	w := newWorld(t)
	b := newBooks(w)
	w.pay("1")
	w.pay("2")
	lost := w.head()
	w.pay("3")
	w.node.SetFaults(solananode.Faults{LostSlots: []uint64{lost}})
	doubts := b.wantAudits()
	if len(doubts) != 1 || doubts[0].From != lost || doubts[0].To != lost+1 || !strings.Contains(doubts[0].Account, "of wallet "+string(w.shop)) {
		t.Errorf("slot %d is lost, and the doubts are %+v", lost, doubts)
	}
}

func TestALongStretchIsADoubtAndIsNotReadAsBlocks(t *testing.T) {
	w := newWorld(t)
	b := newBooks(w)
	first := w.head() + 1
	w.omit(w.pay("1"))
	w.mine(3000)
	if doubts := b.wantAudits(); len(doubts) != 1 || doubts[0].From != first {
		t.Errorf("doubts = %+v", doubts)
	}
	if calls := w.node.Calls("getBlock"); calls > 10 {
		t.Errorf("%d blocks and headers were read", calls)
	}
}

func TestAnOutageUsesUpNoTriesAndLosesNothing(t *testing.T) {
	w := newWorld(t)
	b := newBooks(w)
	w.omit(w.pay("5"))
	b.round()
	w.node.SetFaults(solananode.Faults{Status: http.StatusBadGateway})
	if audit, err := b.audit(); err == nil {
		t.Errorf("with the node down, got %+v", audit)
	}
	w.omit()
	b.wantNoDoubt("5.00")
}

func TestOrdinaryLifeRaisesNoDoubtAndReadsNoBlock(t *testing.T) {
	w := newWorld(t)
	w.pay("50")
	b := newBooks(w)
	kin := w.payment("2")
	kin.Asset = solananode.KIN
	for name, happen := range map[string]func(){
		"a new token account": func() { must(w.node.Land(draft(kin))) },
		"a busy slot":         func() { w.flood(10) },
		"spending, with rent": func() { w.spend(solananode.USDC, "3") },
		"spending SOL":        func() { w.spend(chains.Native, "0.1") },
		"an omitted spend":    func() { w.omit(w.spend(solananode.USDC, "1")) },
		"a failed payment":    func() { must(w.node.LandFailing(draft(w.payment("1")))) },
		"a failed spend": func() {
			must(w.node.LandFailing(draft(local.Payment{From: w.shop, To: stranger(), Amount: chains.MustAmount("1")})))
		},
		"a payment that the scan has yet to reach": func() {
			w.pay("1")
			must(b.audit())
			same(t, "audit", must(b.audit()).Found.Transfers, nil)
		},
		"a node that lags": func() {
			w.pay("1")
			b.poll()
			w.node.SetFaults(solananode.Faults{Behind: 2})
			if _, err := b.audit(); err == nil {
				t.Error("balances from before the scan's end were believed")
			}
			w.omit()
		},
	} {
		t.Log(name)
		happen()
		b.wantNoDoubt()
	}
	same(t, "blocks read", w.node.Calls("getBlock"), 0)
}

func TestARewardOrAClosedAccountIsNoDoubt(t *testing.T) {
	w := newWorld(t)
	w.pay("5")
	b := newBooks(w)
	must(0, w.node.Fund(w.shop, chains.Native, chains.MustAmount("1")))
	tokens, _, _ := sol.FindAssociatedTokenAddress(key(w.shop), key(solananode.USDC))
	w.node.SetAccount(tokens, sol.SystemProgramID, nil)
	b.wantNoDoubt()
}

func TestAHeldTransactionIsNoDoubtAndHidesNoOmittedPayment(t *testing.T) {
	w := newWorld(t)
	b := newBooks(w)
	w.node.SetFaults(solananode.Faults{FutureVersion: []chains.TxHash{w.pay("1")}, Unlisted: []chains.TxHash{w.pay("2")}})
	b.wantNoDoubt("2.00")
}

func TestASearchThatCostsTheOnlyNodeKeepsItsFindingsAndEndsInADoubt(t *testing.T) {
	w := newWorld(t)
	var refused atomic.Uint64
	var down atomic.Bool
	w.intercept(func(call rpcCall) string {
		if down.Load() || call.Method == "getBlock" && string(call.Params[0]) == fmt.Sprint(refused.Load()) {
			down.Store(true)
			return refusal(-32603, "Internal error")
		}
		return ""
	})
	b := newBooks(w)
	w.omit(w.pay("1"), w.pay("2"))
	refused.Store(w.head())
	b.round()
	var audit chains.Audit
	for range 3 {
		down.Store(false)
		audit = b.round()
		w.wantAmounts(audit.Found.Transfers, "1.00")
	}
	if len(audit.Doubts) != 1 || audit.Doubts[0].From != refused.Load() {
		t.Errorf("doubts = %+v", audit.Doubts)
	}
}

func TestAPaymentFromBeforeALongOutageIsNoDoubtThoughNoNodeHasAllOfIt(t *testing.T) {
	for name, other := range map[string]func(paid uint64) solananode.Faults{
		"alone":             nil,
		"beside one down":   func(uint64) solananode.Faults { return solananode.Faults{Status: http.StatusBadGateway} },
		"beside one pruned": func(paid uint64) solananode.Faults { return solananode.Faults{PrunedBefore: paid + 3000} },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			b := newBooks(w)
			w.pay("5")
			paid := w.head()
			w.mine(3100)
			w.wantAmounts(b.poll(), "5.00")
			w.node.SetFaults(solananode.Faults{LostSlots: []uint64{paid + 2000}})
			if w.open(); other != nil {
				holed := w.addMirror() // a second look asks it first
				holed.SetFaults(solananode.Faults{LostSlots: []uint64{paid + 2000}})
				w.node.SetFaults(other(paid))
			}
			for range 5 {
				same(t, "doubts", must(b.audit()).Doubts, nil)
			}
		})
	}
}

func TestASearchThatIsFarBehindTheChainDoesNotPause(t *testing.T) {
	w := newWorld(t)
	settings := w.node.Settings()
	settings.BlockTime = time.Hour // which is how long a pause is
	w.chain = must(solana.Kind.Open(settings))
	w.chain.Watch(w.shop)
	b := newBooks(w)
	w.mine(20)
	w.omit(w.pay("5"))
	b.round()
	w.mine(700)
	b.poll()
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	audit, err := w.chain.(chains.Auditor).Audit(ctx, chains.Query{To: b.scanned}, b.notes)
	same(t, "error", err, nil)
	w.wantAmounts(audit.Found.Transfers, "5.00")
}

func TestAnAuditThatFindsAllWellCostsOneCallAndTakesManyWalletsInTurn(t *testing.T) {
	w := newWorld(t)
	w.crowd(99) // 300 accounts, listed only over a long range
	b := newBooks(w)
	for range 6 {
		w.pay("1")
		b.poll()
		calls := w.node.Calls("")
		must(b.audit())
		same(t, "calls", w.node.Calls("")-calls, 1)
	}
	w.omit(w.pay("5"))
	w.mine(100)
	w.wantAmounts(b.poll())
	w.omit()
	b.wantNoDoubt("5.00")

	w.crowd(1000)
	calls := w.node.Calls("")
	must(b.audit())
	same(t, "calls where only whole blocks are read", w.node.Calls("")-calls, 0)
}

func TestANodeThatDeclinesToTellBalancesStaysHealthyForTheScan(t *testing.T) {
	w := newWorld(t)
	w.intercept(func(call rpcCall) string {
		if call.Method == "getMultipleAccounts" && strings.Contains(string(call.Params[0]), string(w.shop)) {
			return refusal(-32602, "Too many inputs provided; max 2")
		}
		return ""
	})
	if _, err := (&books{world: w}).audit(); err == nil || !w.chain.Nodes()[0].Healthy {
		t.Errorf("got %v, and the node is %+v", err, w.chain.Nodes()[0])
	}
}
