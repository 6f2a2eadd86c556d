package kin_test

import (
	"bytes"
	"encoding/base64"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/stellar/go-stellar-sdk/keypair"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/kin"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
)

type rig struct {
	*testing.T
	node  *stellarnode.Node
	chain *kin.Chain
	shop  chains.Address
}

func onBoth(t *testing.T, test func(rig)) {
	for flavour, version := range map[stellarnode.Flavour]int{stellarnode.Kin3: 3, stellarnode.Kin2: 2} {
		t.Run(string(flavour), func(t *testing.T) {
			node := must(stellarnode.Start(t.Context(), flavour))
			defer node.Close()
			r := rig{t, node, must(kin.Kind.Open(node.Settings())).(*kin.Chain), must(node.NewAccount(t.Context()))}
			if r.chain.Watch(r.shop); r.chain.Version() != version {
				t.Fatalf("the version is %d", r.chain.Version())
			}
			test(r)
		})
	}
}

func (r rig) head() uint64 { return must(r.chain.Tip(r.Context())).Head.Number }

func (r rig) scan(records bool) chains.Range {
	return must(r.chain.Scan(r.Context(), chains.Query{After: chains.Block{Number: 1}, To: r.head(), Records: records}))
}

func (r rig) payment() local.Payment {
	return local.Payment{To: r.shop, Amount: chains.MustAmount("1.00001")}
}

func (r rig) sign(payment local.Payment) []byte {
	return must(base64.StdEncoding.DecodeString(must(r.node.Sign(r.Context(), payment))))
}

func TestAPaymentCarriesItsMemoOrItsInvoiceHash(t *testing.T) {
	onBoth(t, func(r rig) {
		reference, payment := r.chain.NewReference(), r.payment()
		for _, payment.Reference = range []chains.Reference{{Memo: reference.Memo}, {Memo: "1-abcd-" + reference.Memo}, {Key: reference.Key}, {Memo: "1-kik-"}, {Key: "00"}} {
			must(r.node.Pay(r.Context(), payment))
		}
		must(r.node.PayAndFail(payment))
		payment.Asset = chains.AssetID("KIN:" + r.node.Buyer())
		must(r.node.Pay(r.Context(), payment))
		var got []string
		for _, transfer := range r.scan(false).Transfers {
			got = append(got, strings.Join(transfer.References, " "))
			if !transfer.Amount.Equal(payment.Amount) || transfer.Block.Time.IsZero() {
				r.Errorf("the transfer is %+v", transfer)
			}
		}
		if want := []string{reference.Memo, "1-abcd-" + reference.Memo + " " + reference.Memo, reference.Key, "1-kik-", ""}; !slices.Equal(got, want) || len(reference.Key) != 56 {
			r.Errorf("the references are %q, want %q", got, want)
		}
	})
}

func TestRecordsAreEveryTransactionThatNamesAnApp(t *testing.T) {
	onBoth(t, func(r rig) {
		elsewhere := []local.Payment{{To: chains.Address(keypair.MustRandom().Address()), Amount: chains.MustAmount("1")}}
		send := func(memo xdr.Memo) chains.TxHash {
			return must(r.node.Send(stellarnode.Draft{Memo: memo, Payments: elsewhere}))
		}
		want := []chains.TxHash{send(xdr.MemoText("1-test-a")), send(xdr.MemoHash(must(kin.Memo{Version: 7, AppIndex: 9}.Encode())))}
		send(xdr.MemoText("2-test-a"))
		send(xdr.MemoHash(xdr.Hash{2}))
		var got []chains.TxHash
		for _, record := range r.scan(true).Records {
			got = append(got, must(kin.ParseEnvelope(record.Raw, r.chain.Passphrase())).Tx())
			if looked := must(r.chain.Record(r.Context(), record.Tx)); record.Failed || len(record.Result) == 0 || !reflect.DeepEqual(looked, record) {
				r.Errorf("the scan gave %+v, and the lookup %+v", record, looked)
			}
		}
		if !slices.Equal(got, want) || len(r.scan(false).Records) > 0 {
			r.Errorf("the records are %v, want %v and only when asked", got, want)
		}
	})
}

func TestSubmitGivesTheNodesVerdictAndTheSameOneAgain(t *testing.T) {
	onBoth(t, func(r rig) {
		raw, stale := r.sign(r.payment()), r.sign(local.Payment{To: r.shop, Amount: chains.MustAmount("2")})
		r.node.SetFaults(stellarnode.Faults{SubmitTimeout: true})
		if outcome, err := r.chain.Submit(r.Context(), raw); err == nil {
			r.Fatalf("a 504 gave %+v", outcome)
		}
		r.node.SetFaults(stellarnode.Faults{})
		if outcome := must(r.chain.Submit(r.Context(), raw)); outcome.Failed || outcome.Ledger != r.head() || len(r.scan(false).Transfers) != 1 {
			r.Errorf("the second submission gave %+v", outcome)
		}
		badSequence := must(base64.StdEncoding.DecodeString("AAAAAAAAAGT////7AAAAAA=="))
		if outcome := must(r.chain.Submit(r.Context(), stale)); !outcome.Failed || !bytes.Equal(outcome.Result, badSequence) {
			r.Errorf("a used sequence number gave %+v", outcome)
		}
		overdraft := r.sign(local.Payment{To: r.shop, Amount: chains.MustAmount("900000000000")})
		underfunded := must(base64.StdEncoding.DecodeString("AAAAAAAAAGT/////AAAAAQAAAAAAAAAB/////gAAAAA="))
		if outcome := must(r.chain.Submit(r.Context(), overdraft)); !outcome.Failed || !bytes.Equal(outcome.Result, underfunded) {
			r.Errorf("an overdraft gave %+v", outcome)
		}
		hash := must(kin.ParseEnvelope(overdraft, r.chain.Passphrase())).Tx()
		if _, err := r.chain.Record(r.Context(), hash); !errors.Is(err, chains.ErrUnknown) {
			r.Errorf("looking up a failure gave %v", err)
		}
		if fate := must(r.chain.Trace(r.Context(), chains.Attempt{Hash: hash, Raw: overdraft, Confirmed: r.head()})); !strings.Contains(fate.Dead, "it failed, or") {
			r.Errorf("its fate is %+v", fate)
		}
	})
}

func TestASendIsNotDeadWhileHorizonIsBehindItsCoreNode(t *testing.T) {
	onBoth(t, func(r rig) {
		raw := r.sign(r.payment())
		if err := r.chain.Broadcast(r.Context(), raw); err != nil {
			r.Fatal(err)
		}
		attempt := chains.Attempt{Raw: raw, Confirmed: r.head()}
		r.node.SetFaults(stellarnode.Faults{Lag: 1})
		if fate := must(r.chain.Trace(r.Context(), attempt)); fate.Dead != "" {
			r.Fatalf("the fate is %+v", fate)
		}
		if outcome, err := r.chain.Submit(r.Context(), raw); err == nil {
			r.Fatalf("submitting it again gave %+v", outcome)
		}
		r.node.SetFaults(stellarnode.Faults{})
		if fate := must(r.chain.Trace(r.Context(), attempt)); fate.Landed == nil {
			r.Fatalf("the fate is %+v", fate)
		}
	})
}

func TestAnAccountHasItsSequenceAndItsBalanceInQuarks(t *testing.T) {
	onBoth(t, func(r rig) {
		address := chains.Address(keypair.MustRandom().Address())
		if _, err := r.chain.Account(r.Context(), address); !errors.Is(err, kin.ErrNoAccount) {
			r.Errorf("an unknown account gives %v", err)
		}
		if err := r.node.Fund(address, chains.MustAmount("12.00003")); err != nil {
			r.Fatal(err)
		}
		if got := must(r.chain.Account(r.Context(), address)); got != (kin.Account{Sequence: 1 << 32, Quarks: 1_200_003}) {
			r.Errorf("the account is %+v", got)
		}
	})
}

func TestAWalletWithNoAccountYetDoesNotStopTheScan(t *testing.T) {
	onBoth(t, func(r rig) {
		r.chain = must(kin.Kind.Open(r.node.Settings())).(*kin.Chain)
		r.chain.Watch(chains.Address(keypair.MustRandom().Address()))
		must(r.node.Pay(r.Context(), r.payment()))
		if found := r.scan(false); found.End.Number != r.head() || len(found.Transfers) > 0 {
			r.Errorf("the range is %+v", found)
		}
	})
}

func TestKin2TakesNoOtherIssuersKin(t *testing.T) {
	main, test := kin.Kind.Presets[2], kin.Kind.Presets[3]
	_, err := kin.Kind.Open(chains.Settings{Network: main.Network, Assets: test.Assets, RPC: []string{"http://127.0.0.1:0"}})
	if err == nil || !strings.Contains(err.Error(), string(main.Assets[0].ID)) {
		t.Errorf("got %v", err)
	}
}
