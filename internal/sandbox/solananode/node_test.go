package solananode

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"os"
	"strings"
	"testing"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/testenv"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func start(t *testing.T) (*Node, local.Payment) {
	node := must(Start(t.Context()))
	t.Cleanup(func() { node.Close() })
	return node, local.Payment{To: must(node.NewAccount(t.Context())), Amount: chains.MustAmount("1.5"), Reference: chains.Reference{Memo: "order"}}
}

func ask(node *Node, method string, params ...any) (result any, refusal *rpcError) {
	body := marshal(map[string]any{"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
	response := must(http.Post(node.URL(), "application/json", bytes.NewReader(body)))
	defer response.Body.Close()
	var reply struct {
		Result any
		Error  *rpcError
	}
	must(0, json.NewDecoder(response.Body).Decode(&reply))
	return reply.Result, reply.Error
}

// shape adds the type found at each path in a JSON value. Null says nothing.
func shape(into map[string]bool, path string, value any) map[string]bool {
	switch value := value.(type) {
	case nil:
		return into
	case map[string]any:
		for name, field := range value {
			shape(into, path+"."+name, field)
		}
	case []any:
		for _, item := range value {
			shape(into, path+"[]", item)
		}
	}
	into[fmt.Sprintf("%s is %T", path, value)] = true
	return into
}

func TestRepliesHaveTheShapesThatRealNodesGave(t *testing.T) {
	recorded := func(names ...string) map[string]bool {
		shapes := map[string]bool{}
		for _, name := range names {
			var value any
			must(0, json.Unmarshal(must(os.ReadFile(testenv.Shared(t, "corpus", "solana", name+".json"))), &value))
			shape(shapes, "", value)
		}
		return shapes
	}
	node, payment := start(t)
	hash := must(node.Land(Draft{Payments: []local.Payment{payment}, Version: sol.MessageVersionV1}))
	payment.To = must(node.NewAccount(t.Context()))
	must(node.Pay(t.Context(), payment))
	slot, _ := node.Head()
	for _, c := range []struct {
		method, encoding string
		subject          any
		want             map[string]bool
	}{
		{"getTransaction", "base64", hash, recorded("v1-swap-base64")},
		{"getTransaction", "json", hash, recorded("v1-swap-json")},
		{"getBlock", "base64", slot, recorded("devnet-block")},
	} {
		result, refusal := ask(node, c.method, c.subject, map[string]any{"encoding": c.encoding, "maxSupportedTransactionVersion": 1})
		if refusal != nil {
			t.Fatal(refusal)
		}
		got := shape(map[string]bool{}, "", result)
		for line := range got {
			if !c.want[line] {
				t.Errorf("%s, %s: %s, unlike in the recording", c.method, c.encoding, line)
			}
		}
		maps.DeleteFunc(c.want, func(line string, _ bool) bool { return got[line] })
		for line := range c.want {
			// The node meters no compute, pays no rewards, and here uses no lookup table.
			if !containsAny(line, "computeUnitsConsumed", "costUnits", "rewards", "returnData", "loadedAddresses.", "instructions[].stackHeight", "loadedAccountsDataSizeLimit") {
				t.Errorf("%s, %s: the recording has what the node lacks: %s", c.method, c.encoding, line)
			}
		}
	}
}

func containsAny(text string, parts ...string) bool {
	for _, part := range parts {
		if strings.Contains(text, part) {
			return true
		}
	}
	return false
}

func TestOnlyAValidTransactionIsAccepted(t *testing.T) {
	node, payment := start(t)
	build := func(draft Draft) *sol.Transaction {
		draft.Payments = append(draft.Payments, payment)
		return must(node.Build(draft))
	}
	send := func(name string, tx *sol.Transaction, want string) {
		_, refusal := ask(node, "sendTransaction", tx.MustToBase64(), map[string]any{"encoding": "base64"})
		if got := fmt.Sprint(refusal); !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %q", name, got, want)
		}
	}
	altered, stale, overdrawn := build(Draft{}), build(Draft{}), payment
	altered.Message.Instructions[0].Data[1]++
	overdrawn.From, overdrawn.Asset = payment.To, chains.Native
	send("altered", altered, "signature verification")
	send("overdrawn", build(Draft{Payments: []local.Payment{overdrawn}}), `{"Custom":1}`)
	node.ExpireBlockhash()
	send("stale", stale, "Blockhash not found")

	awaiting := build(Draft{FeePayer: node.Sponsor(), Unsigned: true, KinMemo: "1-demo"})
	send("awaiting its fee payer", awaiting, "signature verification")
	awaiting.Signatures[0] = must(node.Key(node.Sponsor()).Sign(must(awaiting.Message.MarshalBinary())))
	send("signed by its fee payer", awaiting, "<nil>")
	must(0, node.Mine(1))
	send("repeated", awaiting, "already been processed")
}
