package evm

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

// tracePatience is how long a scan waits for a tracing node that is down,
// before it goes on with one that would miss coin sent by contracts.
const tracePatience = 10 * time.Minute

// errNoTraces is no fault of the node, so the pool tries the next.
var errNoTraces = fmt.Errorf("the node cannot trace these blocks: %w", chains.ErrUnknown)

var callTracer = struct {
	Tracer string `json:"tracer"`
}{"callTracer"}

type txTrace struct {
	TxHash *common.Hash `json:"txHash"`
	Result *frame       `json:"result"`
	Error  string       `json:"error"`
}

// preferTraces runs use on a node that can trace if use needs one and there is
// one, and otherwise on any.
func (c *chain) preferTraces(ctx context.Context, do func(context.Context, func(*pool.Node) error) error, use func(node *pool.Node, withoutTraces bool) error) error {
	unable := 0
	err := do(ctx, func(node *pool.Node) error {
		err := use(node, len(c.pool.Nodes()) == 1)
		if errors.Is(err, errNoTraces) {
			unable++
		}
		return err
	})
	waiting := unable < len(c.pool.Nodes()) && time.Since(time.Unix(c.tracedAt.Load(), 0)) < tracePatience
	if err == nil || unable == 0 || waiting || errors.Is(err, chains.ErrReorg) {
		return err
	}
	return do(ctx, func(node *pool.Node) error { return use(node, true) })
}

// trace makes tracing calls. It returns errNoTraces if the node lacks the
// method, or the old state to run it on.
func (c *chain) trace(ctx context.Context, node *pool.Node, calls ...*pool.Call) error {
	learnt := c.learnt[node]
	if !learnt.mayTrace() {
		return errNoTraces
	}
	err := callAll(ctx, node, calls...)
	switch {
	case err == nil:
		c.tracedAt.Store(time.Now().Unix())
	case pool.Throttled(err):
	case lacksState(err):
		return errNoTraces
	case lacksMethod(err):
		learnt.lacksTraces()
		return errNoTraces
	}
	return err
}

// readCoins returns the moves of the coin in a piece: all of those in each
// transaction that has a wanted one.
func (s *scan) readCoins(ctx context.Context, p piece) ([]movement, error) {
	blocks, err := readBlocks(ctx, s.node, p.first, p.last)
	if err != nil {
		return nil, err
	}
	if blocks[len(blocks)-1].Hash != p.end.Hash {
		return nil, errShifted
	}
	blocks = slices.DeleteFunc(blocks, func(block fullBlock) bool { return len(block.Transactions) == 0 })
	if len(blocks) == 0 {
		return nil, nil
	}
	movements, err := s.tracedCoins(ctx, blocks)
	if !errors.Is(err, errNoTraces) || !s.withoutTraces {
		return movements, err
	}
	mayTrace := func(node *pool.Node) bool { return s.learnt[node].mayTrace() }
	if s.tracedAt.Load() != 0 || slices.ContainsFunc(s.pool.Nodes(), mayTrace) { // else Check has said that none will be traced
		s.log.Warn("no node can trace these blocks, so coin sent by contracts is missed: rescan them with a node that can", "from", p.first, "to", p.last)
	}
	return s.sentCoins(ctx, blocks)
}

func (s *scan) tracedCoins(ctx context.Context, blocks []fullBlock) ([]movement, error) {
	traces, calls := make([][]txTrace, len(blocks)), make([]*pool.Call, len(blocks))
	for i, block := range blocks {
		calls[i] = &pool.Call{Method: "debug_traceBlockByHash", Params: params{block.Hash, callTracer}, Result: &traces[i]}
	}
	if err := s.trace(ctx, s.node, calls...); err != nil {
		return nil, err
	}
	var movements []movement
	for i, block := range blocks {
		if len(traces[i]) != len(block.Transactions) {
			return nil, fmt.Errorf("block %d has %d transactions, but %d traces", block.Number, len(block.Transactions), len(traces[i]))
		}
		for j, tx := range block.Transactions {
			trace := traces[i][j]
			if trace.Result == nil || trace.TxHash != nil && *trace.TxHash != tx.Hash {
				return nil, fmt.Errorf("the node gave no trace of %s: %.100q", tx.Hash, trace.Error)
			}
			if all := coinMovements(traceMoves(nil, *trace.Result), tx.Hash, j, block.header); slices.ContainsFunc(all, s.wants) {
				movements = append(movements, all...)
			}
		}
	}
	return movements, nil
}

// sentCoins returns the wanted values of the blocks' successful transactions.
func (s *scan) sentCoins(ctx context.Context, blocks []fullBlock) ([]movement, error) {
	var sent []movement
	for _, block := range blocks {
		for i, tx := range block.Transactions {
			if all := coinMovements(valueMoves(tx), tx.Hash, i, block.header); slices.ContainsFunc(all, s.wants) {
				sent = append(sent, all...)
			}
		}
	}
	receipts, calls := make([]receipt, len(sent)), make([]*pool.Call, len(sent))
	for i, m := range sent {
		calls[i] = receiptCall(m.tx, &receipts[i])
	}
	if err := callAll(ctx, s.node, calls...); err != nil {
		return nil, err
	}
	var arrived []movement
	for i, m := range sent {
		if !receipts[i].isIn(m.blockHash) {
			return nil, errShifted
		}
		if receipts[i].Status != nil && !receipts[i].failed() {
			arrived = append(arrived, m)
		}
	}
	return arrived, nil
}
