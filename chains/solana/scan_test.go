package solana_test

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/solana"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
	"github.com/tollbell/tollbell/internal/testenv"
)

func TestAPaymentIsFoundWithItsWalletsReferencesAndTime(t *testing.T) {
	bothWays(t, func(w *world, _ func()) {
		for _, version := range []sol.MessageVersion{sol.MessageVersionLegacy, sol.MessageVersionV0, sol.MessageVersionV1} {
			for _, asset := range []chains.AssetID{solananode.USDC, chains.Native, solananode.KIN} {
				start, payment := w.head(), w.payment("12.34")
				payment.Asset, payment.Reference = asset, w.chain.NewReference()
				hash := must(w.node.Land(solananode.Draft{Payments: []local.Payment{payment}, Version: version}))
				tip := must(w.chain.Tip(w.Context()))
				found := w.scan(after(start))
				w.wantAmounts(found.Transfers, "12.34")
				got := found.Transfers[0]
				same(w, "transfer", []any{got.Tx, got.Asset, got.From, got.To, got.Memo}, []any{hash, asset, w.node.Buyer(), w.shop, payment.Reference.Memo})
				same(w, "references", got.References, []string{payment.Reference.Key, payment.Reference.Memo})
				same(w, "blocks", []chains.Block{got.Block, found.End}, []chains.Block{tip.Head, tip.Head})
				if time.Since(tip.Head.Time) > time.Hour {
					w.Errorf("the head's time is %v", tip.Head.Time)
				}
			}
		}
	})
}

func TestOnlySuccessfulNonZeroTransfersOfListedAssetsToWatchedWalletsCount(t *testing.T) {
	bothWays(t, func(w *world, _ func()) {
		unlisted := w.payment("3")
		unlisted.Asset = w.node.NewMint("USDC", 6, sol.TokenProgramID).ID
		fake := must(w.node.Land(draft(unlisted)))
		failed := must(w.node.LandFailing(draft(w.payment("1"))))
		w.pay("0")
		must(w.node.Land(draft(local.Payment{To: stranger(), Amount: chains.MustAmount("2")})))
		w.pay("5")
		must(w.node.Land(draft(local.Payment{From: w.shop, To: w.shop, Amount: chains.MustAmount("4")})))
		w.wantAmounts(w.scan(after(0)).Transfers, "5.00")
		w.wantAmounts(must(w.chain.Transaction(w.Context(), fake)).Unlisted, "3000000.00")
		if tx := must(w.chain.Transaction(w.Context(), failed)); !strings.Contains(tx.Failure, "InstructionError") || tx.Transfers != nil {
			w.Errorf("a failed transaction reads as %+v", tx)
		}
	})
}

func TestATransferThatNamesOnlyTheTokenAccountIsFoundUnderEitherProgram(t *testing.T) {
	bothWays(t, func(w *world, choose func()) {
		newer := w.node.NewMint("PYUSD", 6, sol.Token2022ProgramID).ID
		w.open()
		choose()
		w.scan(after(0)) // the token accounts do not exist yet
		for _, asset := range []chains.AssetID{solananode.USDC, newer} {
			start, payment := w.head(), w.payment("7")
			payment.Asset = asset
			must(0, w.node.Fund(w.shop, asset, chains.Amount{}))
			must(w.node.Land(solananode.Draft{Payments: []local.Payment{payment}, Bare: true}))
			found := w.scan(after(start)).Transfers
			w.wantAmounts(found, "7.00")
			same(w, "asset and recipient", []any{found[0].Asset, found[0].To}, []any{asset, w.shop})
		}
	})
}

func TestThePayerIsTheTokensOwnerAndNotTheSponsor(t *testing.T) {
	w := newWorld(t)
	must(w.node.PayX402(t.Context(), w.payment("0.005")))
	got := w.scan(after(0)).Transfers[0]
	same(t, "payer", got.From, w.node.Buyer())
	if !slices.Contains(got.References, got.Memo) || len(got.Memo) != 32 {
		t.Errorf("the memo after the transfer is %q, and references are %v", got.Memo, got.References)
	}
}

func TestNoWalletIsCreditedMoreThanItKept(t *testing.T) {
	w := newWorld(t)
	back := local.Payment{From: w.shop, To: w.node.Buyer(), Amount: chains.MustAmount("12")}
	must(w.node.Land(draft(w.payment("10"), w.payment("5"), back)))
	w.wantAmounts(w.scan(after(0)).Transfers, "3.00")
}

func TestOneTransactionPaysManySessionsEachByItsOwnReference(t *testing.T) {
	w := newWorld(t)
	payments := []local.Payment{w.payment("1"), {To: stranger(), Amount: chains.MustAmount("9")}, w.payment("2"), w.payment("3")}
	first, second := w.chain.NewReference().Key, w.chain.NewReference().Key
	payments[0].Reference.Key, payments[2].Reference.Key = first, second
	must(w.node.Land(draft(payments...)))
	var got []string
	for _, transfer := range w.scan(after(0)).Transfers {
		got = append(got, fmt.Sprint(transfer.Ordinal, transfer.Operation, transfer.References))
	}
	same(t, "ordinals, operations and references", got, []string{"0 0 [" + first + "]", "1 2 [" + second + "]", "2 3 []"})
}

func TestAReferenceCountsWhereverTheWalletPutIt(t *testing.T) {
	w := newWorld(t)
	reference := w.chain.NewReference()
	elsewhere := sol.NewInstruction(sol.MemoProgramIDV1, sol.AccountMetaSlice{sol.Meta(key(reference.Key))}, []byte(" "+reference.Memo+"\x00\n"))
	must(w.node.Land(solananode.Draft{Payments: []local.Payment{w.payment("1")}, Last: []sol.Instruction{elsewhere}}))
	same(t, "references", w.scan(after(0)).Transfers[0].References, []string{reference.Key, reference.Memo})
}

func TestSendersTransfersAreFoundOnlyWhenAskedFor(t *testing.T) {
	bothWays(t, func(w *world, _ func()) {
		sender := must(w.node.NewAccount(w.Context()))
		must(0, w.node.Fund(sender, "", chains.MustAmount("10")))
		must(w.node.Land(draft(local.Payment{From: sender, To: stranger(), Amount: chains.MustAmount("4")}, local.Payment{From: sender, To: w.shop, Amount: chains.MustAmount("1")})))
		w.wantAmounts(w.scan(after(0)).Transfers, "1.00")
		w.wantAmounts(w.scan(chains.Query{Senders: []chains.Address{sender, w.shop}}).Transfers, "4.00", "1.00")
	})
}

func TestRecordsHoldKinTransactionsThatTouchAWallet(t *testing.T) {
	bothWays(t, func(w *world, _ func()) {
		kin := draft(w.payment("1"))
		kin.KinMemo = base64.StdEncoding.EncodeToString(make([]byte, 32))
		signed := must(w.node.Build(kin))
		must(w.node.Submit(signed))
		kin.KinMemo = "1-demo-order"
		failed := must(w.node.LandFailing(kin))
		kin.Payments[0].To = stranger()
		must(w.node.Land(kin))
		kin.KinMemo, kin.Payments[0].To = "thanks", w.shop
		must(w.node.Land(kin))

		records := w.scan(chains.Query{Records: true}).Records
		if len(records) != 2 {
			w.Fatalf("records = %+v", records)
		}
		same(w, "first", []any{records[0].Raw, records[0].Failed, records[0].Result == nil}, []any{must(signed.MarshalBinary()), false, true})
		same(w, "second", []any{records[1].Tx, records[1].Failed, string(records[1].Result)}, []any{failed, true, `{"InstructionError":[3,"InvalidInstructionData"]}`})
		same(w, "records not asked for", len(w.scan(after(0)).Records), 0)
	})
}

// flood makes so many payments, of 1, 2, 3 and so on, ten to a slot.
func (w *world) flood(count int) (amounts []string) {
	for i := 1; i <= count; i++ {
		amounts = append(amounts, fmt.Sprintf("%d.00", i))
		must(w.node.Submit(must(w.node.Build(draft(w.payment(amounts[i-1]))))))
		if i%10 == 0 || i == count {
			w.mine(1)
		}
	}
	return amounts
}

func TestThousandsOfSignaturesArePagedOnceAndInOrder(t *testing.T) {
	w := newWorld(t)
	amounts := w.flood(2150)
	w.wantAmounts(w.scan(after(0)).Transfers, amounts...)
	same(t, "transactions fetched", w.node.Calls("getTransaction"), len(amounts))
	if calls := w.node.Calls("getSignaturesForAddress"); calls > 10 {
		t.Errorf("%d listing calls: later steps listed again", calls)
	}
	w.wantAmounts(w.scan(chains.Query{After: chains.Block{Number: 3}, To: 4}).Transfers, amounts[20:30]...)
}

func TestANodeThatLosesThePageCursorHoldsTheScan(t *testing.T) {
	for _, faults := range []solananode.Faults{{ForgetsCursor: true}, {RejectsCursor: true}} {
		w := newWorld(t)
		amounts := w.flood(40)
		w.node.SetFaults(faults)
		if found, err := w.try(after(0)); !errors.Is(err, chains.ErrUnknown) || found.End.Number != 0 {
			t.Fatalf("%+v: reached slot %d with %v", faults, found.End.Number, err)
		}
		w.addMirror()
		w.wantAmounts(w.scan(after(0)).Transfers, amounts...)
	}
}

func TestASignatureMissingFromOnePollIsFoundByTheSecondLookElsewhere(t *testing.T) {
	w := newWorld(t)
	w.addMirror()
	w.node.SetFaults(solananode.Faults{Unlisted: []chains.TxHash{w.pay("1")}})
	w.wantAmounts(w.scan(after(0)).Transfers)
	w.wantAmounts(w.scan(chains.Query{Again: true}).Transfers, "1.00")
}

func TestANullTransactionIsHeldUnlessAnotherNodeHasIt(t *testing.T) {
	w := newWorld(t)
	null := w.pay("1")
	w.pay("2")
	w.node.SetFaults(solananode.Faults{Null: []chains.TxHash{null}})
	found := w.scan(after(0))
	w.wantAmounts(found.Transfers, "2.00")
	if len(found.Held) != 1 || found.Held[0].Tx != null || found.Held[0].Block != w.head()-1 {
		t.Errorf("held = %+v", found.Held)
	}
	if _, err := w.chain.Transaction(t.Context(), null); !errors.Is(err, chains.ErrUnknown) {
		t.Errorf("reading it gives %v", err)
	}
	w.addMirror()
	found = w.scan(after(0))
	w.wantAmounts(found.Transfers, "1.00", "2.00")
	same(t, "held", len(found.Held), 0)
}

func TestAnUnreadableVersionIsHeldOnlyIfItIsOursAndLaterPaymentsGoOn(t *testing.T) {
	bothWays(t, func(w *world, _ func()) {
		ours := must(w.node.Submit(must(w.node.Build(draft(w.payment("1"))))))
		theirs := must(w.node.Submit(must(w.node.Build(draft(local.Payment{To: stranger(), Amount: chains.MustAmount("9")})))))
		w.pay("2")
		w.pay("3")
		w.node.SetFaults(solananode.Faults{FutureVersion: []chains.TxHash{ours, theirs}})
		found := w.scan(after(0))
		w.wantAmounts(found.Transfers, "2.00", "3.00")
		if len(found.Held) != 1 || found.Held[0].Tx != ours || !strings.Contains(found.Held[0].Reason, "upgrade") {
			w.Errorf("held = %+v", found.Held)
		}
		w.node.SetFaults(solananode.Faults{})
		w.wantAmounts(must(w.chain.Transaction(w.Context(), ours)).Transfers, "1.00")
	})
}

func TestSkippedSlotsArePassed(t *testing.T) {
	bothWays(t, func(w *world, _ func()) {
		w.node.Skip(3)
		w.pay("1")
		start := w.head()
		w.node.Skip(100)
		w.pay("2")
		w.wantAmounts(w.scan(after(0)).Transfers, "1.00", "2.00")
		w.wantAmounts(w.scan(chains.Query{To: start + 2}).Transfers, "1.00")
	})
}

func TestALostBlockIsNotTakenForASkippedSlot(t *testing.T) {
	w := newWorld(t)
	w.crowd(1000)
	w.pay("1")
	lost := w.head()
	w.pay("2")
	w.node.SetFaults(solananode.Faults{LostSlots: []uint64{lost}})
	if found, err := w.try(after(0)); !errors.Is(err, chains.ErrUnknown) || found.End.Number != lost-1 {
		t.Fatalf("reached slot %d with %v, and slot %d is lost", found.End.Number, err, lost)
	}
	w.addMirror()
	w.crowd(1000)
	w.wantAmounts(w.scan(after(0)).Transfers, "1.00", "2.00")
}

func TestAListingDoesNotPassOverAHoleLeftByARestart(t *testing.T) {
	w := newWorld(t)
	w.node.Skip(5)
	w.pay("1")
	lost := w.head()
	w.mine(400)
	w.pay("2")
	w.node.SetFaults(solananode.Faults{LostSlots: []uint64{lost}})
	if found, err := w.try(after(0)); !errors.Is(err, chains.ErrUnknown) || found.End.Number != lost-1 {
		t.Fatalf("reached slot %d with %v, and slot %d is lost", found.End.Number, err, lost)
	}
	w.addMirror()
	blocks := w.node.Calls("getBlock")
	w.wantAmounts(w.scan(after(0)).Transfers, "1.00", "2.00")
	same(t, "blocks read to find the hole", w.node.Calls("getBlock")-blocks, 2)
}

func TestALongCatchUpReadsWholeBlocksOnlyNearAHole(t *testing.T) {
	w := newWorld(t)
	w.pay("1")
	w.mine(5000)
	w.pay("2")
	lost := w.head()
	w.mine(1000)
	w.node.SetFaults(solananode.Faults{LostSlots: []uint64{lost}})
	found, _ := w.try(after(0))
	w.wantAmounts(found.Transfers, "1.00")
	if blocks := w.node.Calls("getBlock"); found.End.Number != lost-1 || blocks > 1000 {
		t.Errorf("reached slot %d by reading %d blocks, and slot %d is lost", found.End.Number, blocks, lost)
	}
}

func TestAShortHoleThatLastsIsAGapWhichARescanDoesNotPassOver(t *testing.T) {
	w := newWorld(t)
	w.pay("1")
	lost := w.head()
	w.pay("2")
	w.mine(400)
	w.node.SetFaults(solananode.Faults{LostSlots: []uint64{lost}})
	must(w.chain.Tip(t.Context()))
	var gap chains.Range
	testenv.Eventually(t, "the hole to be given up", func() bool {
		var err error
		gap, err = w.chain.Scan(t.Context(), chains.Query{After: chains.Block{Number: lost - 1}, To: lost + 1, Again: true})
		return err == nil
	})
	same(t, "gap", []any{gap.Missing, gap.End.Number}, []any{true, lost})
	w.wantAmounts(w.scan(after(lost)).Transfers, "2.00")
}

func TestANodeThatIsBehindNeverMovesTheCursorPastWhatItHas(t *testing.T) {
	bothWays(t, func(w *world, _ func()) {
		w.pay("1")
		paid := w.head()
		w.mine(19)
		w.node.SetFaults(solananode.Faults{Behind: 20})
		if found, err := w.try(after(0)); !errors.Is(err, chains.ErrUnknown) || found.End.Number >= paid {
			w.Fatalf("reached slot %d with %v", found.End.Number, err)
		}
	})
}

func TestPrunedHistoryIsAGapOnlyWhereEveryNodeLacksIt(t *testing.T) {
	bothWays(t, func(w *world, choose func()) {
		w.pay("1")
		w.pay("2")
		first := w.head()
		w.pay("3")
		mirror := w.addMirror()
		choose()
		w.node.SetFaults(solananode.Faults{PrunedBefore: first + 1})
		mirror.SetFaults(solananode.Faults{PrunedBefore: first})
		gap := must(w.chain.Scan(w.Context(), chains.Query{To: w.head()}))
		same(w, "gap", []any{gap.Missing, gap.End.Number}, []any{true, first - 1})
		rest := w.scan(after(gap.End.Number))
		w.wantAmounts(rest.Transfers, "2.00", "3.00")
		same(w, "the rest is missing", rest.Missing, false)

		mirror.SetFaults(solananode.Faults{Status: http.StatusBadGateway})
		if found, err := w.try(after(0)); err == nil || found.Missing {
			w.Errorf("with a node down, got %+v and %v", found, err)
		}
	})
}

func TestANodeWithNoHistoryIsAnErrorThatNamesTheCure(t *testing.T) {
	w := newWorld(t)
	w.node.SetFaults(solananode.Faults{NoHistory: true})
	if _, err := w.try(after(0)); err == nil || !strings.Contains(err.Error(), "--enable-rpc-transaction-history") {
		t.Errorf("got %v", err)
	}
}

func TestANodeOnAnotherNetworkIsNotRead(t *testing.T) {
	w := newWorld(t)
	w.node.SetFaults(solananode.Faults{Genesis: sol.Hash{1}})
	if _, err := w.chain.Tip(t.Context()); !errors.Is(err, chains.ErrWrongNetwork) {
		t.Errorf("got %v", err)
	}
}

func TestAHashThatChangedIsAReset(t *testing.T) {
	w := newWorld(t)
	w.pay("1")
	block := must(w.chain.Blocks(t.Context(), []uint64{1}))[0]
	w.wantAmounts(w.scan(chains.Query{After: block}).Transfers, "1.00")
	block.Hash = sol.Hash{1}.String()
	if _, err := w.try(chains.Query{After: block}); !errors.Is(err, chains.ErrReorg) {
		t.Errorf("got %v", err)
	}
	if _, err := w.chain.Blocks(t.Context(), []uint64{w.head() + 1}); !errors.Is(err, chains.ErrUnknown) {
		t.Errorf("a block to come gives %v", err)
	}
}

func TestAnIdlePollCostsTwoCallsAndOneForEachAccount(t *testing.T) {
	w := newWorld(t)
	w.pay("1")
	w.mine(11_000)
	w.scan(after(w.head() - 1))
	start, calls := w.head(), w.node.Calls("")
	w.mine(10)
	must(w.chain.Tip(t.Context()))
	w.scan(after(start))
	same(t, "calls for a wallet and two tokens", w.node.Calls("")-calls, 2+3)
}

func TestASocketWakesTheScanEvenForAWalletAddedLater(t *testing.T) {
	w := newWorld(t)
	ctx, stop := context.WithCancel(t.Context())
	var woken atomic.Int64
	var waking sync.WaitGroup
	waking.Go(func() { w.chain.Wake(ctx, func() { woken.Add(1) }) })
	defer waking.Wait()
	defer stop()
	// Each subscription's confirmation wakes the scan too.
	settle := func(method string, calls int) int64 {
		testenv.Eventually(t, method, func() bool { return w.node.Calls(method) == calls && woken.Load() >= int64(calls) })
		return woken.Load()
	}
	settle("logsSubscribe", 1)
	w.scan(after(0))
	settle("logsSubscribe", 1+3)
	w.shop = stranger()
	w.chain.Watch(w.shop)
	before := settle("logsSubscribe", 1+3+6)
	w.pay("1")
	testenv.Eventually(t, "a wake for the payment", func() bool { return woken.Load() > before })

	w.crowd(1000)
	testenv.Eventually(t, "a wake for each slot", func() bool {
		w.mine(1)
		return w.node.Calls("rootSubscribe") == 1 && woken.Load() > before+10
	})
}

func TestWakeReturnsAtOnceWithNoSocket(t *testing.T) {
	settings := newWorld(t).node.Settings()
	settings.RPC = settings.RPC[:1]
	must(solana.Kind.Open(settings)).Wake(t.Context(), func() { t.Error("woken with no socket") })
}

// BenchmarkScan reads 200 ms slots of 500 transactions, one of them ours. The
// node runs in the same process, so its work is in the figure too.
func BenchmarkScan(b *testing.B) {
	const slots = 50
	for _, wallets := range []int{10, 10_000} {
		b.Run(fmt.Sprint(wallets, " wallets"), func(b *testing.B) {
			w := newWorld(b)
			w.crowd(wallets - 1)
			must(0, w.node.SetFiller(499))
			for range slots {
				w.pay("1")
			}
			w.scan(after(0))
			calls := w.node.Calls("")
			for b.Loop() {
				same(b, "transfers", len(w.scan(after(1)).Transfers), slots)
			}
			b.ReportMetric(float64(b.N*slots)*0.2/b.Elapsed().Seconds(), "x-real-pace")
			b.ReportMetric(float64(w.node.Calls("")-calls)/float64(b.N*slots), "calls/slot")
		})
	}
}
