package indexer

import (
	"context"
	"fmt"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/store"
)

// Rescan reads blocks again, from and to included, beside a running scanner or
// without one. What is stored already gives no event twice, and gaps that it
// reads are closed. It calls progress after each range, with the block reached
// and how many transfers it has newly confirmed in all.
func (s *Scanner) Rescan(ctx context.Context, from, to uint64, progress func(block uint64, confirmed int)) error {
	position, err := s.store.Cursor(ctx, s.chain.Network)
	switch {
	case err != nil:
		return err
	case !position.Started:
		return fmt.Errorf("%s has never been scanned: set its start, and run Tollbell", s.chain.Name)
	case from > to || to > position.Scanned.Number:
		return fmt.Errorf("blocks %d to %d are no range that can be scanned again: the last one scanned is %d", from, to, position.Scanned.Number)
	}
	if _, err := s.check(ctx); err != nil {
		return err
	}
	tip, err := s.chain.Tip(ctx, s.chain.Levels()...)
	if err != nil {
		return fmt.Errorf("reading the head: %w", err)
	}
	query, err := s.query(ctx)
	if err != nil || to == 0 {
		return err
	}
	query.After, query.To, query.Again = chains.Block{Number: max(from, 1) - 1}, to, true
	total := 0
	for found, err := range s.ranges(ctx, query) {
		if err != nil {
			return err
		}
		if found.Missing {
			return fmt.Errorf("no node has blocks %d to %d: add one with that history", found.after.Number+1, found.End.Number)
		}
		confirmed, err := s.recordAside(ctx, change{query: query, found: found, tip: &tip, also: func(tx *store.Tx) error { return s.closeGaps(ctx, tx, found) }})
		if err != nil {
			return err
		}
		total += confirmed
		progress(found.End.Number, total)
	}
	return nil
}
