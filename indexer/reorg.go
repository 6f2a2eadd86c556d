package indexer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/ledger"
	"github.com/tollbell/tollbell/internal/store"
)

// maxReorg is the deepest change, in blocks, that is taken for a reorg and not a reset.
const maxReorg = 20_000

// errReset means that the nodes serve another history than the one scanned.
var errReset = errors.New("the chain is not the one that was scanned")

// reorg says that a block we read has been replaced.
type reorg struct{ block uint64 }

func (r reorg) Error() string { return fmt.Sprintf("block %d has been replaced", r.block) }

// rewind moves the cursor back to a block that still stands, and undoes the
// transfers whose own blocks do not.
func (s *Scanner) rewind(ctx context.Context, fork reorg, tip chains.Tip) error {
	if s.chain.Final {
		return fmt.Errorf("%w: %w", errReset, fork)
	}
	ancestor, err := s.ancestor(ctx, fork)
	if err != nil {
		return err
	}
	suspects, err := s.store.TransfersAbove(ctx, s.chain.Network, ancestor.Number)
	if err != nil {
		return err
	}
	gone, err := s.orphans(ctx, suspects, tip.Head)
	if err != nil {
		return err
	}
	next, from, reversals := s.position, s.position.Scanned.Number, 0
	next.Rewind(ancestor)
	next.Kept = highestKept(suspects, gone)
	err = s.commit(ctx, change{position: next, also: func(tx *store.Tx) error {
		if now, err := tx.TransfersAbove(ctx, s.chain.Network, ancestor.Number); err != nil || len(now) != len(suspects) {
			return cmp.Or(err, errors.New("a rescan stored transfers during the rewind"))
		}
		reversed, err := s.ledger.Undo(ctx, tx, gone)
		if reversals = len(reversed); err != nil {
			return err
		}
		return s.tell(ctx, tx, ledger.Change{Chain: s.chain, Reversed: reversed, Rewound: &ancestor.Number})
	}})
	if err == nil {
		s.log.Warn("reorg: rewound", "from", from, "to", ancestor.Number, "undone", len(gone), "reversed", reversals)
	}
	return err
}

// highestKept returns the block of the last of the suspects that is not gone.
func highestKept(suspects, gone []checkout.Transfer) chains.Block {
	replaced := map[string]bool{"": true}
	for _, t := range gone {
		replaced[t.Block.Hash] = true
	}
	for _, t := range slices.Backward(suspects) {
		if !replaced[t.Block.Hash] {
			return t.Block
		}
	}
	return chains.Block{}
}

// ancestor finds the newest checkpoint below the fork that is still on the chain.
func (s *Scanner) ancestor(ctx context.Context, fork reorg) (chains.Block, error) {
	for _, checkpoint := range slices.Backward(s.position.Checkpoints) {
		if checkpoint.Number >= fork.block {
			continue
		}
		if checkpoint.Hash == "" { // where scanning began
			if fork.block-checkpoint.Number > maxReorg {
				break
			}
			return checkpoint, nil
		}
		headers, err := s.chain.Blocks(ctx, []uint64{checkpoint.Number})
		if err != nil {
			return checkpoint, fmt.Errorf("finding where the chain forked: %w", err)
		}
		if headers[0].Hash == checkpoint.Hash {
			return checkpoint, nil
		}
		if fork.block-checkpoint.Number > maxReorg {
			break
		}
	}
	if len(s.position.Checkpoints) > 0 && fork.block <= s.position.Checkpoints[0].Number && fork.block > 0 {
		return chains.Block{Number: fork.block - 1}, nil // a rescan found it, below every checkpoint
	}
	return chains.Block{}, fmt.Errorf("%w: %w, and so has every earlier block that was kept", errReset, fork)
}
