package agora

import (
	"context"
	"encoding/json"
	"slices"
	"testing"
	"time"

	sol "github.com/gagliardetto/solana-go"
	"google.golang.org/protobuf/proto"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/agora/agorapb"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/store"
)

// recording has the methods of a Solana chain, and no node.
type recording struct{ chains.Chain }

func (recording) Record(context.Context, chains.TxHash) (chains.Record, error) {
	return chains.Record{}, chains.ErrUnknown
}

func TestATestNetworkIsNotServedBesideARealOne(t *testing.T) {
	devnet, mainnet := &catalog.Chain{Chain: recording{}, Network: "solana:dev", Testnet: true}, &catalog.Chain{Chain: recording{}, Network: "solana:main"}
	for _, configured := range []catalog.Catalog{{{Chain: recording{}, Network: "stellar:pubnet"}, devnet, mainnet}, {mainnet, devnet}} {
		g := New(nil, configured, nil, 0, nil)
		if _, served := g.serving(devnet); served || len(g.networks) != 1 || g.networks[solanaVersion].Chain != mainnet {
			t.Errorf("serving %v", g.networks)
		}
	}
	if _, served := New(nil, catalog.Catalog{devnet}, nil, 0, nil).serving(devnet); !served {
		t.Error("a test network alone is not served")
	}
}

func solanaTransaction(instructions ...sol.Instruction) []byte {
	built := must(sol.NewTransaction(instructions, sol.Hash{1}, sol.TransactionPayer(sol.PublicKey{1})))
	built.Signatures = make([]sol.Signature, 1)
	return must(built.MarshalBinary())
}

func memoOf(text string) sol.Instruction {
	return sol.NewInstruction(sol.MemoProgramIDV1, nil, []byte(text))
}

func TestInvoicesAreForTheTokenTransfersUnderTheMemo(t *testing.T) {
	token, coin := sol.NewInstruction(sol.TokenProgramID, nil, []byte{tokenTransfer}), sol.NewInstruction(sol.SystemProgramID, nil, []byte{systemTransfer, 0, 0, 0})
	got := must(solana{}.parse(solanaTransaction(token, memoOf("1-aaa"), coin, memoOf("1-bbb"), token, coin, token, memoOf("1-ccc"), token)))
	if got.textID != "bbb" || !slices.Equal(got.invoiced, []int{2, 4}) {
		t.Errorf("got app %q and transfers %v", got.textID, got.invoiced)
	}
}

func TestSolanasErrorsGetAgorasReasons(t *testing.T) {
	for raw, want := range map[string]struct {
		reason      string
		instruction int32
	}{
		`"BlockhashNotFound"`:                           {"BAD_NONCE", -1},
		`{"InstructionError":[2,{"Custom":1}]}`:         {"INSUFFICIENT_FUNDS", 2},
		`{"InstructionError":[0,{"Custom":4}]}`:         {"UNAUTHORIZED", 0},
		`{"InstructionError":[1,"InvalidAccountData"]}`: {"INVALID_ACCOUNT", 1},
		`{"InstructionError":[1,{"BorshIoError":"x"}]}`: {"UNKNOWN", 1},
		`{"InstructionError":[]}`:                       {"UNKNOWN", -1},
		``:                                              {"UNKNOWN", -1},
	} {
		if got := solanaError([]byte(raw)); got.Reason.String() != want.reason || got.InstructionIndex != want.instruction {
			t.Errorf("%s: got %v", raw, got)
		}
	}
}

func TestAnUndecidedTransactionIsPursuedLessOftenAndThenLeftToTheScan(t *testing.T) {
	now := time.Now()
	for age, want := range map[time.Duration]time.Duration{0: time.Second, 50 * time.Second: 10 * time.Second, time.Hour: maxRetry, 25 * time.Hour: abandonedLife} {
		stored := store.KinTransaction{Status: store.KinAccepted, SubmittedAt: now.Add(-age)}
		if schedule(&stored, now); stored.DueAt.Sub(now) != want || (stored.Status == store.KinUnsent) != (want == abandonedLife) {
			t.Errorf("after %s: %s, due in %s", age, stored.Status, stored.DueAt.Sub(now))
		}
	}
	refused := store.KinTransaction{Status: store.KinUnsent, SubmittedAt: now}
	if schedule(&refused, now); refused.DueAt.Sub(now) != time.Hour {
		t.Errorf("a refused one is kept for %s", refused.DueAt.Sub(now))
	}
}

func FuzzAClientsOrAppsBytesAreReadOrRefused(f *testing.F) {
	list := must(proto.Marshal(&agorapb.InvoiceList{Invoices: []*agorapb.Invoice{{Items: []*agorapb.Invoice_LineItem{{Title: "a", Amount: 1}}}}}))
	f.Add(solanaTransaction(memoOf("1-test")), list, []byte(`{"invoice_errors":[{"operation_index":0}]}`))
	f.Fuzz(func(t *testing.T, raw, invoices, reply []byte) {
		list, _ := decodeInvoices(invoices)
		if encoded, err := encodeInvoices(list); err == nil {
			if body, err := eventBody(solanaVersion, nil, store.KinTransaction{Raw: raw, Invoices: encoded, Status: store.KinFailed, Result: reply}, false); err != nil || !json.Valid(body) {
				t.Errorf("invoices that were accepted give the event %q, %v", body, err)
			}
		}
		_ = checkSolanaSignatures(raw)
		for _, n := range []network{networkFor(3, "any"), networkFor(solanaVersion, "")} {
			if s, err := newSubmission(n, raw, nil, user{}); err == nil {
				s.list = list
				_, _ = readReply(s, 403, reply)
				if approved, err := readReply(s, 200, reply); err == nil && approved.digest != s.digest {
					t.Error("an app replaced the transaction")
				}
			}
		}
	})
}
