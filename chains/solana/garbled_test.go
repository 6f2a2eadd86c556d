package solana_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"
	"time"

	sol "github.com/gagliardetto/solana-go"
	"github.com/gagliardetto/solana-go/base58"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/solana"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
)

type rpcCall struct {
	ID     int
	Method string
	Params []json.RawMessage
}

func (c rpcCall) slot() (slot uint64) {
	_ = json.Unmarshal(c.Params[0], &slot)
	return slot
}

// intercept reopens the chain behind a proxy. Where answer gives a "result" or
// "error" member, that replaces the node's reply.
func (w *world) intercept(answer func(rpcCall) string) {
	var relay func(request []byte) []byte
	relay = func(request []byte) []byte {
		var batch []json.RawMessage
		if json.Unmarshal(request, &batch) == nil {
			for i := range batch {
				batch[i] = relay(batch[i])
			}
			return must(json.Marshal(batch))
		}
		var call rpcCall
		must(0, json.Unmarshal(request, &call))
		if member := answer(call); member != "" {
			return fmt.Appendf(nil, `{"jsonrpc":"2.0","id":%d,%s}`, call.ID, member)
		}
		response := must(http.Post(w.node.URL(), "application/json", bytes.NewReader(request)))
		defer response.Body.Close()
		return must(io.ReadAll(response.Body))
	}
	proxy := httptest.NewServer(http.HandlerFunc(func(reply http.ResponseWriter, request *http.Request) {
		_, _ = reply.Write(relay(must(io.ReadAll(request.Body))))
	}))
	w.Cleanup(proxy.Close)
	settings := w.node.Settings()
	settings.BlockTime, settings.RPC = time.Millisecond, []string{proxy.URL}
	w.chain = must(solana.Kind.Open(settings))
	w.chain.Watch(w.shop)
}

func refusal(code int, message string) string {
	return fmt.Sprintf(`"error":{"code":%d,"message":%q}`, code, message)
}

func TestAHoleLeftByASnapshotIsAGapAndLaterPaymentsGoOn(t *testing.T) {
	bothWays(t, func(w *world, choose func()) {
		w.pay("1")
		before := w.head()
		w.mine(350)
		snapshot := w.head()
		w.mine(1)
		w.pay("2")
		var lost []uint64
		for slot := before + 1; slot < snapshot; slot++ {
			lost = append(lost, slot)
		}
		w.node.SetFaults(solananode.Faults{LostSlots: lost})
		w.intercept(func(call rpcCall) string {
			if call.Method == "getBlock" && (call.slot() == snapshot || call.slot() == snapshot+1) {
				return `"result":null`
			}
			return ""
		})
		choose()
		gap := must(w.chain.Scan(w.Context(), chains.Query{After: chains.Block{Number: before}, To: w.head()}))
		same(w, "gap", []any{gap.Missing, gap.End.Number}, []any{true, snapshot + 1})
		w.wantAmounts(w.scan(after(0)).Transfers, "1.00", "2.00")

		w.addMirror()
		choose()
		same(w, "a gap although another node has the blocks", w.scan(after(before)).Missing, false)
	})
}

func TestAProviderThatWillNotCountBlocksStillCatchesUp(t *testing.T) {
	for _, code := range []int{-32600, -32601, -32602, -32614} {
		w := newWorld(t)
		w.mine(400)
		w.pay("1")
		w.intercept(func(call rpcCall) string {
			if call.Method == "getBlocksWithLimit" {
				return refusal(code, "limited to a 5 range")
			}
			return ""
		})
		w.wantAmounts(w.scan(after(0)).Transfers, "1.00")
	}
}

func TestATransactionThatBreaksTheNodeIsHeldAndLaterPaymentsGoOn(t *testing.T) {
	for _, code := range []int{-32603, -32019} {
		w := newWorld(t)
		broken := w.pay("1")
		w.pay("2")
		w.intercept(func(call rpcCall) string {
			if call.Method == "getTransaction" && bytes.Contains(call.Params[0], []byte(broken)) {
				return refusal(code, "Internal error")
			}
			return ""
		})
		found := w.scan(after(0))
		if w.wantAmounts(found.Transfers, "2.00"); len(found.Held) != 1 || found.Held[0].Tx != broken {
			t.Errorf("held = %+v", found.Held)
		}
	}
}

func TestANodeThatHasNotReachedTheBlockhashDoesNotCallItExpired(t *testing.T) {
	w := newWorld(t)
	signedAt := w.head() + 1000
	w.intercept(func(call rpcCall) string {
		switch {
		case call.Method == "getBlockTime" && call.slot() < signedAt:
			return fmt.Sprintf(`"result":%d`, time.Now().Add(-time.Hour).Unix())
		case call.Method == "isBlockhashValid" && w.head() < signedAt:
			return `"result":{"context":{"slot":0},"value":false}`
		}
		return ""
	})
	attempt := w.attempt(draft(w.payment("1")))
	w.wantFate(attempt, "pending")
	w.mine(500)
	w.wantFate(attempt, "pending")
	w.mine(700)
	w.wantFate(attempt, "dead")
}

func TestAFailedPrecompileIsARefusal(t *testing.T) {
	w := newWorld(t)
	raw := w.sign(draft(w.payment("1"))).Raw
	w.intercept(func(call rpcCall) string {
		if call.Method == "sendTransaction" {
			return refusal(-32006, "Transaction precompile verification failure InvalidAccountIndex")
		}
		return ""
	})
	if err := w.chain.Broadcast(t.Context(), raw); !errors.As(err, new(*chains.Refusal)) {
		t.Errorf("got %v", err)
	}
}

// A program can make 63 inner calls, each a batch of 85 transfers.
func TestATransactionOfThousandsOfTransfersAndManyIdleKeysIsRead(t *testing.T) {
	const batches, each, idle = 63, 85, 55
	w := newWorld(t)
	keys := []sol.PublicKey{key(stranger()), key(stranger()), key(stranger()), sol.TokenProgramID}
	for range 1 + idle {
		keys = append(keys, key(stranger()))
	}
	batch := map[string]any{
		"programIdIndex": 3, "accounts": slices.Repeat([]int{1, 2, 0}, each),
		"data": base58.Encode(append([]byte{255}, bytes.Repeat([]byte{3, 9, 3, 1, 0, 0, 0, 0, 0, 0, 0}, each)...)),
	}
	balance := func(index int, owner any, units int) map[string]any {
		return map[string]any{"accountIndex": index, "mint": solananode.USDC, "owner": owner, "uiTokenAmount": map[string]any{"amount": fmt.Sprint(units)}}
	}
	hash, lamports := sol.Signature{1}, make([]int, len(keys))
	result := must(json.Marshal(map[string]any{
		"slot": 1, "blockTime": 1,
		"transaction": map[string]any{"signatures": []any{hash}, "message": map[string]any{"accountKeys": keys, "instructions": []any{map[string]any{"programIdIndex": 4}}}},
		"meta": map[string]any{
			"preBalances": lamports, "postBalances": lamports,
			"preTokenBalances":  []any{balance(1, keys[0], batches*each), balance(2, w.shop, 0)},
			"postTokenBalances": []any{balance(1, keys[0], 0), balance(2, w.shop, batches*each)},
			"innerInstructions": []any{map[string]any{"index": 0, "instructions": slices.Repeat([]any{batch}, batches)}},
		},
	}))
	w.intercept(func(call rpcCall) string {
		if call.Method == "getTransaction" {
			return `"result":` + string(result)
		}
		return ""
	})
	transfers := must(w.chain.Transaction(t.Context(), chains.TxHash(hash.String()))).Transfers
	last := transfers[len(transfers)-1]
	same(t, "the last transfer", []any{last.Ordinal, last.Amount, len(last.References)}, []any{batches*each - 1, "0.000001", idle})
}
