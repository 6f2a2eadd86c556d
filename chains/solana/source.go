package solana

import (
	"context"
	"fmt"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

func (c *chain) Tip(ctx context.Context, _ ...chains.Level) (chains.Tip, error) {
	tip, err := c.nodes.Tip(ctx, func(ctx context.Context, node *pool.Node) (chains.Tip, error) {
		head, err := c.head(ctx, node)
		return chains.Tip{Head: head, Safe: head.Number, Finalized: head.Number}, err
	})
	if err == nil {
		c.newest.Store(tip.Head.Number)
	}
	return tip, err
}

func (c *chain) head(ctx context.Context, node *pool.Node) (chains.Block, error) {
	slot, err := call[uint64](ctx, node, "getSlot", options{Commitment: finalized})
	if err != nil {
		return chains.Block{}, err
	}
	return c.dated(ctx, node, slot, 0)
}

// dated returns a slot with its time. It asks the node only if seconds is zero
// and the time is not remembered. On an error, only the time is missing.
func (c *chain) dated(ctx context.Context, node *pool.Node, slot uint64, seconds int64) (chains.Block, error) {
	if seconds != 0 {
		return chains.Block{Number: slot, Time: time.Unix(seconds, 0).UTC()}, nil
	}
	if known, ok := c.times.Get(slot); ok {
		return chains.Block{Number: slot, Time: known}, nil
	}
	seconds, err := call[int64](ctx, node, "getBlockTime", slot)
	if err != nil {
		return chains.Block{Number: slot}, err
	}
	block := chains.Block{Number: slot, Time: time.Unix(seconds, 0).UTC()}
	c.times.Add(slot, block.Time)
	return block, nil
}

// header is a block without its transactions.
type header struct {
	Blockhash  string `json:"blockhash"`
	ParentSlot uint64 `json:"parentSlot"`
	BlockTime  int64  `json:"blockTime"`
	Height     uint64 `json:"blockHeight"`
}

func blockOptions(details string, maxVersion int) options {
	return options{Commitment: finalized, Encoding: "base64", Details: details, Rewards: new(false), MaxVersion: maxVersion}
}

func readHeader(ctx context.Context, node *pool.Node, slot uint64) (header, error) {
	return call[header](ctx, node, "getBlock", slot, blockOptions("none", newestVersion))
}

func (c *chain) Blocks(ctx context.Context, numbers []uint64) ([]chains.Block, error) {
	blocks := make([]chains.Block, len(numbers))
	for i, slot := range numbers {
		err := c.nodes.Do(ctx, func(node *pool.Node) error {
			found, err := readHeader(ctx, node, slot)
			if err == nil {
				blocks[i], err = c.dated(ctx, node, slot, found.BlockTime)
				blocks[i].Hash = found.Blockhash
			}
			return err
		})
		if err != nil {
			return nil, fmt.Errorf("reading slot %d: %w", slot, err)
		}
	}
	return blocks, nil
}
