package evm

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/ethereum/go-ethereum/common"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

func (c *chain) Tip(ctx context.Context, levels ...chains.Level) (chains.Tip, error) {
	tip, err := c.pool.Tip(ctx, func(ctx context.Context, node *pool.Node) (chains.Tip, error) {
		return readTip(ctx, node, levels)
	})
	if err == nil {
		c.head.Store(tip.Head.Number)
	}
	return tip, err
}

func readTip(ctx context.Context, node *pool.Node, levels []chains.Level) (chains.Tip, error) {
	var head, safe, finalized header
	var calls []*pool.Call
	if slices.Contains(levels, chains.Finalized) {
		calls = append(calls, tagCall("finalized", &finalized))
	}
	if slices.Contains(levels, chains.Safe) {
		calls = append(calls, tagCall("safe", &safe))
	}
	if err := callAll(ctx, node, append(calls, tagCall("latest", &head))...); err != nil {
		return chains.Tip{}, err
	}
	if head.Hash == (common.Hash{}) {
		return chains.Tip{}, errors.New("the node's latest block has no hash")
	}
	return chains.Tip{Head: head.block(), Safe: uint64(min(safe.Number, head.Number)), Finalized: uint64(min(finalized.Number, head.Number))}, nil
}

func (c *chain) Blocks(ctx context.Context, numbers []uint64) ([]chains.Block, error) {
	var headers []header
	err := c.pool.Do(ctx, func(node *pool.Node) (err error) {
		headers, err = readHeaders(ctx, node, numbers...)
		return err
	})
	if err != nil {
		return nil, prunedIsUnknown(err)
	}
	blocks := make([]chains.Block, len(headers))
	for i, h := range headers {
		blocks[i] = h.block()
	}
	return blocks, nil
}

func prunedIsUnknown(err error) error {
	if errors.Is(err, pool.ErrPruned) {
		return fmt.Errorf("%w: %w", chains.ErrUnknown, err)
	}
	return err
}

func (c *chain) Transaction(ctx context.Context, hash chains.TxHash) (chains.Transaction, error) {
	found, err := c.lookUp(ctx, common.HexToHash(string(hash)))
	if err != nil {
		return chains.Transaction{}, err
	}
	return *found.landed, nil
}

// sighting is what the nodes know of a hash.
type sighting struct {
	// body is set if a node knows the transaction, in a block or not.
	body   *transaction
	landed *chains.Transaction
}

// lookUp returns ErrUnknown, with whatever was seen, unless the transaction is in a block.
func (c *chain) lookUp(ctx context.Context, hash common.Hash) (seen sighting, err error) {
	err = c.preferTraces(ctx, c.pool.Do, func(node *pool.Node, withoutTraces bool) error {
		var body transaction
		var r receipt
		calls := []*pool.Call{transactionCall(hash, &body), receiptCall(hash, &r)}
		err := callAll(ctx, node, calls...)
		if body.Hash == hash && calls[0].Err == nil {
			seen.body = &body
		} else if r.TxHash == hash && calls[1].Err == nil && !c.readsBlocks() { // a receipt has all but the coin
			body, err = transaction{Hash: hash}, nil
		} else if lacksMethod(calls[0].Err) && errors.Is(calls[1].Err, chains.ErrUnknown) {
			err = calls[1].Err
		}
		switch {
		case err != nil:
			return err
		case r.TxHash != hash || body.Hash != hash:
			return fmt.Errorf("asked for transaction %s, the node gave another", hash)
		}
		seen.landed, err = c.describe(ctx, node, body, r, withoutTraces)
		return err
	})
	return seen, prunedIsUnknown(err)
}

func (c *chain) describe(ctx context.Context, node *pool.Node, body transaction, r receipt, withoutTraces bool) (*chains.Transaction, error) {
	headers, err := readHeaders(ctx, node, uint64(r.BlockNumber))
	if err != nil {
		return nil, err
	}
	in := headers[0]
	if !r.isIn(in.Hash) {
		return nil, fmt.Errorf("its receipt is from a block that is not on the chain: %w", chains.ErrUnknown)
	}
	landed := &chains.Transaction{Hash: chains.TxHash(body.Hash.Hex()), Block: in.block()}
	if r.failed() {
		landed.Failure = "the transaction reverted"
		return landed, nil
	}
	coins, err := c.coinsOf(ctx, node, body, in, withoutTraces)
	if err != nil {
		return nil, err
	}
	logged := slices.DeleteFunc(r.movements(), func(m movement) bool { return m.asset == coinLogger && !c.nativeLogs })
	var listed, unlisted []movement
	for _, m := range append(coins, logged...) {
		m.tx, m.block, m.blockHash, m.timestamp = body.Hash, in.Number, in.Hash, in.Timestamp
		switch _, known := c.assets[m.asset]; {
		case m.Value.Sign() == 0:
		case known:
			listed = append(listed, m)
		default:
			unlisted = append(unlisted, m)
		}
	}
	landed.Transfers, landed.Unlisted = c.transfers(listed), c.transfers(unlisted)
	return landed, nil
}

// coinsOf returns the moves of the coin that a successful transaction's logs lack.
func (c *chain) coinsOf(ctx context.Context, node *pool.Node, body transaction, in header, withoutTraces bool) ([]movement, error) {
	if c.nativeLogs {
		return nil, nil
	}
	moves := valueMoves(body)
	if c.readsBlocks() {
		var root frame
		err := c.trace(ctx, node, &pool.Call{Method: "debug_traceTransaction", Params: params{body.Hash, callTracer}, Result: &root})
		if err == nil {
			moves = traceMoves(nil, root)
		} else if !withoutTraces || !errors.Is(err, errNoTraces) {
			return nil, err
		}
	}
	return coinMovements(moves, body.Hash, 0, in), nil
}

func (c *chain) Wake(ctx context.Context, wake func()) {
	subscribe := []byte(`{"jsonrpc":"2.0","id":1,"method":"eth_subscribe","params":["newHeads"]}`)
	c.pool.Wake(ctx, func() [][]byte { return [][]byte{subscribe} }, wake)
}
