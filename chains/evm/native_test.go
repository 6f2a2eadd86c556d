package evm_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"reflect"
	"strings"
	"testing"

	"github.com/tollbell/tollbell/chains"
)

func withoutTraces(_ *front, c call) *answer {
	if strings.HasPrefix(c.Method, "debug_") {
		return failure(0, -32601, "the method "+c.Method+" does not exist/is not available")
	}
	return nil
}

func TestEtherIsSeenDirectlyAndWithTracesThroughContracts(t *testing.T) {
	r, ctx := newRig(t), t.Context()
	must(r.Pay(ctx, coins(shop, "1")))
	r.pay(shop, "2")
	inner := must(r.PayThroughContract(ctx, coins(shop, "3")))
	must(r.PayAndUndo(ctx, coins(shop, "4")))
	must(r.Pay(ctx, coins(stranger, "5")))
	refuser := chains.Address(r.Token().ID)
	if _, err := r.Pay(ctx, coins(refuser, "6")); err == nil {
		t.Fatal("the token took ETH")
	}
	check(r.Mine(25))
	open := func(fronts ...*front) chains.Chain {
		chain := r.openWith(withEther, fronts...)
		chain.Watch(refuser)
		return chain
	}

	traced, plain := r.catchUp(open()), r.catchUp(open(r.front(withoutTraces)))
	expect(t, traced, "1.00#0", "2.00#0", "3.00#0")
	if !reflect.DeepEqual(plain, traced[:2]) || traced[0].Asset != chains.Native || traced[0].From != r.Buyer() {
		t.Errorf("without traces %+v, with them %+v", plain, traced)
	}
	if tx := must(open().Transaction(ctx, inner)); len(tx.Transfers) != 2 || !reflect.DeepEqual(tx.Transfers[1], traced[2]) {
		t.Errorf("by hash %+v, by scan %+v", tx.Transfers, traced[2])
	}
	expect(t, r.catchUp(open(r.front(withoutTraces), r.front(nil))), "1.00#0", "2.00#0", "3.00#0")
	expect(t, r.catchUp(open(r.front(withoutTraces), r.front(withoutTraces))), "1.00#0", "2.00#0")
}

func TestBlocksTooOldToTraceAreNamedInTheLog(t *testing.T) {
	r := newRig(t)
	must(r.Pay(t.Context(), coins(shop, "1")))
	var log bytes.Buffer
	chain := r.openWith(func(settings *chains.Settings) {
		withEther(settings)
		settings.Log = slog.New(slog.NewTextHandler(&log, nil))
	}, r.front(func(_ *front, c call) *answer {
		if c.Method == "debug_traceBlockByHash" {
			return failure(0, -32000, "required historical state unavailable (reexec=128)")
		}
		return nil
	}))
	expect(t, r.catchUp(chain), "1.00#0")
	if !strings.Contains(log.String(), "from=1 to=4") {
		t.Errorf("the log says %q", &log)
	}
}

func TestBlocksReadWhileTheTracingNodeIsDownAreNamedInTheLog(t *testing.T) {
	r := newRig(t)
	must(r.Pay(t.Context(), coins(shop, "1")))
	var log bytes.Buffer
	chain := r.openWith(func(settings *chains.Settings) {
		withEther(settings)
		settings.Log = slog.New(slog.NewTextHandler(&log, nil))
	}, r.front(func(*front, call) *answer { return failure(502, -32603, "down") }), r.front(withoutTraces))
	expect(t, r.catchUp(chain), "1.00#0")
	if !strings.Contains(log.String(), "from=1 to=4") {
		t.Errorf("the log says %q", &log)
	}
}

func TestEtherCountsOnceOnAChainThatLogsIt(t *testing.T) {
	r := newRig(t)
	hash := must(r.Pay(t.Context(), coins(shop, "1")))
	block := must(r.open().Tip(t.Context())).Head
	f := r.front(func(f *front, c call) *answer {
		return f.editLogs(c, func(logs []map[string]any) []map[string]any {
			topic := func(address chains.Address) string { return "0x" + strings.Repeat("0", 24) + string(address[2:]) }
			return append(logs, map[string]any{
				"address": "0xfffffffffffffffffffffffffffffffffffffffe", "data": fmt.Sprintf("0x%064x", int64(1e18)),
				"topics":          []string{"0xddf252ad1be2c89b69c2b068fc378daa952ba7f163c4a11628f55a4df523b3ef", topic(r.Buyer()), topic(shop)},
				"transactionHash": hash, "blockHash": block.Hash, "blockNumber": fmt.Sprintf("%#x", block.Number), "logIndex": "0x0",
			})
		})
	})
	byLogs := r.catchUp(r.openWith(func(settings *chains.Settings) { withEther(settings); settings.NativeLogs = true }, f))
	if _, calls := f.drain(); count(calls, "debug_traceBlockByHash") > 0 {
		t.Error("traced a chain that has logs")
	}
	expect(t, byLogs, "1.00#0")
	if byBlocks := r.catchUp(r.openWith(withEther, f)); !reflect.DeepEqual(byBlocks, byLogs) {
		t.Errorf("by blocks %+v, by logs %+v", byBlocks, byLogs)
	}
}

func TestOnlyAMissingMethodMakesAScanDoWithoutTraces(t *testing.T) {
	r := newRig(t)
	must(r.PayThroughContract(t.Context(), coins(shop, "1")))
	for message, goesOn := range map[string]bool{
		"debug_traceBlockByHash is not available on the Free tier": true,
		"rpc method is not whitelisted":                            true,
		"old data not available due to pruning":                    true,
		"unknown method":                                           true,
		"service not available":                                    false,
		"execution timeout":                                        false,
	} {
		chain := r.openWith(withEther, r.front(func(_ *front, c call) *answer {
			if c.Method == "debug_traceBlockByHash" {
				return failure(0, -32000, message)
			}
			return nil
		}))
		if _, err := chain.Scan(t.Context(), chains.Query{To: r.Head()}); (err == nil) != goesOn {
			t.Errorf("%s: %v", message, err)
		}
	}
}
