package daemon_test

import (
	"fmt"
	"net/http"
	"testing"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/kin"
	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
	"github.com/tollbell/tollbell/internal/testenv"
)

func startKin4(t *testing.T) (*kinRig, *solananode.Node) {
	node := daemontest.Node(t, solananode.Start)
	return startKin(t, daemontest.Setup{Chains: []local.Chain{node}}), node
}

func TestAKin4InvoicePaysItsSessionOnceTheAppHasSignedAsFeePayer(t *testing.T) {
	t.Parallel()
	k, node := startKin4(t)
	byID, byMemo := k.API.Create(sessions, `{"amount":"2","currency":"KIN"}`), k.API.Create(sessions, `{"amount":"3","currency":"KIN"}`)
	list := kinInvoices(byID.Field("id"), byMemo.Field("options.0.memo"))
	draft := solananode.Draft{FeePayer: node.Sponsor(), Payments: append(kinPayments(node.Sponsor(), chains.Native, "0.01"), kinPayments(k.Wallets[0], solananode.KIN, "2", "3")...)}
	signed, err := sol.TransactionFromBase64(apitest.Reply{Body: []byte(kin4Spend(t, node, list, draft, ""))}.Field("transaction.value"))
	if err != nil {
		t.Fatal(err)
	}
	draft.Unsigned = true
	request, signature := kin4Spend(t, node, list, draft, ""), inBase64(signed.Signatures[0][:])

	k.answerAlways(http.StatusOK, `{}`)
	k.submitSolana(http.StatusOK, request).Expect(t, "result", "PAYER_REQUIRED")
	k.answerAlways(http.StatusOK, fmt.Sprintf(`{"signature":%q}`, inBase64(signed.Signatures[1][:])))
	k.submitSolana(http.StatusInternalServerError, request)
	k.answerAlways(http.StatusOK, fmt.Sprintf(`{"signature":%q}`, signature))
	k.submitSolana(http.StatusOK, request).Expect(t, "result", "OK", "signature.value", signature)
	k.wantEvents(0)

	mineOne(t, node)
	k.Hooks.Await("type", "checkout.session.completed", "data.sessionId", byID.Field("id")).Expect(t, "data.amountReceived", "2.00", "data.rule", "reference")
	k.Hooks.Await("type", "checkout.session.completed", "data.sessionId", byMemo.Field("id")).Expect(t, "data.amountReceived", "3.00")
	k.events.Await(kinEvent+"tx_id", signature).Expect(t, kinEvent+"kin_version", "4", kinEvent+"invoice_list.invoices.#", "2",
		kinEvent+"solana_event.transaction", signed.MustToBase64(), kinEvent+"solana_event.transaction_error", "", kinEvent+"stellar_event", "null")
	k.submitSolana(http.StatusOK, request).Expect(t, "result", "OK", "signature.value", signature)
	k.wantAsked(3)
	k.rescan()
	k.wantEvents(1)
}

func TestAKin4SubmissionToAStrangerIsFollowedToItsEnd(t *testing.T) {
	t.Parallel()
	k, node := startKin4(t)
	stranger, _ := node.NewAccount(t.Context())
	payer, _ := node.NewAccount(t.Context())
	for _, asset := range []chains.AssetID{solananode.KIN, chains.Native} {
		if err := node.Fund(payer, asset, chains.MustAmount("5")); err != nil {
			t.Fatal(err)
		}
	}
	spend := func(amount, more string) string {
		payment := local.Payment{From: payer, To: stranger, Asset: solananode.KIN, Amount: chains.MustAmount(amount)}
		return kin4Spend(t, node, kinInvoices(amount), solananode.Draft{Payments: []local.Payment{payment}}, more)
	}
	k.submitSolana(http.StatusOK, spend("6", "")).Expect(t, "result", "FAILED", "transactionError.reason", "INSUFFICIENT_FUNDS")
	k.submitSolana(http.StatusBadRequest, spend("1", `,"dedupeId":"AQ=="`))

	final := spend("3", `,"commitment":"ROOT"`)
	first, second := k.submitSolana(http.StatusOK, spend("4", "")), k.submitSolana(http.StatusOK, spend("3", "")).Expect(t, "result", "OK")
	mineOne(t, node)
	k.submitSolana(http.StatusOK, final).Expect(t, "result", "FAILED", "transactionError.reason", "INSUFFICIENT_FUNDS")
	k.events.Await(kinEvent+"tx_id", first.Field("signature.value")).Expect(t, kinEvent+"solana_event.transaction_error", "", kinEvent+"invoice_list.invoices.#", "1")
	k.events.Await(kinEvent+"tx_id", second.Field("signature.value")).Expect(t, kinEvent+"solana_event.transaction_error", "insufficient_funds")

	node.SetFaults(solananode.Faults{DropsBroadcasts: true})
	dropped := k.submitSolana(http.StatusOK, spend("0.5", "")).Field("signature.value")
	testenv.Eventually(t, "the dropped transaction's event", func() bool {
		node.ExpireBlockhash()
		return len(k.events.All(kinEvent+"tx_id", dropped, kinEvent+"solana_event.transaction_error", "bad_nonce")) == 1
	})
	k.wantAsked(0)
	k.wantEvents(3)
}

func TestAKin4TransactionThatTouchesAWalletReachesTheAppEvenIfItFailed(t *testing.T) {
	t.Parallel()
	k, node := startKin4(t)
	memo := kinMemo(t, 1, kin.Spend, kinInvoices(""))
	draft := solananode.Draft{KinMemo: inBase64(memo[:]), Payments: kinPayments(k.Wallets[0], solananode.KIN, "1")}
	if _, err := node.Land(draft); err != nil {
		t.Fatal(err)
	}
	draft.KinMemo = "1-test-order42"
	if _, err := node.LandFailing(draft); err != nil {
		t.Fatal(err)
	}
	k.events.Await(kinEvent+"solana_event.transaction_error", "", kinEvent+"invoice_list", "null")
	k.events.Await(kinEvent+"solana_event.transaction_error", "unknown", kinEvent+"kin_version", "4")

	nameless, err := node.Sign(t.Context(), draft.Payments[0])
	if err != nil {
		t.Fatal(err)
	}
	k.submitSolana(http.StatusBadRequest, fmt.Sprintf(`{"transaction":{"value":%q}}`, nameless)).Expect(t, "message", "the transaction has no memo that names an app here")
}
