package evm_test

import (
	"errors"
	"testing"

	"github.com/tollbell/tollbell/chains"
)

// prunings are the ways in which a node lacks the blocks below kept.
var prunings = map[string]func(kept uint64) func(*front, call) *answer{
	"with an error": func(kept uint64) func(*front, call) *answer {
		return func(_ *front, c call) *answer {
			number, isBlock := c.block()
			if filter, ok := c.filter(); ok && filter.first < kept || isBlock && number < kept {
				return failure(0, 4444, "pruned history unavailable")
			}
			return nil
		}
	},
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
