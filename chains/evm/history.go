package evm

import (
	"context"
	"encoding/json"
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
	// A probe looks for a block with logs among the next probeBlocks, and then ever farther apart.
	probeBlocks = 8
)

// holding is whether a node has a block's logs.
type holding int

const (
	// unclear is a node that will not say, or blocks that show no sign of ever having had logs.
	unclear holding = iota
	// logless is one such block.
	logless
	held
	// silent is a block, or logs that its bloom promises, left out with no error.
	silent
	pruned
)

func (h holding) isGone() bool { return h == silent || h == pruned }

// probe tests a node's history at a block. If that had no logs, it tests a later
// one that had: nodes prune from the oldest on, so its loss tells of this one's.
func (c *chain) probe(ctx context.Context, node *pool.Node, block, head uint64) (holding, error) {
	found, err := c.inspect(ctx, node, block)
	if err != nil || found != logless {
		return found, err
	}
	for some := range slices.Chunk(samplesAfter(block, head), probeBlocks) {
		headers, err := readHeaders(ctx, node, some...)
		if isVerdict(err) { // the node is behind
			break
		} else if err != nil {
			return unclear, err
		}
		if i := slices.IndexFunc(headers, func(h header) bool { return bool(h.HasLogs) }); i >= 0 {
			return c.inspect(ctx, node, some[i])
		}
	}
	return unclear, nil
}

// samplesAfter leaves out fresh blocks, whose logs may only be late.
func samplesAfter(block, head uint64) (numbers []uint64) {
	for distance := uint64(1); block+distance+freshBlocks <= head; distance++ {
		numbers = append(numbers, block+distance)
		if distance >= probeBlocks {
			distance += distance / 2
		}
	}
	return numbers
}

// inspect compares one block's logs with its bloom.
func (c *chain) inspect(ctx context.Context, node *pool.Node, block uint64) (holding, error) {
	var h header
	var logs []json.RawMessage
	filter := logFilter{FromBlock: hexutil.Uint64(block), ToBlock: hexutil.Uint64(block)}
	blockHeader, allLogs := headerCall(block, &h), logsCall(filter, &logs)
	err := callAll(ctx, node, blockHeader, allLogs)
	if isDeclined(err) { // once may be chance
		err = callAll(ctx, node, blockHeader, allLogs)
	}
	if isDeclined(err) { // some nodes insist on an address, and can still say that they have pruned
		filter.Address = c.loggers
		if err = callAll(ctx, node, blockHeader, logsCall(filter, &logs)); err == nil || isDeclined(err) {
			return unclear, firstError([]*pool.Call{blockHeader})
		}
	}
	switch {
	case errors.Is(err, pool.ErrPruned):
		return pruned, nil
	case errors.Is(blockHeader.Err, chains.ErrUnknown):
		return silent, nil
	case err != nil:
		return unclear, err
	case len(logs) > 0:
		return held, nil
	case bool(h.HasLogs):
		return silent, nil
	}
	return logless, nil
}

// isDeclined reports whether a node will not answer a query, whatever its history.
func isDeclined(err error) bool {
	status, ok := errors.AsType[*pool.StatusError](err)
	isOurs := ok && status.Status/100 == 4 && !pool.Throttled(err)
	return !isVerdict(err) && (isRejection(err) || isTooWide(err) || isOurs)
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
