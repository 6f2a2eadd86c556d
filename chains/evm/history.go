package evm

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

const (
	// No node prunes its newest freshBlocks blocks.
	freshBlocks = 32
	// probeBlocks is how far a probe looks for a block that should have logs.
	probeBlocks = 8
)

// holding is whether a node has a block's logs.
type holding int

const (
	// unclear is a stretch of blocks that show no sign of ever having had logs.
	unclear holding = iota
	held
	// silent is a block, or logs that its bloom promises, left out with no error.
	silent
	pruned
)

func (h holding) isGone() bool { return h == silent || h == pruned }

// probe tests a node's history at a block, or just after it up to head.
func (c *chain) probe(ctx context.Context, node *pool.Node, block, head uint64) (holding, error) {
	for number := block; number < block+probeBlocks && number <= head; number++ {
		var h header
		var logs []logEntry
		filter := logFilter{FromBlock: hexutil.Uint64(number), ToBlock: hexutil.Uint64(number)}
		calls := []*pool.Call{headerCall(number, &h), logsCall(filter, &logs)}
		if err := node.Batch(ctx, calls); err != nil {
			return unclear, err
		}
		err := firstError(calls)
		if isRejection(err) && !isVerdict(err) { // some nodes insist on an address
			filter.Address = c.loggers
			if err = callAll(ctx, node, logsCall(filter, &logs)); err == nil || isRejection(err) && !isVerdict(err) {
				return unclear, nil
			}
		}
		switch {
		case errors.Is(err, pool.ErrPruned):
			return pruned, nil
		case errors.Is(calls[0].Err, chains.ErrUnknown):
			return silent, nil
		case err != nil:
			return unclear, err
		case len(logs) > 0:
			return held, nil
		case slices.ContainsFunc(h.LogsBloom, func(bits byte) bool { return bits != 0 }):
			return silent, nil
		}
	}
	return unclear, nil
}

// checkHistory probes a node before it is believed about old blocks, since
// some answer [] for what they have pruned.
func (s *scan) checkHistory(ctx context.Context) error {
	first, head := s.query.After.Number+1, max(s.head.Load(), s.query.To)
	learnt := s.learnt[s.node]
	if head-first < freshBlocks || learnt.keeps(first) {
		return nil
	}
	found, err := s.probe(ctx, s.node, first, head)
	if err != nil {
		return err
	}
	if found.isGone() {
		return fmt.Errorf("block %d: %w", first, pool.ErrPruned)
	}
	learnt.kept(first)
	return nil
}

// firstKept returns the first block, from this one on, whose logs a node has.
// Silence counts as pruning only if the node has later logs: else it may just be behind.
func (c *chain) firstKept(ctx context.Context, node *pool.Node, from uint64) (uint64, error) {
	var latest header
	if err := callAll(ctx, node, tagCall("latest", &latest)); err != nil {
		return 0, err
	}
	head := uint64(latest.Number)
	found, err := c.probe(ctx, node, from, head)
	if err != nil || !found.isGone() {
		return from, err
	}
	certain, gone, kept := found == pruned, from, head+1
	for gone+1 < kept {
		middle := gone + (kept-gone)/2
		if found, err = c.probe(ctx, node, middle, head); err != nil {
			return 0, err
		}
		if certain = certain || found == held; found.isGone() {
			gone = middle
		} else {
			kept = middle
		}
	}
	if !certain || kept > head {
		return 0, fmt.Errorf("the node gives no logs from block %d on: %w", from, chains.ErrUnknown)
	}
	return kept, nil
}

// gap returns the blocks, at the start of a query, that no node has any more.
func (c *chain) gap(ctx context.Context, query chains.Query) (chains.Range, error) {
	first, resume := query.After.Number+1, uint64(math.MaxUint64)
	for _, node := range c.pool.Nodes() {
		err := c.pool.DoOn(ctx, node, func(node *pool.Node) error {
			kept, err := c.firstKept(ctx, node, first)
			resume = min(resume, kept)
			return err
		})
		if err != nil {
			return chains.Range{}, err
		}
	}
	if resume == first {
		return chains.Range{}, fmt.Errorf("the nodes both deny and claim block %d: %w", first, chains.ErrUnknown)
	}
	end := chains.Block{Number: min(resume-1, query.To)}
	if blocks, err := c.Blocks(ctx, []uint64{end.Number}); err == nil { // the header may be gone too
		end = blocks[0]
	}
	return chains.Range{End: end, Missing: true}, nil
}
