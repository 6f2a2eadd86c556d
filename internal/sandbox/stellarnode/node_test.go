package stellarnode_test

import (
	"encoding/json"
	"io"
	"net/http"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stellar/go-stellar-sdk/protocols/horizon"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
	"github.com/tollbell/tollbell/internal/testenv"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func start(t *testing.T, flavour stellarnode.Flavour) (*stellarnode.Node, local.Payment) {
	node := must(stellarnode.Start(t.Context(), flavour))
	t.Cleanup(func() { node.Close() })
	return node, local.Payment{To: must(node.NewAccount(t.Context())), Amount: chains.MustAmount("1.5"), Reference: chains.Reference{Memo: "42"}}
}

func body(response *http.Response, err error) []byte {
	defer must(response, err).Body.Close()
	return must(io.ReadAll(response.Body))
}

func parse[T any](text []byte) (value T) {
	return *must(&value, json.Unmarshal(text, &value))
}

// object returns a JSON object or, of a page, its last payment or contract call.
func object(text []byte) map[string]any {
	fields := parse[map[string]any](text)
	if page, paged := fields["_embedded"].(map[string]any); paged {
		for _, record := range page["records"].([]any) {
			if kind := record.(map[string]any)["type"]; kind == "payment" || kind == "invoke_host_function" {
				fields = record.(map[string]any)
			}
		}
	}
	return fields
}

// sameShape requires the same fields, of the same types, but for those that the local node leaves out.
func sameShape(t *testing.T, local, recorded map[string]any, leftOut ...string) {
	t.Helper()
	for name := range recorded {
		if _, has := local[name]; !has && name != "_links" && !slices.Contains(leftOut, name) {
			t.Errorf("the local reply lacks %q", name)
		}
	}
	for name, value := range local {
		if reflect.TypeOf(value) != reflect.TypeOf(recorded[name]) {
			t.Errorf("%q is %T here, and %T from a real node", name, value, recorded[name])
		}
	}
}

func TestRepliesHaveTheShapesOfRecordedOnes(t *testing.T) {
	recorded := func(name string) map[string]any {
		return object(must(os.ReadFile(testenv.Shared(t, "corpus", "stellar", name+".json"))))
	}
	get := func(node *stellarnode.Node, path string) map[string]any {
		return object(body(http.Get(node.URL() + path)))
	}

	node, payment := start(t, stellarnode.Horizon)
	node.SetFaults(stellarnode.Faults{WithMeta: true})
	payment.Asset = chains.Native
	hash := string(must(node.Pay(t.Context(), payment)))
	sameShape(t, get(node, "/transactions/"+hash), recorded("payment-text-memo"), "valid_after", "valid_before", "preconditions")
	sameShape(t, get(node, "/payments"), recorded("payments-page"))
	payment.Asset = ""
	must(node.PayByContract(payment))
	call, recordedCall := get(node, "/payments"), recorded("invoke-host-function-operation")
	sameShape(t, call, recordedCall, "function", "parameters", "address", "salt")
	sameShape(t, call["asset_balance_changes"].([]any)[0].(map[string]any), recordedCall["asset_balance_changes"].([]any)[0].(map[string]any))

	rpc := must(node.Mirror(t.Context(), stellarnode.RPC))
	defer rpc.Close()
	reply := object(body(http.Post(rpc.URL(), "application/json", strings.NewReader(`{"id":1,"method":"getTransaction","params":{"hash":"`+hash+`"}}`))))["result"].(map[string]any)
	eventShape := func(fields map[string]any) (types []xdr.ScValType) {
		var meta xdr.TransactionMeta
		event := must(&meta, xdr.SafeUnmarshalBase64(fields["resultMetaXdr"].(string), &meta)).V4.Operations[0].Events[0].Body.V0
		for _, value := range append(event.Topics, (**event.Data.Map)[0].Val, (**event.Data.Map)[1].Val) {
			types = append(types, value.Type)
		}
		return types
	}
	if got, want := eventShape(reply), eventShape(recorded("cap67-payment-text-memo")); !slices.Equal(got, want) {
		t.Errorf("a payment's event holds %v, and from a real node %v", got, want)
	}

	node, payment = start(t, stellarnode.Kin3)
	hash = string(must(node.Pay(t.Context(), payment)))
	sameShape(t, get(node, "/transactions/"+hash), recorded("kin3-payment"))
	sameShape(t, get(node, "/payments"), recorded("kin3-payments-page"))
	if amount := get(node, "/payments")["amount"]; amount != "1.50000" {
		t.Errorf("Kin 3 writes the amount as %v", amount)
	}
}

func TestTheSDKsOwnTypesReadWhatWasNotRecorded(t *testing.T) {
	node, payment := start(t, stellarnode.Horizon)
	must(node.Pay(t.Context(), payment))
	if root := parse[horizon.Root](body(http.Get(node.URL()))); root.HorizonSequence != 3 || root.HistoryElderSequence != 2 || root.HorizonLatestClosedAt.IsZero() {
		t.Errorf("the root is %+v", root)
	}
	if ledger := parse[horizon.LedgersPage](body(http.Get(node.URL() + "/ledgers?order=desc"))).Embedded.Records[0]; ledger.Sequence != 3 || ledger.OperationCount != 1 || ledger.Hash == "" {
		t.Errorf("the ledger is %+v", ledger)
	}
	account := parse[horizon.Account](body(http.Get(node.URL() + "/accounts/" + string(node.Buyer()))))
	if account.Sequence != 1<<32+1 || account.SequenceLedger != 3 || account.Balances[0].Balance != "999999998.5000000" {
		t.Errorf("the account is %+v", account)
	}
}

func TestTheNetworkEnforcesSequencesTimeBoundsAndBalances(t *testing.T) {
	node, payment := start(t, stellarnode.RPC)
	payments := []local.Payment{payment}
	for want, draft := range map[string]stellarnode.Draft{
		"BadSeq":   {Payments: payments, Sequence: 5},
		"TooLate":  {Payments: payments, MaxTime: time.Now().Add(-time.Minute)},
		"TxFailed": {Payments: append(payments, local.Payment{To: payment.To, Amount: chains.MustAmount("1000000000")})},
	} {
		if _, err := node.Send(draft); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	payment.Amount = chains.MustAmount("1000000000")
	if _, err := node.Pay(t.Context(), payment); err != nil {
		t.Errorf("a failed transaction took money: %v", err)
	}
}
