package indexer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
)

const (
	// maxDue is how many transfers of one level a step confirms.
	maxDue = 2000
	// witnessLimit is how long a step spends asking the witness.
	witnessLimit = 5 * time.Second
)

// due returns the pending transfers that have reached their level, once their
// blocks are seen to be still on the chain and the witness, if any, agrees.
func (s *Scanner) due(ctx context.Context, tip chains.Tip) ([]checkout.TransferID, error) {
	var ripe []checkout.Transfer
	for _, level := range s.levels {
		pending, err := s.store.PendingTransfers(ctx, s.chain.Network, level, min(tip.Height(level), s.position.Scanned.Number), maxDue)
		if err != nil {
			return nil, err
		}
		ripe = append(ripe, pending...)
	}
	slices.SortFunc(ripe, func(a, b checkout.Transfer) int { return cmp.Compare(a.Block.Number, b.Block.Number) })
	ripe, err := s.standing(ctx, ripe, tip)
	if err != nil {
		return nil, err
	}
	if s.chain.Witness != nil {
		ripe = s.witnessed(ctx, ripe)
	}
	ids := make([]checkout.TransferID, len(ripe))
	for i, t := range ripe {
		ids[i] = t.ID
	}
	return ids, nil
}

// standing returns the transfers, which are in chain order, if their blocks lead
// to the cursor. Old ones whose headers no node has are left out, and stay pending.
func (s *Scanner) standing(ctx context.Context, transfers []checkout.Transfer, tip chains.Tip) ([]checkout.Transfer, error) {
	s.watchdog.unconfirmable = nil
	for len(transfers) > 0 && !s.chain.Final {
		gone, err := s.orphans(ctx, transfers, s.position.Scanned)
		switch oldest := transfers[0]; {
		case errors.Is(err, errForked):
			return nil, reorg{s.position.Scanned.Number}
		case errors.Is(err, chains.ErrUnknown) && oldest.Block.Number+freshBlocks < tip.Head.Number:
			s.watchdog.unconfirmable = fmt.Errorf("no node has block %d, so transaction %s stays unconfirmed: add a node with that history", oldest.Block.Number, oldest.Tx)
			transfers = transfers[(len(transfers)+1)/2:]
		case len(gone) > 0:
			return nil, reorg{gone[0].Block.Number}
		default:
			return transfers, err
		}
	}
	return transfers, nil
}

// witnessed keeps the transfers that the witness sees too. The rest stay pending.
func (s *Scanner) witnessed(ctx context.Context, transfers []checkout.Transfer) (agreed []checkout.Transfer) {
	ctx, cancel := context.WithTimeout(ctx, witnessLimit)
	defer cancel()
	var doubt error
	var seen chains.Transaction
	for _, t := range transfers {
		var err error
		if seen.Hash != t.Tx {
			seen, err = s.chain.Witness.Transaction(ctx, t.Tx)
		}
		if err == nil {
			err = checkout.WitnessTransfer(seen, t.Transfer)
		}
		if err == nil {
			agreed = append(agreed, t)
		} else if doubt == nil {
			s.watchdog.doubtFrom(t.Block.Number)
			doubt = fmt.Errorf("the witness does not bear out transaction %s, which stays unconfirmed: %w", t.Tx, err)
		}
	}
	s.watchdog.doubt = doubt
	return agreed
}
