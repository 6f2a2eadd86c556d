package evm_test

import (
	"net/http"
	"testing"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/testenv"
)

func TestARangeLimitInAnyWordsLosesNothing(t *testing.T) {
	r := newRig(t)
	want := r.payAmongBlocks(12, 9)
	for _, node := range []struct {
		status, code int
		message      string
	}{
		{400, -32600, "Under the Free tier plan, you can make eth_getLogs requests with up to a 10 block range. Based on your parameters, this block range should work: [0x1, 0xa]"},
		{0, -32005, "query returned more than 10000 results"},
		{0, -32602, "range 30000 exceeds limit of 10000"},
		{413, -32614, "eth_getLogs is limited to a 5 range, upgrade from discover plan"},
		{0, -32000, "block range too large"},
		{0, -32020, "backend response too large"},
		{503, -32011, "no backend is currently healthy to serve traffic"},
		{0, -32602, "please limit the query to at most 1000 blocks"},
		{0, -32600, "block range is too wide"},
		{0, -32602, "query exceeds max results 20000"},
		{0, -32000, "Block range limit exceeded"},
		{0, -32701, "exceed maximum block range: 50000"},
		{400, 35, "ranges over 10000 blocks are not supported on freetier"},
		{429, -32005, "request limit: block range too large"},
		{0, -32005, "limit exceeded"},
		{0, 7, "zu viele Blöcke"},
	} {
		t.Run(node.message, func(t *testing.T) {
			refusals := 0
			f := r.front(func(_ *front, c call) *answer {
				if filter, ok := c.filter(); ok && filter.blocks() > 10 {
					refusals++
					return failure(node.status, node.code, node.message)
				}
				return nil
			})
			expect(t, rig{r.Node, t}.catchUp(r.open(f)), want...)
			if f.drain(); refusals == 0 || refusals > 60 {
				t.Errorf("refused %d times", refusals)
			}
		})
	}
}

func TestANodeThatBreaksOffOnWideRangesIsAskedForLess(t *testing.T) {
	r := newRig(t)
	want := r.payAmongBlocks(4, 9)
	f := r.front(func(_ *front, c call) *answer {
		if filter, ok := c.filter(); ok && filter.blocks() > 15 {
			panic(http.ErrAbortHandler)
		}
		return nil
	})
	expect(t, r.catchUp(r.open(f)), want...)
}

func TestAnAddressLimitInAnyWordsLosesNothing(t *testing.T) {
	r := newRig(t)
	want := r.payAmongBlocks(3, 20)
	for _, message := range []string{"exceed max addresses or topics per search position", "that is rather a lot"} {
		chain := r.open(r.front(func(_ *front, c call) *answer {
			if filter, ok := c.filter(); ok && filter.addresses > 30 {
				return failure(0, -32000, message)
			}
			return nil
		}))
		chain.Watch(accounts(99)...)
		expect(t, r.catchUp(chain), want...)
	}
}

func TestABlockWithTooManyLogsIsReadFromItsReceipts(t *testing.T) {
	r := newRig(t)
	r.pay(shop, "1")
	crowded := r.Head()
	r.pay(shop, "2")
	f := r.front(func(_ *front, c call) *answer {
		if filter, ok := c.filter(); ok && filter.first <= crowded && crowded <= filter.last {
			return failure(0, -32005, "query returned more than 10000 results")
		}
		return nil
	})
	expect(t, r.catchUp(r.open(f)), "1.00#0", "2.00#0")
}

func TestThrottlingAndOutagesDoNotShrinkTheRange(t *testing.T) {
	r := newRig(t)
	want := r.payAmongBlocks(2, 9)
	for _, trouble := range []*answer{
		failure(0, -32016, "over rate limit"),
		failure(429, 429, "slow down"),
		failure(402, -32000, "Monthly capacity limit exceeded"),
		failure(0, -32603, "internal error"),
	} {
		troubled := true
		f := r.front(func(_ *front, c call) *answer {
			if troubled && c.Method == "eth_getLogs" {
				return new(*trouble)
			}
			return nil
		})
		chain, query := r.open(f), chains.Query{To: r.Head()}
		if found, err := chain.Scan(t.Context(), query); err == nil {
			t.Fatalf("%s: got %+v", trouble.Error, found)
		}
		f.mu.Lock()
		troubled = false
		f.mu.Unlock()
		f.drain()
		testenv.Eventually(t, "the node to be tried again", func() bool { _, err := chain.Tip(t.Context()); return err == nil })
		expect(t, r.catchUp(chain), want...)
		if _, calls := f.drain(); count(calls, "eth_getLogs") != 1 {
			t.Errorf("after %s, the range took %d queries", trouble.Error, count(calls, "eth_getLogs"))
		}
	}
}
