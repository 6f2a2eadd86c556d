package daemon_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/mr-tron/base58"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
	"github.com/tollbell/tollbell/internal/testenv"
)

// kinSDK is Kin's Node SDK, run as an app's server.
type kinSDK struct{ apitest.Client }

func startKinSDK(t *testing.T, feePayerSeed []byte) kinSDK {
	command := exec.Command("node", "--no-deprecation", "peer.js")
	command.Dir, command.Stderr = testenv.Peer(t, "kin-sdk"), t.Output()
	command.Env = append(os.Environ(), "SECRET="+kinSecret, "FEE_PAYER_SEED="+base58.Encode(feePayerSeed))
	input, _ := command.StdinPipe()
	output, _ := command.StdoutPipe()
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = input.Close(); _ = command.Wait() })
	address, err := bufio.NewReader(output).ReadString('\n')
	if err != nil {
		t.Fatalf("the SDK's server did not start: %v", err)
	}
	return kinSDK{apitest.Client{T: t, URL: strings.TrimSpace(address)}}
}

// accepted waits until the SDK's handler has passed a transaction's event on to the app.
func (sdk kinSDK) accepted(id string) (event apitest.Reply) {
	testenv.Eventually(sdk.T, "the SDK to accept an event", func() bool {
		event.Body = []byte(sdk.Get("/seen").Field("events." + hexOf(id)))
		return len(event.Body) > 0
	})
	return event
}

// call has the SDK's gRPC stub call the daemon.
func (sdk kinSDK) call(k *kinRig, path string, fields map[string]any) apitest.Reply {
	daemon, _ := url.Parse(k.API.URL)
	fields["port"] = daemon.Port()
	body, _ := json.Marshal(fields)
	return sdk.Want(http.StatusOK, http.MethodPost, path, string(body))
}

func TestTheNodeSDKsStubsGetEveryResultAndItsHandlerAcceptsTheEvents(t *testing.T) {
	t.Parallel()
	sdk, node := startKinSDK(t, nil), stellarNode(t, stellarnode.Kin3)
	k := newKinRig(t)
	k.start(daemontest.Setup{Chains: []local.Chain{node}}, sdk.URL+"/events", k.signURL)
	submit := func(amount string, metadata map[string]string) apitest.Reply {
		envelope := kinSpend(t, node, kinInvoices(""), k.Wallets[0], amount)
		return sdk.call(k, "/submit", map[string]any{"envelope": envelope, "title": awkwardTitle, "amount": "150000", "metadata": metadata})
	}
	if err := node.Fund(k.Wallets[0], chains.MustAmount("2.5")); err != nil {
		t.Fatal(err)
	}
	sdk.call(k, "/account", map[string]any{"address": k.Wallets[0]}).Expect(t, "result", "OK", "accountInfo.balance", "250000", "accountInfo.accountId.value", string(k.Wallets[0]))
	sdk.call(k, "/account", map[string]any{"address": "GB26MG7FQZU5GRDC3BBR66A4C2MXRRDR7VYZ4A3NSJOGUVSPV7LR5EIL"}).Expect(t, "result", "NOT_FOUND")

	paid := submit("1.5", map[string]string{"app-user-id": "u1", "app-user-passkey": "p1"}).Expect(t, "result", "OK")
	if passkey := k.wantAsked(1)[0].Get("X-App-User-Passkey"); passkey != "p1" {
		t.Errorf("the app got the passkey %q", passkey)
	}
	sdk.accepted(paid.Field("hash.value")).Expect(t, "invoice_list.invoices.0.items.0.title", awkwardTitle, "stellar_event.result_xdr", paid.Field("resultXdr"))
	sdk.call(k, "/transaction", map[string]any{"hash": hexOf(paid.Field("hash.value"))}).Expect(t,
		"state", "SUCCESS", "ledger", paid.Field("ledger"), "item.invoiceList.invoicesList.0.itemsList.0.title", awkwardTitle)

	failed := submit(overdraft, nil).Expect(t, "result", "FAILED")
	sdk.accepted(failed.Field("hash.value")).Expect(t, "stellar_event.result_xdr", failed.Field("resultXdr"))
	sdk.call(k, "/transaction", map[string]any{"hash": hexOf(failed.Field("hash.value"))}).Expect(t, "state", "UNKNOWN")

	k.answerAlways(http.StatusForbidden, `{"invoice_errors":[]}`)
	submit("1", nil).Expect(t, "result", "REJECTED")
	k.answerAlways(http.StatusForbidden, `{"invoice_errors":[{"operation_index":0,"reason":"sku_not_found"}]}`)
	submit("1", nil).Expect(t, "result", "INVOICE_ERROR", "invoiceErrorsList.0.reason", "3", "invoiceErrorsList.0.invoice.itemsList.0.title", awkwardTitle)
	k.answerAlways(http.StatusBadGateway, "")
	submit("1", nil).Expect(t, "code", "INTERNAL")
	submit("1", map[string]string{"app-user-id": "u1"}).Expect(t, "code", "INVALID_ARGUMENT")
}

func TestTheNodeSDKsHandlersSignAndHearOfKin4Transactions(t *testing.T) {
	t.Parallel()
	node := daemontest.Node(t, solananode.Start)
	sdk, k := startKinSDK(t, node.Key(node.Sponsor())[:32]), newKinRig(t)
	k.start(daemontest.Setup{Chains: []local.Chain{node}}, sdk.URL+"/events", sdk.URL+"/sign")
	if err := node.Fund(k.Wallets[0], solananode.KIN, chains.MustAmount("1")); err != nil {
		t.Fatal(err)
	}
	list := kinInvoices("sword")
	list.Invoices[0].Items = append(list.Invoices[0].Items, kinInvoices("").Invoices[0].Items...)
	list.Invoices[0].Items[1].Amount = 1<<53 + 1
	draft := solananode.Draft{FeePayer: node.Sponsor(), Unsigned: true, Bare: true, Payments: kinPayments(k.Wallets[0], solananode.KIN, "1.5")}
	request := kin4Spend(t, node, list, draft, "")
	as := func(user string) apitest.Reply {
		return k.submitSolana(http.StatusOK, request, "app-user-id", user, "app-user-passkey", "p1")
	}
	as("reject").Expect(t, "result", "REJECTED")
	as("paid").Expect(t, "result", "INVOICE_ERROR", "invoiceErrors.0.reason", "ALREADY_PAID")
	as("silent").Expect(t, "result", "PAYER_REQUIRED")
	signature := as("sign").Expect(t, "result", "OK").Field("signature.value")
	sdk.Get("/seen").Expect(t, "signRequests.#", "4", "signRequests.3.title", awkwardTitle, "signRequests.3.quarks", "150000", "signRequests.3.passkey", "p1")

	mineOne(t, node)
	sdk.accepted(signature).Expect(t, "kin_version", "4", "invoice_list.invoices.0.items.0.title", awkwardTitle,
		"invoice_list.invoices.0.items.1.amount", fmt.Sprint(1<<53+1))
}
