package solana

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/pace"
)

const (
	// maxSearchedSlots is ten minutes: the most that one audit reads as whole blocks.
	maxSearchedSlots = 3000
	// behindSlots is two minutes: a search that trails the head by more hurries.
	behindSlots = 600
)

// search looks, for one audit, for the transactions that balances show to be missing.
type search struct {
	*scan
	// journaled is where the journal told what the scan read.
	journaled span
	// searched are the slots that were read as whole blocks.
	searched map[uint64]bool
}

func (c *chain) newSearch(query chains.Query, after uint64) *search {
	query.Again = true
	s := &search{scan: c.newScan(query), searched: map[uint64]bool{}}
	s.found.End.Number = query.To
	s.changed, s.journaled = c.journal.since(after)
	for _, known := range s.changed {
		s.collected[known.tx] = true
	}
	return s
}

func (s *search) result() chains.Range {
	slices.SortStableFunc(s.found.Transfers, func(a, b chains.Transfer) int { return cmp.Compare(a.Block.Number, b.Block.Number) })
	return s.found
}

// explain finds what took an account from one balance to the next. Any jump is
// worth a listing. Only a gain is worth whole blocks, or a doubt: a loss may be
// the fee of a failed transaction, and is no payment in any case.
func (s *search) explain(ctx context.Context, account sol.PublicKey, from, to balance) (doubts []chains.Doubt, finished bool) {
	open := func() []jump { return jumps(account, from, to, s.changed) }
	// With no journal, a payment that was spent again would show no jump.
	if s.journaled.contains(from.Slot+1) && s.journaled.contains(to.Slot) && len(open()) == 0 {
		return nil, true
	}
	listErr := s.listAgain(ctx, account, from.Slot, to.Slot)
	for _, j := range open() {
		if !j.gain {
			continue
		}
		if slot, err := s.readUntilExplained(ctx, j.span, open); err != nil {
			since := s.end(ctx, from.Slot).Time // a balance's slot has a block, and so a time
			doubts = append(doubts, chains.Doubt{Account: s.watched.describe(account), From: slot, To: j.to, Since: since, Reason: err.Error()})
		}
	}
	// A gain that is left after all its blocks were read is a reward, or is in a
	// held transaction, which has its own alert.
	return doubts, listErr == nil && len(doubts) == 0
}

// listAgain reads those of an account's transactions that are new to us, even
// from a listing that is incomplete.
func (s *search) listAgain(ctx context.Context, account sol.PublicKey, after, to uint64) error {
	s.query.After.Number, s.query.To = after, to
	rows, err := s.list(ctx, []sol.PublicKey{account})
	rows = slices.DeleteFunc(rows, func(r row) bool { return s.collected[r.Signature] })
	for batch := range slices.Chunk(rows, rowsPerBatch) {
		if err := s.read(ctx, batch); err != nil {
			return err
		}
		pace.Pause(ctx, s.slotTime)
	}
	return err
}

// readUntilExplained reads slots as whole blocks while a gain is open in the rest
// of them, and with an error returns the one that it could not read. It goes no
// faster than the chain does, which leaves the nodes' allowance to the scan,
// unless it is behind: then each search would leave a longer one to the next.
func (s *search) readUntilExplained(ctx context.Context, slots span, open func() []jump) (uint64, error) {
	for slot := slots.after + 1; slot <= slots.to; slot++ {
		if s.searched[slot] {
			continue
		}
		if !slices.ContainsFunc(open(), func(j jump) bool { return j.gain && j.to >= slot && j.after < slots.to }) {
			break
		}
		if uint64(len(s.searched))+slots.to-slot >= maxSearchedSlots {
			return slot, fmt.Errorf("no listing shows the transaction, and at most %d slots are searched as whole blocks", maxSearchedSlots)
		}
		s.query.After.Number, s.query.To = slot-1, slot
		behind := max(s.tip, s.newest.Load()) > slot+behindSlots
		if behind {
			s.query.To = min(slot+parallelBlocks-1, slots.to)
		}
		end, err := s.byBlocks(ctx)
		if err != nil {
			return slot, err
		}
		for read := slot; read <= end.Number; read++ {
			s.searched[read] = true
		}
		if !behind {
			pace.Pause(ctx, s.slotTime)
		}
	}
	return 0, nil
}
