package indexer

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
)

// errForked means that two answers came from different forks: the chain changed
// between them, or a node is stuck on one that was abandoned.
var errForked = errors.New("the nodes are on different forks")

// differ reports whether two headers of one height are known to be different blocks.
func differ(a, b chains.Block) bool { return a.Hash != "" && b.Hash != "" && a.Hash != b.Hash }

// headersBeside reads headers of the anchor's fork. Asking for the anchor in the
// same call keeps a node on another fork from being believed.
func (s *Scanner) headersBeside(ctx context.Context, anchor chains.Block, numbers ...uint64) ([]chains.Block, error) {
	asked := numbers
	if anchor.Hash != "" && !slices.Contains(numbers, anchor.Number) {
		asked = append(slices.Clip(numbers), anchor.Number)
	}
	headers, err := s.chain.Blocks(ctx, asked)
	if err != nil {
		return nil, fmt.Errorf("checking block %d: %w", numbers[0], err)
	}
	if i := slices.Index(asked, anchor.Number); i >= 0 && differ(headers[i], anchor) {
		return nil, fmt.Errorf("%w at block %d", errForked, anchor.Number)
	}
	return headers[:len(numbers)], nil
}

// sameFork gives an error unless a block is the anchor or one of its ancestors.
func (s *Scanner) sameFork(ctx context.Context, block, anchor chains.Block) error {
	if s.chain.Final {
		return nil
	}
	if block.Number != anchor.Number {
		headers, err := s.headersBeside(ctx, anchor, block.Number)
		if err != nil {
			return err
		}
		anchor = headers[0]
	}
	if differ(block, anchor) {
		return fmt.Errorf("%w at block %d", errForked, block.Number)
	}
	return nil
}

// orphans returns those of the transfers, which are in chain order, that are not on the anchor's fork.
func (s *Scanner) orphans(ctx context.Context, transfers []checkout.Transfer, anchor chains.Block) (gone []checkout.Transfer, err error) {
	transfers = slices.DeleteFunc(slices.Clone(transfers), func(t checkout.Transfer) bool { return t.Block.Hash == "" })
	if len(transfers) == 0 {
		return nil, nil
	}
	numbers := make([]uint64, len(transfers))
	for i, t := range transfers {
		numbers[i] = t.Block.Number
	}
	headers, err := s.headersBeside(ctx, anchor, slices.Compact(numbers)...)
	if err != nil {
		return nil, err
	}
	standing := make(map[string]bool, len(headers))
	for _, header := range headers {
		standing[header.Hash] = true
	}
	return slices.DeleteFunc(transfers, func(t checkout.Transfer) bool { return standing[t.Block.Hash] }), nil
}
