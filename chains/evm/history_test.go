package evm_test

import (
	"errors"
	"testing"

	"github.com/tollbell/tollbell/chains"
)

// prunings are the ways in which a node lacks the blocks below kept.
var prunings = map[string]func(kept uint64) func(*front, call) *answer{
	"with an error":         pruningWith(4444, "pruned history unavailable"),
	"in Erigon's words":     pruningWith(-32000, "old data not available due to pruning: from tx: 1, min tx: 9"),
	"in Nethermind's words": pruningWith(-32001, "Receipt not available for From block 1."),
	"with empty lists": func(kept uint64) func(*front, call) *answer {
		return func(_ *front, c call) *answer {
			if filter, ok := c.filter(); ok && filter.first < kept {
				return result("[]")
			}
			return nil
		}
	},
	"with null blocks": func(kept uint64) func(*front, call) *answer {
		return func(_ *front, c call) *answer {
			if number, ok := c.block(); ok && number < kept {
				return result("null")
			}
			if filter, ok := c.filter(); ok && filter.first < kept {
				return result("[]")
			}
			return nil
		}
	},
}

func pruningWith(code int, message string) func(kept uint64) func(*front, call) *answer {
	return func(kept uint64) func(*front, call) *answer {
		return func(_ *front, c call) *answer {
			number, isBlock := c.block()
			if filter, ok := c.filter(); ok && filter.first < kept || isBlock && number < kept {
				return failure(0, code, message)
			}
			return nil
		}
	}
}

func TestSilentPruningIsNoticedAfterQuietBlocksOrAPassingError(t *testing.T) {
	r := newRig(t)
	check(r.Mine(20))
	r.payAmongBlocks(15, 0) // payment i is in block i+23
	check(r.Mine(40))
	for after, errorsLeft := range map[uint64]int{3: 0, 23: 1} {
		chain := r.open(r.front(func(f *front, c call) *answer {
			if c.Method == "eth_getLogs" && errorsLeft > 0 {
				errorsLeft--
				return failure(0, -32603, "internal error")
			}
			return prunings["with empty lists"](35)(f, c)
		}))
		if gap := must(chain.Scan(t.Context(), chains.Query{After: chains.Block{Number: after}, To: r.Head()})); !gap.Missing || gap.End.Number != 34 {
			t.Errorf("after block %d, got %+v, want a gap up to block 34", after, gap)
		}
	}
}

func TestPrunedHistoryIsAGapOnlyWhereNoNodeHasIt(t *testing.T) {
	r := newRig(t)
	want := r.payAmongBlocks(50, 0) // payment i is in block i+3
	for name, prune := range prunings {
		t.Run(name, func(t *testing.T) {
			expect(t, r.catchUp(r.open(r.front(prune(30)), r.front(nil))), want...)

			chain := r.open(r.front(prune(30)), r.front(prune(20)))
			gap := must(chain.Scan(t.Context(), chains.Query{To: r.Head()}))
			if !gap.Missing || gap.End.Number != 19 || len(gap.Transfers) > 0 {
				t.Fatalf("got %+v, want a gap up to block 19", gap)
			}
			expect(t, must(chain.Scan(t.Context(), chains.Query{After: gap.End, To: r.Head()})).Transfers, want[16:]...)

			down := r.front(func(*front, call) *answer { return failure(500, -32603, "down") })
			if found, err := r.open(r.front(prune(30)), down).Scan(t.Context(), chains.Query{To: r.Head()}); err == nil {
				t.Errorf("with a node unheard, got %+v", found)
			}
		})
	}
}

func TestANodeWithNoLogsAtAllIsWaitedForAndNoGap(t *testing.T) {
	r := newRig(t)
	r.payAmongBlocks(20, 1)
	chain := r.open(r.front(prunings["with empty lists"](1000)))
	if found, err := chain.Scan(t.Context(), chains.Query{To: r.Head()}); !errors.Is(err, chains.ErrUnknown) {
		t.Errorf("got %+v, %v", found, err)
	}
}
