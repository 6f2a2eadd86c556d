package solana

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

const (
	historyTrust = time.Minute
	// historySlack is more slots than a node prunes within historyTrust.
	historySlack = 10_000
	// blocksPerCount is how many slot numbers are asked for in one call.
	blocksPerCount = 10_000
	// leapSlots is a minute. An older range is a rescan or follows an outage,
	// perhaps the node's own, so it is checked for holes. A hole that is longer,
	// or has lasted longer, will not fill by itself.
	leapSlots = 300
	// blocksPastHole are tried to find a hole's end. After a restart from a
	// snapshot, a node lists the snapshot's slot and the next but serves neither.
	blocksPastHole = 4
	keptHoles      = 1024
)

var errHole = fmt.Errorf("%w: its history has a hole; if that lasts, add a node with fuller history", chains.ErrUnknown)

// history remembers where each node's history starts. A node lists no
// signatures from before then, and does not say that any are missing.
type history struct {
	mu     sync.Mutex
	starts map[*pool.Node]historyStart
	// holes says when a hole was first met, by its first slot.
	holes map[uint64]time.Time
}

type historyStart struct {
	slot  uint64
	asked time.Time
}

// prunedError says from which slot on a node has history.
type prunedError struct{ first uint64 }

func (e prunedError) Error() string {
	return fmt.Sprintf("%v: it starts at slot %d", pool.ErrPruned, e.first)
}

func (prunedError) Unwrap() error { return pool.ErrPruned }

func firstSlot(ctx context.Context, node *pool.Node) (uint64, error) {
	return call[uint64](ctx, node, "getFirstAvailableBlock")
}

// requireHistory returns a prunedError if the node's history starts after slot.
func requireHistory(ctx context.Context, node *pool.Node, slot uint64) (first uint64, err error) {
	if first, err = firstSlot(ctx, node); err == nil && first > max(slot, 1) {
		err = prunedError{first}
	}
	return first, err
}

// requireUnbroken returns errHole if the node lacks a block from start to end,
// as after a restart from a snapshot. Heights, unlike slots, are never skipped,
// so they tell how many blocks there should be.
func requireUnbroken(ctx context.Context, node *pool.Node, start, end uint64) error {
	for start = max(start, 1); start <= end; {
		slots, err := blocksFrom(ctx, node, start, min(end-start+1, blocksPerCount))
		if err != nil {
			return err
		}
		if len(slots) == 0 || slots[len(slots)-1] < start {
			return fmt.Errorf("%w: it has no block from slot %d on", chains.ErrUnknown, start)
		}
		// Each skipped slot makes the list run further past the end.
		if at, _ := slices.BinarySearch(slots, end); at < len(slots) {
			slots = slots[:at+1]
		}
		var last header
		first, err := readHeader(ctx, node, slots[0])
		if err == nil {
			last, err = readHeader(ctx, node, slots[len(slots)-1])
		}
		if errors.Is(err, chains.ErrUnknown) {
			return errHole
		}
		if err != nil {
			return err
		}
		if first.ParentSlot >= start || last.Height >= first.Height+uint64(len(slots)) {
			return errHole
		}
		start = slots[len(slots)-1] + 1
	}
	return nil
}

func blocksFrom(ctx context.Context, node *pool.Node, start, count uint64) ([]uint64, error) {
	return call[[]uint64](ctx, node, "getBlocksWithLimit", start, count, options{Commitment: finalized})
}

// skippedFrom returns the last slot of the skipped run that begins at start. If
// the node has lost a stretch from there for good, the error is a prunedError.
func (c *chain) skippedFrom(ctx context.Context, node *pool.Node, start uint64) (uint64, error) {
	if _, err := requireHistory(ctx, node, start); err != nil {
		return 0, err
	}
	next, err := blocksFrom(ctx, node, start, blocksPastHole)
	if err != nil {
		return 0, err
	}
	for _, slot := range next {
		block, err := readHeader(ctx, node, slot)
		switch {
		case errors.Is(err, chains.ErrUnknown):
			continue
		case err != nil:
			return 0, err
		case slot > start && block.ParentSlot < start:
			return slot - 1, nil
		case next[0] >= start+leapSlots, slot > start && c.history.holeAge(start) > leapSlots*c.slotTime:
			return 0, prunedError{slot}
		}
		break
	}
	return 0, fmt.Errorf("%w: it lacks the block after slot %d; if that lasts, add a node with fuller history", chains.ErrUnknown, start-1)
}

// require is requireHistory, with no call while a recent answer leaves no doubt.
func (h *history) require(ctx context.Context, node *pool.Node, slot uint64) error {
	h.mu.Lock()
	start := h.starts[node]
	h.mu.Unlock()
	if time.Since(start.asked) < historyTrust && slot > start.slot+historySlack {
		return nil
	}
	first, err := requireHistory(ctx, node, slot)
	if err != nil {
		return err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.starts == nil {
		h.starts = map[*pool.Node]historyStart{}
	}
	h.starts[node] = historyStart{first, time.Now()}
	return nil
}

// holeAge notes a hole, and returns how long ago it was first noted.
func (h *history) holeAge(start uint64) time.Duration {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.holes == nil || len(h.holes) > keptHoles {
		h.holes = map[uint64]time.Time{}
	}
	if h.holes[start].IsZero() {
		h.holes[start] = time.Now()
	}
	return time.Since(h.holes[start])
}

func (h *history) forget(node *pool.Node) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.starts, node)
}
