package solana_test

import (
	"encoding/base64"
	"errors"
	"net/http"
	"strings"
	"testing"

	sol "github.com/gagliardetto/solana-go"
	"github.com/gagliardetto/solana-go/base58"
	"github.com/gagliardetto/solana-go/programs/token"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
)

func (w *world) sign(d solananode.Draft) chains.Signed {
	return must(w.chain.ParseSigned(w.Context(), must(w.node.Build(d)).MustToBase64()))
}

func (w *world) attempt(d solananode.Draft) *chains.Attempt {
	signed := w.sign(d)
	return &chains.Attempt{Hash: signed.Hash, Raw: signed.Raw, Since: w.head()}
}

// wantFate traces with everything up to the head confirmed, and keeps the notes.
func (w *world) wantFate(attempt *chains.Attempt, want string) chains.Fate {
	w.Helper()
	attempt.Confirmed = w.head()
	fate, err := w.chain.Trace(w.Context(), *attempt)
	got := "pending"
	switch {
	case err != nil:
		got = "error"
	case fate.Landed != nil:
		got = "landed"
	case fate.Replacement != nil:
		got = "replaced"
	case fate.Dead != "":
		got = "dead"
	}
	if got != want {
		w.Fatalf("the transaction is %s, want %s: %+v, %v", got, want, fate, err)
	}
	if err == nil {
		attempt.Notes = fate.Notes
	}
	return fate
}

func TestASignedTransactionForeseesTheTransfersThatLand(t *testing.T) {
	w := newWorld(t)
	for _, d := range []solananode.Draft{
		{}, // opens the token account
		{Bare: true, KinMemo: "1-demo"},
		{Version: sol.MessageVersionV0, FeePayer: w.node.Sponsor()},
		{Version: sol.MessageVersionV1, Nonce: must(w.node.NewNonce(w.node.Buyer()))},
	} {
		d.Payments = []local.Payment{w.payment("1"), w.payment("2"), w.payment("3")}
		d.Payments[1].Asset, d.Payments[2].Reference = chains.Native, w.chain.NewReference()
		signed := w.sign(d)
		same(t, "read from base58", must(w.chain.ParseSigned(t.Context(), " "+base58.Encode(signed.Raw)+"\n")).Hash, signed.Hash)
		same(t, "opaque", signed.Opaque, false)
		must(0, w.chain.Broadcast(t.Context(), signed.Raw))
		attempt := &chains.Attempt{Hash: signed.Hash, Raw: signed.Raw}
		w.wantFate(attempt, "pending")
		w.mine(1)
		landed := w.wantFate(attempt, "landed").Landed.Transfers
		w.wantAmounts(signed.Transfers, "1.00", "2.00", "3.00")
		for i, want := range signed.Transfers {
			got := landed[i]
			same(t, "transfer", []any{got.Tx, got.Asset, got.From, got.To, got.Amount, got.Ordinal, got.Operation, got.References},
				[]any{want.Tx, want.Asset, want.From, want.To, want.Amount, want.Ordinal, want.Operation, want.References})
		}
	}
}

func TestAnythingBeyondListedTransfersAndBookkeepingIsOpaque(t *testing.T) {
	w := newWorld(t)
	buyer, unlisted := key(w.node.Buyer()), w.payment("1")
	unlisted.Asset = w.node.NewMint("OTHER", 6, sol.TokenProgramID).ID
	besides := func(in sol.Instruction) solananode.Draft {
		return solananode.Draft{Payments: []local.Payment{w.payment("1")}, Last: []sol.Instruction{in}}
	}
	for name, d := range map[string]solananode.Draft{
		"another program":      besides(sol.NewInstruction(key(stranger()), nil, []byte{1})),
		"an approval":          besides(token.NewApproveInstruction(1, key(stranger()), key(stranger()), buyer, nil).Build()),
		"closing an account":   besides(token.NewCloseAccountInstruction(key(stranger()), key(stranger()), buyer, nil).Build()),
		"an unlisted token":    draft(unlisted),
		"an unknown recipient": {Payments: []local.Payment{w.payment("1")}, Bare: true},
	} {
		same(t, name+" is opaque", w.sign(d).Opaque, true)
	}
}

func TestBadSignedTextIsRefusedWithItsCause(t *testing.T) {
	w := newWorld(t)
	d := draft(w.payment("1"))
	d.FeePayer = w.node.Sponsor()
	good, forged := must(w.node.Build(d)), must(w.node.Build(d))
	forged.Signatures[1][0]++
	d.Unsigned = true
	for text, want := range map[string]string{
		"":                          "base64 or base58",
		"0x02f8":                    "base64 or base58",
		strings.Repeat("A", 20_000): "too long",
		base64.StdEncoding.EncodeToString(append(must(good.MarshalBinary()), 0)): "base64 or base58",
		forged.MustToBase64():                "changed after signing",
		must(w.node.Build(d)).MustToBase64(): "needs the signature of " + string(w.node.Sponsor()),
	} {
		if _, err := w.chain.ParseSigned(t.Context(), text); err == nil || !strings.Contains(err.Error(), want) || errors.Is(err, chains.ErrUnknown) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	w.node.SetFaults(solananode.Faults{Status: http.StatusBadGateway})
	if _, err := w.chain.ParseSigned(t.Context(), good.MustToBase64()); !errors.Is(err, chains.ErrUnknown) {
		t.Errorf("with the node down, got %v", err)
	}
}

func TestOnlyADefiniteNoFromTheFirstNodeIsARefusal(t *testing.T) {
	w := newWorld(t)
	want := func(what string, raw []byte, outcome string) {
		t.Helper()
		got, err := "taken", w.chain.Broadcast(t.Context(), raw)
		if errors.As(err, new(*chains.Refusal)) {
			got = "refused"
		} else if err != nil {
			got = "unknown"
		}
		same(t, what, got, outcome)
	}
	overdrawn := w.sign(draft(local.Payment{From: w.shop, To: stranger(), Asset: chains.Native, Amount: chains.MustAmount("2")})).Raw
	good, stale := w.sign(draft(w.payment("1"))).Raw, w.sign(draft(w.payment("2"))).Raw
	want("overdrawn", overdrawn, "refused")
	want("good", good, "taken")
	w.mine(1)
	want("already processed", good, "taken")
	w.node.ExpireBlockhash()
	want("blockhash not found", stale, "unknown")
	overdrawn = w.sign(draft(local.Payment{From: w.shop, To: stranger(), Asset: chains.Native, Amount: chains.MustAmount("2")})).Raw
	w.addMirror()
	w.node.SetFaults(solananode.Faults{TimesOutBroadcasts: true})
	want("refused after a timeout elsewhere", overdrawn, "unknown")
}

func TestAFailedTransactionHasLanded(t *testing.T) {
	w := newWorld(t)
	attempt := &chains.Attempt{Hash: must(w.node.LandFailing(draft(w.payment("1"))))}
	if w.wantFate(attempt, "landed").Landed.Failure == "" {
		t.Error("it has no failure")
	}
}

func TestATransactionDiesOnlyPastItsLastValidHeight(t *testing.T) {
	w := newWorld(t)
	given, guessed, wrong := w.attempt(draft(w.payment("1"))), w.attempt(draft(w.payment("2"))), w.attempt(draft(w.payment("3")))
	bare := &chains.Attempt{Hash: guessed.Hash, Since: guessed.Since}
	_, height := w.node.Head()
	given.LastValidHeight, wrong.LastValidHeight = height+150, height
	w.wantFate(guessed, "pending")
	w.node.Skip(500) // slots pass, but only one block
	w.mine(149)
	w.wantFate(given, "pending")
	w.wantFate(wrong, "pending")
	w.mine(1)
	given.Confirmed = w.head() - 1
	same(t, "dead above the confirmed slot", must(w.chain.Trace(t.Context(), *given)).Dead, "")
	w.wantFate(given, "dead")
	w.wantFate(guessed, "pending")
	w.mine(50)
	w.wantFate(guessed, "dead")
	w.wantFate(bare, "pending")
}

func TestALandedTransactionIsNeverCalledDeadByANodeThatCannotSeeIt(t *testing.T) {
	w := newWorld(t)
	attempt := w.attempt(draft(w.payment("1")))
	w.wantFate(attempt, "pending")
	must(0, w.chain.Broadcast(t.Context(), attempt.Raw))
	w.mine(1)
	slot := w.head()
	w.mine(1000)
	for _, c := range []struct {
		faults solananode.Faults
		want   string
	}{
		{solananode.Faults{Behind: 1001}, "pending"},
		{solananode.Faults{PrunedBefore: slot + 1}, "pending"},
		{solananode.Faults{Null: []chains.TxHash{attempt.Hash}}, "pending"},
		{solananode.Faults{FutureVersion: []chains.TxHash{attempt.Hash}}, "pending"},
		{solananode.Faults{NoHistory: true}, "error"},
		{solananode.Faults{}, "landed"},
	} {
		w.node.SetFaults(c.faults)
		w.wantFate(attempt, c.want)
	}
	w.node.SetFaults(solananode.Faults{LostSlots: []uint64{slot}})
	w.wantFate(attempt, "pending")
	w.addMirror()
	w.wantFate(attempt, "landed")
}

func TestATransactionThatLandedBeforeTheNodesHistoryIsNotDeadByItsGivenHeight(t *testing.T) {
	w := newWorld(t)
	w.mine(10)
	landed, unsent := w.attempt(draft(w.payment("1"))), w.attempt(draft(w.payment("2")))
	signedAt, height := w.node.Head()
	must(0, w.chain.Broadcast(t.Context(), landed.Raw))
	w.mine(1000)
	for _, attempt := range []*chains.Attempt{landed, unsent} {
		attempt.Since, attempt.LastValidHeight = w.head(), height+150
	}
	w.node.SetFaults(solananode.Faults{PrunedBefore: signedAt + 2})
	w.wantFate(landed, "pending")
	w.node.SetFaults(solananode.Faults{PrunedBefore: signedAt + 1})
	w.wantFate(landed, "landed")
	w.wantFate(unsent, "dead")
}

func TestATransactionOfUnknownAgeIsDeadOnlyToANodeWithAllOfHistory(t *testing.T) {
	for _, durable := range []bool{false, true} {
		w := newWorld(t)
		w.mine(10)
		d := draft(w.payment("1"))
		if durable {
			d.Nonce = must(w.node.NewNonce(w.node.Buyer()))
		}
		landed, unsent := w.attempt(d), w.attempt(d)
		must(0, w.chain.Broadcast(t.Context(), landed.Raw))
		w.mine(1)
		slot := w.head()
		w.mine(1000)
		landed.Since, unsent.Since = w.head(), w.head()
		for _, faults := range []solananode.Faults{{PrunedBefore: slot + 1}, {LostSlots: []uint64{slot}}} {
			w.node.SetFaults(faults)
			for range 2 {
				w.wantFate(landed, "pending")
				w.wantFate(unsent, "pending")
				w.mine(250)
			}
		}
		w.node.SetFaults(solananode.Faults{})
		w.wantFate(landed, "landed")
		w.wantFate(unsent, "dead")
	}
}

func TestATransactionThatWasSeenAbleToLandNeedsOnlyRecentHistoryToDie(t *testing.T) {
	w := newWorld(t)
	w.mine(1000)
	w.node.SetFaults(solananode.Faults{PrunedBefore: 600})
	d := draft(w.payment("1"))
	d.Nonce = must(w.node.NewNonce(w.node.Buyer()))
	_, height := w.node.Head()
	attempts := []*chains.Attempt{w.attempt(d), w.attempt(draft(w.payment("2"))), {Hash: w.sign(d).Hash, Since: w.head(), LastValidHeight: height + 150}}
	for _, attempt := range attempts {
		w.wantFate(attempt, "pending")
	}
	w.node.SetAccount(key(d.Nonce), sol.SystemProgramID, nil)
	w.node.ExpireBlockhash()
	for _, attempt := range attempts {
		w.wantFate(attempt, "dead")
	}
}

func TestADurableTransactionIsJudgedByItsNonceAccount(t *testing.T) {
	w := newWorld(t)
	d := draft(w.payment("1"))
	d.Nonce = must(w.node.NewNonce(w.node.Buyer()))
	attempt := w.attempt(d)
	w.wantFate(attempt, "pending")
	w.node.ExpireBlockhash()
	w.wantFate(attempt, "pending")
	faster := must(w.node.Land(d))
	same(t, "replacement", w.wantFate(attempt, "replaced").Replacement.Hash, faster)

	w.mine(1)
	attempt = w.attempt(d)
	must(w.node.LandFailing(d))
	w.mine(50)
	if w.wantFate(attempt, "replaced").Replacement.Failure == "" {
		t.Error("the failed run that used the nonce has no failure")
	}

	attempt = w.attempt(d)
	w.node.SetAccount(key(d.Nonce), sol.SystemProgramID, nil)
	w.mine(50)
	w.wantFate(attempt, "dead")
}
