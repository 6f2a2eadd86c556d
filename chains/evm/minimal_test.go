package evm_test

import (
	"bytes"
	"errors"
	"regexp"
	"slices"
	"testing"

	"github.com/tollbell/tollbell/chains"
)

func lacking(methods ...string) func(*front, call) *answer {
	return func(_ *front, c call) *answer {
		if slices.Contains(methods, c.Method) {
			return failure(0, -32601, "Method not found")
		}
		return nil
	}
}

// editing replaces what a pattern matches in a method's results.
func editing(method, pattern, replacement string) func(*front, call) *answer {
	return func(f *front, c call) *answer {
		if c.Method != method {
			return nil
		}
		a := f.forward(c)
		a.Result = regexp.MustCompile(pattern).ReplaceAll(a.Result, []byte(replacement))
		return a
	}
}

func TestAMinimalNodePassesTheCheckAndIsScanned(t *testing.T) {
	r := newRig(t)
	want := r.payAmongBlocks(3, 11)
	hash := r.pay(stranger, "7")
	for name, twist := range map[string]func(*front, call) *answer{
		"no state or bodies": lacking("eth_call", "eth_getCode", "eth_getTransactionByHash", "eth_getBlockReceipts"),
		"no eth_chainId":     lacking("eth_chainId"),
		"no eth_getLogs":     lacking("eth_getLogs"),
		"a padded chain id":  editing("eth_chainId", `0x`, "0x0"),
		"null blooms":        editing("eth_getBlockByNumber", `"logsBloom":"\w+"`, `"logsBloom":null`),
		"no blockTimestamp":  editing("eth_getLogs", `"blockTimestamp":"\w+",`, ""),
		"a block at a time": func(_ *front, c call) *answer {
			if filter, ok := c.filter(); ok && filter.blocks() > 1 {
				return failure(0, -32602, "no")
			}
			return nil
		},
		"a plain HTTP error without an address": func(_ *front, c call) *answer {
			if c.Method == "eth_getLogs" && !bytes.Contains(c.Params[0], []byte("address")) {
				return &answer{status: 403}
			}
			return nil
		},
	} {
		t.Run(name, func(t *testing.T) {
			chain := r.open(r.front(twist))
			for _, finding := range chain.Check(t.Context()) {
				if finding.Severity != chains.Fine && finding.Severity != chains.Warning {
					t.Errorf("found %+v", finding)
				}
			}
			expect(t, rig{r.Node, t}.catchUp(chain), want...)
			expect(t, must(chain.Transaction(t.Context(), hash)).Transfers, "7.00#0")
			if _, err := chain.Transaction(t.Context(), "0x01"); !errors.Is(err, chains.ErrUnknown) {
				t.Errorf("for a hash in no block, got %v", err)
			}
		})
	}
}

func TestANodeThatCannotProveItsNetworkIsNeitherReadNorCalledWrong(t *testing.T) {
	r := newRig(t)
	chain := r.openWith(func(s *chains.Settings) { s.Network = "eip155:1" }, r.front(lacking("eth_chainId")))
	if tip, err := chain.Tip(t.Context()); err == nil || errors.Is(err, chains.ErrWrongNetwork) {
		t.Errorf("got %+v, %v", tip, err)
	}
}

func TestAPieceThatAlwaysPassesTheRateLimitIsCutSmaller(t *testing.T) {
	r := newRig(t)
	want := r.payAmongBlocks(12, 0)
	undated := editing("eth_getLogs", `"blockTimestamp":"\w+",`, "")
	request, calls := 0, 0
	f := r.front(func(f *front, c call) *answer {
		if f.requests != request {
			request, calls = f.requests, 0
		}
		if calls++; calls > 5 {
			return failure(0, -32016, "over rate limit")
		}
		return undated(f, c)
	})
	expect(t, r.catchUp(r.open(f)), want...)
}

func TestABlockWithLogsAndNoReceiptsIsNotPassedOver(t *testing.T) {
	r := newRig(t)
	r.pay(shop, "1")
	chain := r.open(r.front(func(f *front, c call) *answer {
		if c.Method == "eth_getBlockReceipts" {
			return result("[]")
		}
		return lacking("eth_getLogs")(f, c)
	}))
	if found, err := chain.Scan(t.Context(), chains.Query{After: chains.Block{Number: r.Head() - 1}, To: r.Head()}); !errors.Is(err, chains.ErrUnknown) {
		t.Errorf("got %+v, %v", found, err)
	}
}
