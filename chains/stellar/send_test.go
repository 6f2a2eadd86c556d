package stellar_test

import (
	"bytes"
	"encoding/base64"
	"errors"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/stellar"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
)

// attempt signs a payment of 5 USDC to the shop, as the draft further describes.
func (r *rig) attempt(draft stellarnode.Draft) *chains.Attempt {
	draft.Payments = []local.Payment{r.payment("5")}
	signed := must(r.chain.ParseSigned(r.Context(), must(r.node.SignDraft(draft))))
	return &chains.Attempt{Hash: signed.Hash, Raw: signed.Raw, Since: r.head()}
}

func (r *rig) trace(attempt *chains.Attempt) chains.Fate {
	attempt.Confirmed = r.head()
	fate := must(r.chain.Trace(r.Context(), *attempt))
	attempt.Notes = fate.Notes
	return fate
}

func (r *rig) expectUndecided(fate chains.Fate, when string) {
	r.Helper()
	if fate.Landed != nil || fate.Replacement != nil || fate.Dead != "" {
		r.Fatalf("%s the fate is %+v", when, fate)
	}
}

func (r *rig) expectNoVerdict(err error, when string) {
	r.Helper()
	if err == nil || errors.As(err, new(*chains.Refusal)) {
		r.Fatalf("%s the broadcast gave %v", when, err)
	}
}

func TestABroadcastCanBeRepeatedBeforeAndAfterItLands(t *testing.T) {
	for _, bump := range []bool{false, true} {
		onBoth(t, func(r *rig) {
			attempt := r.attempt(stellarnode.Draft{FeeBump: bump})
			first, again := r.chain.Broadcast(r.Context(), attempt.Raw), r.chain.Broadcast(r.Context(), attempt.Raw)
			r.expectUndecided(r.trace(attempt), "before a ledger")
			r.mine(1)
			if err := errors.Join(first, again, r.chain.Broadcast(r.Context(), attempt.Raw)); err != nil {
				r.Fatal(err)
			}
			r.expect(r.trace(attempt).Landed.Transfers, "5.00 USDC #0")
			r.expect(r.trace(&chains.Attempt{Hash: attempt.Hash}).Landed.Transfers, "5.00 USDC #0")
		})
	}
}

func TestATimeoutABusyNodeAndABadSequenceAreNoVerdict(t *testing.T) {
	onBoth(t, func(r *rig) {
		attempt := r.attempt(stellarnode.Draft{})
		r.node.SetFaults(stellarnode.Faults{Busy: true})
		r.expectNoVerdict(r.chain.Broadcast(r.Context(), attempt.Raw), "on TRY_AGAIN_LATER")
		r.node.SetFaults(stellarnode.Faults{SubmitTimeout: true})
		r.expectNoVerdict(r.chain.Broadcast(r.Context(), attempt.Raw), "on 504")
		r.mine(1)
		r.node.SetFaults(stellarnode.Faults{Lag: 1})
		r.expectNoVerdict(r.chain.Broadcast(r.Context(), attempt.Raw), "on tx_bad_seq")
		r.expectUndecided(r.trace(attempt), "on a node whose history is behind its accounts")
		r.node.SetFaults(stellarnode.Faults{})
		if fate := r.trace(attempt); fate.Landed == nil {
			r.Fatalf("the fate is %+v", fate)
		}
	})
}

func TestARefusalCountsOnlyIfNoOtherNodeMayHaveTheTransaction(t *testing.T) {
	onBoth(t, func(r *rig) {
		raw := r.attempt(stellarnode.Draft{}).Raw
		raw[len(raw)-1]++
		if refusal, ok := errors.AsType[*chains.Refusal](r.chain.Broadcast(r.Context(), raw)); !ok || refusal.Reason != "tx_bad_auth" {
			r.Fatalf("a bad signature gives %v", refusal)
		}
		r.useNodes(r.node.URL(), r.mirror(stellarnode.RPC).URL())
		r.node.SetFaults(stellarnode.Faults{SubmitLost: true})
		r.expectNoVerdict(r.chain.Broadcast(r.Context(), raw), "after another node's 504")
	})
}

func TestATransactionDiesOnlyOnceAConfirmedLedgerClosesPastItsTimeBound(t *testing.T) {
	onBoth(t, func(r *rig) {
		attempt := r.attempt(stellarnode.Draft{MaxTime: time.Now().Add(time.Hour)})
		r.node.ShiftClock(2 * time.Hour)
		r.expectUndecided(r.trace(attempt), "with no ledger closed since")
		r.mine(3)
		r.expectUndecided(must(r.chain.Trace(r.Context(), *attempt)), "with that ledger unconfirmed")
		r.node.SetFaults(stellarnode.Faults{Oldest: r.head()})
		if fate := r.trace(attempt); !strings.Contains(fate.Dead, "time bound") {
			r.Fatalf("the fate is %+v", fate)
		}
	})
}

func TestTheTransactionThatTookTheSequenceNumberIsFound(t *testing.T) {
	onBoth(t, func(r *rig) {
		attempt := r.attempt(stellarnode.Draft{})
		other := must(r.node.PayByContract(r.payment("1")))
		r.expectUndecided(r.trace(attempt), "after another account's transaction "+string(other))
		other = r.pay("6")
		if fate := r.trace(attempt); fate.Replacement == nil || fate.Replacement.Hash != other || fate.Dead != "" {
			r.Fatalf("the fate is %+v", fate)
		}
	})
}

func TestATransactionLandsWhoeverPaysItsFee(t *testing.T) {
	onBoth(t, func(r *rig) {
		plain, bumped := r.attempt(stellarnode.Draft{}), r.attempt(stellarnode.Draft{FeeBump: true})
		_ = r.chain.Broadcast(r.Context(), bumped.Raw)
		r.mine(1)
		if fate := r.trace(plain); fate.Landed == nil || fate.Landed.Hash != bumped.Hash {
			r.Fatalf("inside a fee bump its fate is %+v", fate)
		}
		plain, bumped = r.attempt(stellarnode.Draft{}), r.attempt(stellarnode.Draft{FeeBump: true})
		_ = r.chain.Broadcast(r.Context(), plain.Raw)
		r.mine(1)
		if fate := r.trace(bumped); fate.Replacement == nil || fate.Replacement.Hash != plain.Hash {
			r.Fatalf("without its fee bump its fate is %+v", fate)
		}
	})
}

func TestASkippedSequenceNumberKillsOnlyWithHistoryBackToWhenItWasFree(t *testing.T) {
	onBoth(t, func(r *rig) {
		r.mine(5)
		attempt := r.attempt(stellarnode.Draft{Sequence: 1<<32 + 2})
		r.expectUndecided(r.trace(attempt), "at first")
		must(r.node.Send(stellarnode.Draft{Operations: []xdr.Operation{operation(xdr.OperationTypeBumpSequence, xdr.BumpSequenceOp{BumpTo: 1 << 33})}}))
		r.mine(2)
		r.node.SetFaults(stellarnode.Faults{Oldest: attempt.Since + 2})
		r.expectUndecided(r.trace(attempt), "with a ledger missing")
		r.node.SetFaults(stellarnode.Faults{Oldest: attempt.Since + 1})
		if fate := r.trace(attempt); !strings.Contains(fate.Dead, "sequence number") {
			r.Fatalf("the fate is %+v", fate)
		}
	})
}

func TestBytesThatLandedBeforeTheNodesHistoryAreNeverCalledDead(t *testing.T) {
	onBoth(t, func(r *rig) {
		attempt := r.attempt(stellarnode.Draft{MaxTime: time.Now().Add(time.Hour)})
		_ = r.chain.Broadcast(r.Context(), attempt.Raw)
		r.mine(1)
		r.node.ShiftClock(2 * time.Hour)
		r.mine(5)
		attempt.Since = r.head()
		r.node.SetFaults(stellarnode.Faults{Oldest: attempt.Since - 2})
		r.expectUndecided(r.trace(attempt), "without the history")
		r.useNodes(r.node.URL(), r.mirror(stellarnode.Horizon).URL())
		if fate := r.trace(attempt); fate.Landed == nil {
			r.Fatalf("with a node that has the history the fate is %+v", fate)
		}
	})
}

func TestOnlyPaymentsOfListedAssetsAreTransparent(t *testing.T) {
	r := newRig(t, stellarnode.RPC)
	parse := func(text string, err error) chains.Signed {
		return must(r.chain.ParseSigned(t.Context(), must(text, err)))
	}
	plain := parse(r.node.Sign(t.Context(), r.payment("1")))
	if r.expect(plain.Transfers, "1.00 USDC #0"); plain.Opaque || plain.Signer != r.node.Buyer() || plain.Nonce != "4294967297" {
		t.Errorf("a payment is %+v", plain)
	}
	call := parse(r.node.SignByContract(r.payment("2")))
	if r.expect(call.Transfers, "2.00 USDC #0"); call.Opaque || call.Transfers[0].From != r.node.Buyer() {
		t.Errorf("a call of the asset's contract is %+v", call)
	}
	shop := xdr.MustMuxedAddress(string(r.shop))
	for name, other := range map[string]xdr.Operation{
		"a merge":          operation(xdr.OperationTypeAccountMerge, shop),
		"new options":      operation(xdr.OperationTypeSetOptions, xdr.SetOptionsOp{}),
		"another asset":    operation(xdr.OperationTypePayment, xdr.PaymentOp{Destination: shop, Asset: assetXDR(chains.AssetID("USDC:" + r.shop)), Amount: 1}),
		"a trade":          operation(xdr.OperationTypePathPaymentStrictReceive, xdr.PathPaymentStrictReceiveOp{Destination: shop, SendMax: 1e15, DestAmount: 1}),
		"another contract": stellarnode.Probe("transfer"),
	} {
		if signed := parse(r.node.SignDraft(stellarnode.Draft{Payments: []local.Payment{r.payment("1")}, Operations: []xdr.Operation{other}})); !signed.Opaque {
			t.Errorf("a payment with %s is not opaque", name)
		}
	}
}

func TestWhatIsUnsignedOrSignedForAnotherNetworkIsRefused(t *testing.T) {
	r := newRig(t, stellarnode.RPC)
	signed, settings := must(r.node.Sign(t.Context(), r.payment("1"))), r.node.Settings()
	settings.Network = "stellar:pubnet"
	var unsigned xdr.TransactionEnvelope
	if err := xdr.SafeUnmarshalBase64(signed, &unsigned); err != nil {
		t.Fatal(err)
	}
	unsigned.V1.Signatures = nil
	for text, want := range map[string]string{
		signed: "another network",
		must(r.node.SignByContract(r.payment("1"))): "another network",
		must(xdr.MarshalBase64(unsigned)):           "not signed",
		signed[:40]:                                 "not the XDR",
		"0x!":                                       "not base64",
		base64.StdEncoding.EncodeToString(make([]byte, 300<<10)): "at most",
	} {
		if _, err := must(stellar.Kind.Open(settings)).ParseSigned(t.Context(), text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20s gives %v, want %q", text, err, want)
		}
	}
}

func FuzzParseSigned(f *testing.F) {
	r := newRig(f, stellarnode.RPC)
	f.Add(r.attempt(stellarnode.Draft{Memo: xdr.MemoText("a")}).Raw)
	f.Add(must(base64.StdEncoding.DecodeString(must(r.node.SignByContract(r.payment("1"))))))
	f.Fuzz(func(t *testing.T, raw []byte) {
		signed, _ := r.chain.ParseSigned(t.Context(), base64.StdEncoding.EncodeToString(raw))
		for _, transfer := range signed.Transfers {
			if transfer.Amount.Cmp(chains.Amount{}) <= 0 || !utf8.ValidString(transfer.Memo) || strings.Contains(transfer.Memo, "\x00") {
				t.Fatalf("the transfer is %+v", transfer)
			}
		}
	})
}

func TestDeclaredLengthsCannotMakeTheParserAllocateGigabytes(t *testing.T) {
	chain := must(stellar.Kind.Open(settingsOf(stellar.Kind.Presets[0])))
	marker := value(xdr.ScValTypeScvU32, xdr.Uint32(0xfeedface))
	raw := must(xdr.TransactionEnvelope{Type: xdr.EnvelopeTypeEnvelopeTypeTx, V1: &xdr.TransactionV1Envelope{Tx: xdr.Transaction{
		SourceAccount: xdr.MustMuxedAddress(account), Operations: []xdr.Operation{stellarnode.Probe("emit", marker)},
	}}}.MarshalBinary())
	start, _, _ := bytes.Cut(raw, must(marker.MarshalBinary()))
	vectorOf65536 := []byte{0, 0, 0, byte(xdr.ScValTypeScvVec), 0, 0, 0, 1, 0, 1, 0, 0}
	text := base64.StdEncoding.EncodeToString(slices.Concat(start, bytes.Repeat(vectorOf65536, 20_000)))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := chain.ParseSigned(t.Context(), text)
	runtime.ReadMemStats(&after)
	if megabytes := (after.TotalAlloc - before.TotalAlloc) >> 20; err == nil || megabytes > 100 || len(err.Error()) > 200 {
		t.Errorf("nested vectors took %d MB and gave %.200v", megabytes, err)
	}
}
