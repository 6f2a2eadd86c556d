package stellar_test

import (
	"errors"
	"fmt"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/stellar/go-stellar-sdk/network"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/stellartx"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
)

// payEveryWay pays the shop in every way that there is, amid what must not count.
func payEveryWay(r *rig, newcomer chains.Address) []string {
	shop, usdc, xlm := xdr.MustMuxedAddress(string(r.shop)), assetXDR(r.usdc), xdr.MustNewNativeAsset()
	send := func(operations ...xdr.Operation) { must(r.node.Send(stellarnode.Draft{Operations: operations})) }
	withMemo := func(memo xdr.Memo, payments ...local.Payment) {
		must(r.node.Send(stellarnode.Draft{Memo: memo, Payments: payments}))
	}
	toID := func(amount string, id uint64) local.Payment {
		return local.Payment{To: muxed(r.shop, id), Amount: chains.MustAmount(amount)}
	}
	withMemo(xdr.MemoText(" 42 "), r.payment("1"))
	withMemo(xdr.MemoID(42), r.payment("2"), toID("3", 7))
	withMemo(xdr.MemoHash(xdr.Hash{0xab}), r.payment("4"))
	withMemo(xdr.MemoRetHash(xdr.Hash{0xcd}), r.payment("5"))
	withMemo(xdr.MemoText("4\x002"), r.payment("6"))
	withMemo(xdr.MemoText("42\xff"), r.payment("6.0000001"))
	must(r.node.Send(stellarnode.Draft{Payments: []local.Payment{r.payment("7")}, FeeBump: true}))
	send(operation(xdr.OperationTypePathPaymentStrictSend, xdr.PathPaymentStrictSendOp{SendAsset: xlm, SendAmount: 8e7, Destination: shop, DestAsset: usdc, DestMin: 1}))
	send(operation(xdr.OperationTypePathPaymentStrictReceive, xdr.PathPaymentStrictReceiveOp{SendAsset: usdc, SendMax: 99e7, Destination: shop, DestAsset: xlm, DestAmount: 9e7}))
	send(operation(xdr.OperationTypeCreateAccount, xdr.CreateAccountOp{Destination: xdr.MustAddress(string(newcomer)), StartingBalance: 10e7}))
	must(r.node.Send(stellarnode.Draft{From: must(r.node.NewAccount(r.Context())), Operations: []xdr.Operation{operation(xdr.OperationTypeAccountMerge, shop)}}))
	must(r.node.PayByContract(toID("11", 8)))
	token := must(stellartx.PartyValue(chains.Address(must(stellartx.Contract(r.usdc, network.TestNetworkPassphrase)))))
	to, twelve := must(stellartx.PartyValue(r.shop)), value(xdr.ScValTypeScvI128, xdr.Int128Parts{Lo: 12e7})
	send(stellarnode.Probe("forward", token, to, twelve))

	must(r.node.PayAndFail(r.payment("100")))
	must(r.node.PayByContract(r.payment("0")))
	must(r.node.Pay(r.Context(), local.Payment{To: r.shop, Asset: chains.AssetID("USDC:" + freshAddress()), Amount: chains.MustAmount("100")}))
	transfer, name := value(xdr.ScValTypeScvSymbol, xdr.ScSymbol("transfer")), value(xdr.ScValTypeScvString, xdr.ScString(r.usdc))
	send(stellarnode.Probe("emit", twelve, transfer, token, to, name))
	send(stellarnode.Probe("emit", name, transfer, twelve, to))
	// The shop's trade brings it USDC from the market, and then it pays someone else.
	must(r.node.Send(stellarnode.Draft{From: r.shop, Operations: []xdr.Operation{operation(xdr.OperationTypePathPaymentStrictSend,
		xdr.PathPaymentStrictSendOp{SendAsset: xlm, SendAmount: 100e7, Destination: xdr.MustMuxedAddress(string(r.node.Buyer())), DestAsset: usdc})}}))
	zeros := strings.Repeat("0", 62)
	return []string{
		"1.00 USDC #0 42", "2.00 USDC #0 42", "3.00 USDC #1 7 42", "4.00 USDC #0 ab" + zeros, "5.00 USDC #0 cd" + zeros,
		"6.00 USDC #0", "6.0000001 USDC #0", "7.00 USDC #0", "8.00 USDC #0", "9.00 native #0", "10.00 native #0",
		"999999999.99999 native #0", "11.00 USDC #0 8", "12.00 USDC #0",
	}
}

func TestEveryKindOfPaymentIsTheSameTransferThroughAnyNode(t *testing.T) {
	r := newRig(t, stellarnode.RPC)
	start, newcomer := r.cursor, freshAddress()
	want := payEveryWay(r, newcomer)
	var first []chains.Transfer
	for _, c := range []struct {
		name    string
		flavour stellarnode.Flavour
		faults  stellarnode.Faults
		wallets int
	}{
		{"RPC", stellarnode.RPC, stellarnode.Faults{}, 0},
		{"RPC with too many wallets to name", stellarnode.RPC, stellarnode.Faults{}, 50},
		{"RPC with as many wallets as fit", stellarnode.RPC, stellarnode.Faults{}, 10},
		{"RPC with small pages", stellarnode.RPC, stellarnode.Faults{MaxPage: 3}, 50},
		{"RPC without classic events", stellarnode.RPC, stellarnode.Faults{NoClassicEvents: true}, 0},
		{"Horizon", stellarnode.Horizon, stellarnode.Faults{}, 0},
		{"Horizon with meta", stellarnode.Horizon, stellarnode.Faults{WithMeta: true}, 50},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := &rig{TB: t, node: r.node, shop: r.shop}
			node := r.mirror(c.flavour)
			node.SetFaults(c.faults)
			r.useNodes(node.URL())
			r.chain.Watch(append(strangers(c.wallets), newcomer)...)
			// The second pass has learnt whether the node's events can be trusted.
			for range 2 {
				r.cursor = start
				found := r.catchUp()
				r.expect(found.Transfers, want...)
				if first == nil {
					first = found.Transfers
				}
				if !reflect.DeepEqual(found.Transfers, first) || len(found.Held) > 0 {
					t.Fatalf("found %+v\nbut RPC gave %+v", found, first)
				}
			}
			for _, transfer := range first {
				for _, hash := range []chains.TxHash{transfer.Tx, transfer.InnerTx} {
					if hash == "" {
						continue
					}
					tx := must(r.chain.Transaction(t.Context(), hash))
					if tx.Hash != transfer.Tx || !slices.ContainsFunc(tx.Transfers, func(other chains.Transfer) bool { return reflect.DeepEqual(other, transfer) }) {
						t.Errorf("hash %s gives %+v, without %+v", hash, tx, transfer)
					}
				}
			}
		})
	}
	if bumped := first[12]; bumped.From != r.node.Buyer() || bumped.InnerTx == "" || bumped.InnerTx == bumped.Tx {
		t.Errorf("an x402 payment must name its payer and both hashes: %+v", bumped)
	}
	if second := first[2]; second.Operation != 1 || second.Memo != "42" {
		t.Errorf("the second operation is %+v", second)
	}
	if memo := first[5].Memo + first[6].Memo; memo != "4\uFFFD242\uFFFD" {
		t.Errorf("memos that are not text are shown as %q", memo)
	}
}

func TestPaymentsFromAndToTheIssuerCount(t *testing.T) {
	onBoth(t, func(r *rig) {
		issuer, settings := must(r.node.NewAccount(r.Context())), r.node.Settings()
		settings.Assets[0].ID = chains.AssetID("LONGERCODE:" + issuer)
		r.reopen(settings)
		r.warm()
		issue := local.Payment{From: issuer, To: r.shop, Asset: settings.Assets[0].ID, Amount: chains.MustAmount("5")}
		must(r.node.Pay(r.Context(), issue))
		must(r.node.PayByContract(issue))
		found := r.catchUp().Transfers
		r.expect(found, "5.00 LONGERCODE #0", "5.00 LONGERCODE #0")
		if found[0].From != issuer || found[1].From != "" {
			r.Errorf("the senders are %q and %q", found[0].From, found[1].From)
		}
		redeem := local.Payment{From: r.shop, To: issuer, Asset: issue.Asset, Amount: chains.MustAmount("2")}
		must(r.node.Pay(r.Context(), redeem))
		r.expect(r.catchUp(r.shop).Transfers, "2.00 LONGERCODE #0")
		r.chain.Watch(issuer)
		must(r.node.Pay(r.Context(), redeem))
		r.expect(r.catchUp().Transfers, "2.00 LONGERCODE #0")
	})
}

func TestAContractCanBeAWallet(t *testing.T) {
	onBoth(t, func(r *rig) {
		const wallet = "CAYXY6QGTPOCZ676MLGT5JFESVROJ6OJF7VW3LLXMTC2RQIZTP5JYNEL"
		r.warm()
		r.chain.Watch(wallet)
		must(r.node.PayByContract(local.Payment{To: wallet, Amount: chains.MustAmount("3")}))
		r.expect(r.catchUp().Transfers, "3.00 USDC #0")
	})
}

func TestSendersAddTheirTransfersWithoutChangingOrdinals(t *testing.T) {
	onBoth(t, func(r *rig) {
		r.warm()
		start, supplier := r.cursor, freshAddress()
		must(r.node.Send(stellarnode.Draft{Payments: []local.Payment{
			{To: supplier, Amount: chains.MustAmount("1")}, {From: r.shop, To: supplier, Amount: chains.MustAmount("2")}, r.payment("3"),
		}}))
		r.expect(r.catchUp().Transfers, "3.00 USDC #0")
		r.cursor = start
		r.expect(r.catchUp(r.shop).Transfers, "2.00 USDC #1", "3.00 USDC #0")
	})
}

func TestBusyLedgersArePagedWithNothingLostOrRepeated(t *testing.T) {
	for _, wallets := range []int{0, 1, 100} {
		onBoth(t, func(r *rig) {
			r.chain.Watch(strangers(wallets)...)
			r.warm()
			if err := r.node.Fill(2, 230, r.shop); err != nil {
				r.Fatal(err)
			}
			r.node.SetFaults(stellarnode.Faults{MaxPage: 100})
			seen, found := map[chains.TxHash]bool{}, r.catchUp().Transfers
			for _, transfer := range found {
				seen[transfer.Tx] = true
			}
			if len(found) != 460 || len(seen) != 460 {
				r.Fatalf("found %d transfers in %d transactions, want 460", len(found), len(seen))
			}
		})
	}
}

func TestTheCursorCrossesLongIdleStretches(t *testing.T) {
	onBoth(t, func(r *rig) {
		r.warm()
		r.mine(10_500)
		r.pay("2")
		r.mine(3)
		r.expect(r.catchUp().Transfers, "2.00 USDC #0")
	})
}

func TestAPollCostsTheSameFewCallsAtAnyNumberOfWallets(t *testing.T) {
	for _, wallets := range []int{0, 10_000} {
		for flavour, want := range map[stellarnode.Flavour]uint64{stellarnode.RPC: 3, stellarnode.Horizon: 2} {
			r := newRig(t, flavour)
			r.chain.Watch(strangers(wallets)...)
			r.warm()
			if err := r.node.Fill(1, 50); err != nil {
				t.Fatal(err)
			}
			before := r.calls()
			if r.expect(r.catchUp().Transfers); r.calls()-before != want {
				t.Errorf("%s with %d more wallets took %d calls, want %d", flavour, wallets, r.calls()-before, want)
			}
		}
	}
}

func TestHistoryThatNoNodeHasIsAGap(t *testing.T) {
	onBoth(t, func(r *rig) {
		r.warm()
		r.pay("2")
		r.mine(5)
		r.pay("3")
		oldest := r.head() - 1
		r.node.SetFaults(stellarnode.Faults{Oldest: oldest})
		gap := must(r.chain.Scan(r.Context(), chains.Query{After: r.cursor, To: r.head()}))
		if !gap.Missing || gap.End.Number != oldest-1 || len(gap.Transfers) > 0 {
			r.Fatalf("with history from %d the range is %+v", oldest, gap)
		}
		if _, err := r.chain.Blocks(r.Context(), []uint64{oldest - 1}); !errors.Is(err, chains.ErrUnknown) {
			r.Errorf("a dropped ledger gives %v", err)
		}
		start := r.cursor
		r.cursor = gap.End
		r.expect(r.catchUp().Transfers, "3.00 USDC #0")

		r.useNodes(r.node.URL(), r.mirror(stellarnode.Horizon).URL())
		r.cursor = start
		if found := r.catchUp(); found.Missing || len(found.Transfers) != 2 {
			r.Errorf("a second node has the history, yet the scan gave %+v", found)
		}
	})
}

func TestAGapIsNotReportedWhileANodeThatMayHaveTheHistoryIsDown(t *testing.T) {
	r := newRig(t, stellarnode.RPC)
	archive := r.mirror(stellarnode.Horizon)
	r.useNodes(r.node.URL(), archive.URL())
	r.mine(9)
	r.node.SetFaults(stellarnode.Faults{Oldest: 8})
	archive.SetFaults(stellarnode.Faults{Status: http.StatusServiceUnavailable})
	if found, err := r.chain.Scan(t.Context(), chains.Query{After: r.cursor, To: 11}); err == nil {
		t.Fatalf("the scan gave %+v", found)
	}
}

func TestGenesisIsNoGap(t *testing.T) {
	onBoth(t, func(r *rig) {
		r.pay("2")
		r.cursor = chains.Block{}
		first := must(r.chain.Scan(r.Context(), chains.Query{To: r.head()}))
		if r.cursor = first.End; first.Missing {
			r.Fatal("a scan from the start reports a gap")
		}
		r.expect(append(first.Transfers, r.catchUp().Transfers...), "2.00 USDC #0")
	})
}

func TestANodeThatIsBehindNeverPassesOverALedger(t *testing.T) {
	onBoth(t, func(r *rig) {
		r.warm()
		r.mine(3)
		r.pay("2")
		head := r.head()
		r.node.SetFaults(stellarnode.Faults{Lag: 1})
		short := must(r.chain.Scan(r.Context(), chains.Query{After: r.cursor, To: head}))
		if r.cursor = short.End; short.End.Number != head-1 {
			r.Fatalf("the scan ended at %d, but the node has only %d", short.End.Number, head-1)
		}
		if _, err := r.chain.Scan(r.Context(), chains.Query{After: r.cursor, To: head}); !errors.Is(err, chains.ErrUnknown) {
			r.Fatalf("a ledger that the node lacks gives %v", err)
		}
		r.node.SetFaults(stellarnode.Faults{})
		r.expect(r.catchUp().Transfers, "2.00 USDC #0")
	})
}

func TestAResetNetworkIsNoticedEvenOnceItHasPassedTheCursor(t *testing.T) {
	for _, beyond := range []int{1, 50} {
		onBoth(t, func(r *rig) {
			r.warm()
			r.node.Reset()
			r.mine(1 + beyond)
			if _, err := r.chain.Scan(r.Context(), chains.Query{After: r.cursor, To: r.head()}); !errors.Is(err, chains.ErrReorg) {
				r.Fatalf("after a reset the scan gave %v", err)
			}
		})
	}
}

func TestATransactionThatTheNodeWillNotGiveIsHeld(t *testing.T) {
	r := newRig(t, stellarnode.RPC)
	r.warm()
	hash := r.pay("2")
	r.node.SetFaults(stellarnode.Faults{LookupsFail: true})
	if found := r.catchUp(); len(found.Held) != 1 || found.Held[0].Tx != hash || found.Held[0].Block != r.cursor.Number || len(found.Transfers) > 0 {
		t.Fatalf("the range is %+v", found)
	}
	if _, err := r.chain.Transaction(t.Context(), hash); !errors.Is(err, chains.ErrUnknown) {
		t.Fatalf("the lookup gave %v", err)
	}
	r.node.SetFaults(stellarnode.Faults{})
	r.expect(must(r.chain.Transaction(t.Context(), hash)).Transfers, "2.00 USDC #0")
}

func TestAThrottledOrStaleNodeIsLeftForTheNext(t *testing.T) {
	for _, status := range []int{http.StatusTooManyRequests, http.StatusServiceUnavailable, http.StatusNotFound} {
		onBoth(t, func(r *rig) {
			r.useNodes(r.node.URL(), r.mirror(stellarnode.RPC).URL())
			r.warm()
			r.pay("2")
			head := r.head()
			r.node.SetFaults(stellarnode.Faults{Status: status})
			r.expect(must(r.chain.Scan(r.Context(), chains.Query{After: r.cursor, To: head})).Transfers, "2.00 USDC #0")
		})
	}
}

func TestASecondLookAsksAnotherNode(t *testing.T) {
	r := newRig(t, stellarnode.RPC)
	r.useNodes(r.node.URL(), r.mirror(stellarnode.Horizon).URL())
	r.pay("2")
	head, before := r.head(), r.chain.Nodes()[0].Calls
	r.expect(must(r.chain.Scan(t.Context(), chains.Query{After: r.cursor, To: head, Again: true})).Transfers, "2.00 USDC #0")
	if calls := r.chain.Nodes()[0].Calls - before; calls != 0 {
		t.Errorf("the first node got %d calls", calls)
	}
}

func TestALookupTellsFailureAndUnlistedAssets(t *testing.T) {
	onBoth(t, func(r *rig) {
		failed := must(r.chain.Transaction(r.Context(), must(r.node.PayAndFail(r.payment("1")))))
		if failed.Failure != "tx_failed: operation 1: payment_underfunded" || len(failed.Transfers) > 0 {
			r.Errorf("the failed transaction is %+v", failed)
		}
		hash := must(r.node.Pay(r.Context(), local.Payment{To: r.shop, Asset: chains.AssetID("USDC:" + freshAddress()), Amount: chains.MustAmount("1")}))
		lookalike := must(r.chain.Transaction(r.Context(), hash))
		r.expect(lookalike.Transfers)
		r.expect(lookalike.Unlisted, "10000000.00 USDC #0")
	})
}

func TestCheckSaysWhatIsWrongWithANode(t *testing.T) {
	r := newRig(t, stellarnode.RPC)
	r.pay("1")
	says := func(severity chains.Severity, words string) {
		t.Helper()
		findings := r.chain.Check(t.Context())
		for _, finding := range findings {
			if finding.Severity == severity && strings.Contains(finding.Message, words) && finding.Node != "" {
				return
			}
		}
		t.Errorf("no %s with %q among %+v", severity, words, findings)
	}
	says(chains.Fine, "it emits events for classic payments")
	r.node.SetFaults(stellarnode.Faults{NoClassicEvents: true, Oldest: 3})
	says(chains.Warning, "EMIT_CLASSIC_EVENTS")
	says(chains.Warning, "keeps only 1 ledgers")
	r.node.SetFaults(stellarnode.Faults{Status: http.StatusBadGateway})
	says(chains.Unreachable, "502")

	settings := r.mirror(stellarnode.Horizon).Settings()
	settings.Assets[0].ID = chains.AssetID("USDC:" + freshAddress())
	r.reopen(settings)
	says(chains.Fine, "Horizon")
	says(chains.Warning, "issuer of USDC has no account")
	settings.Network = "stellar:pubnet"
	r.reopen(settings)
	says(chains.Misconfigured, "Test SDF Network")
	if _, err := r.chain.Tip(t.Context()); !errors.Is(err, chains.ErrWrongNetwork) {
		t.Errorf("a node of another network gives %v", err)
	}
}

// BenchmarkScan catches up over ledgers of 300 payments, one of them ours. Its
// time includes the local node's. Stellar closes 0.2 ledgers a second.
func BenchmarkScan(b *testing.B) {
	const ledgers, each = 40, 300
	r := newRig(b, stellarnode.RPC)
	r.warm()
	start, recipients := r.cursor, append(slices.Repeat([]chains.Address{freshAddress()}, each-1), r.shop)
	if err := r.node.Fill(ledgers, each, recipients...); err != nil {
		b.Fatal(err)
	}
	for _, flavour := range []stellarnode.Flavour{stellarnode.RPC, stellarnode.Horizon} {
		for _, wallets := range []int{10, 10_000} {
			b.Run(fmt.Sprintf("%s/%d wallets", flavour, wallets), func(b *testing.B) {
				r := &rig{TB: b, node: r.node, shop: r.shop, cursor: start}
				r.useNodes(r.mirror(flavour).URL())
				r.chain.Watch(strangers(wallets - 1)...)
				r.catchUp()
				before := r.calls()
				for b.Loop() {
					if r.cursor = start; len(r.catchUp().Transfers) != ledgers {
						b.Fatal("a payment was missed")
					}
				}
				b.ReportMetric(float64(ledgers*b.N)/b.Elapsed().Seconds(), "ledgers/s")
				b.ReportMetric(float64(r.calls()-before)/float64(ledgers*b.N), "calls/ledger")
			})
		}
	}
}
