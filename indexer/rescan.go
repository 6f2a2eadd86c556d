package indexer

import (
	"context"
	"errors"
	"fmt"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/cursor"
	"github.com/tollbell/tollbell/internal/pace"
	"github.com/tollbell/tollbell/internal/store"
)

// maxForks is how often a rescan goes on after meeting a reorg or a node on another fork.
const maxForks = 5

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
	reached, total := max(from, 1)-1, 0
	note := func(block uint64, confirmed int) {
		reached, total = block, total+confirmed
		progress(reached, total)
	}
	for forks := 0; ; forks++ {
		if err := s.reread(ctx, reached, to, note); !errors.Is(err, errForked) || forks == maxForks {
			return err
		}
		pace.Pause(ctx, backoff(s.chain.Poll, forks))
	}
}

// reread scans the blocks after one height up to another, as far as the cursor is.
// It goes part by part, since doubted gaps are read as whole blocks.
func (s *Scanner) reread(ctx context.Context, after, to uint64, note func(block uint64, confirmed int)) error {
	position, err := s.store.Cursor(ctx, s.chain.Network)
	if to = min(to, position.Scanned.Number); err != nil || after >= to {
		return err
	}
	tip, err := s.chain.Tip(ctx, s.chain.Levels()...)
	if err != nil {
		return fmt.Errorf("reading the head: %w", err)
	}
	if s.sameFork(ctx, position.CheckpointFrom(to), tip.Head) != nil {
		tip = chains.Tip{} // it confirms nothing, and the scan judges what is found
	}
	query, err := s.query(ctx)
	if err != nil {
		return err
	}
	gaps, err := s.store.Gaps(ctx, s.chain.Network)
	if err != nil {
		return err
	}
	query.After, query.Again = chains.Block{Number: after}, true
	query.To, query.Whole = cursor.FirstPart(gaps, after+1, to)
	for found, err := range s.ranges(ctx, query) {
		if _, replaced := errors.AsType[reorg](err); replaced && !s.chain.Final {
			return fmt.Errorf("%w: %w", errForked, err)
		}
		if err != nil {
			return err
		}
		if found.Missing {
			return fmt.Errorf("no node has blocks %d to %d: add one with that history", found.after.Number+1, found.End.Number)
		}
		confirmed, err := s.recordAside(ctx, change{position: position, query: query, found: found, tip: &tip,
			also: func(tx *store.Tx) error { return s.closeGaps(ctx, tx, found, query.Whole) }})
		if err != nil {
			return err
		}
		note(found.End.Number, confirmed)
	}
	return s.reread(ctx, query.To, to, note)
}
