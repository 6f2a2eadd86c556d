package indexer

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"sync"
	"time"

	"github.com/tollbell/tollbell/chains"
)

const (
	// stepLimit is how long a step catches up before it reads the head again.
	stepLimit = 5 * time.Second
	// Blocks within freshAge of the head, and at least freshBlocks, get a second look.
	freshAge    = time.Minute
	freshBlocks = 64
)

// forward scans from the cursor to the tip, and confirms what is due.
func (s *Scanner) forward(ctx context.Context, tip chains.Tip) error {
	if at := s.position.Scanned; at.Number == tip.Head.Number && differ(at, tip.Head) {
		return reorg{at.Number}
	}
	due, err := s.due(ctx, tip)
	if err != nil {
		return err
	}
	if s.position.Scanned.Number >= tip.Head.Number {
		next := s.position
		if next.Confirm(tip.Height(s.chain.Confirm)); len(due) == 0 && next.Confirmed == s.position.Confirmed {
			return nil
		}
		return s.commit(ctx, change{position: next, due: due})
	}
	query, err := s.query(ctx)
	if err != nil {
		return err
	}
	query.After, query.To = s.position.Scanned, tip.Head.Number
	began := time.Now()
	for found, err := range s.ranges(ctx, query) {
		if err != nil {
			return err
		}
		after, fresh := s.freshPart(found, tip)
		if err := s.vouch(ctx, found, tip, len(due) > 0 || fresh && len(found.Transfers) > 0); err != nil {
			return err
		}
		next := s.position
		next.Advance(found.End)
		next.Confirm(tip.Height(s.chain.Confirm))
		if fresh && s.chain.SecondLook > 0 {
			next.Schedule(after, found.End, time.Now(), s.chain.SecondLook)
		}
		if err := s.commit(ctx, change{position: next, query: query, found: found, tip: &tip, due: due}); err != nil {
			return err
		}
		if due = nil; time.Since(began) > stepLimit {
			break
		}
	}
	return nil
}

// vouch checks what a range's link to the cursor does not: that the transfers
// which a rewind kept still stand, and that a tip which confirms any is on the
// range's fork. At the head it costs no call.
func (s *Scanner) vouch(ctx context.Context, found scanned, tip chains.Tip, confirms bool) error {
	if kept := s.position.Kept; kept.Hash != "" {
		headers, err := s.headersBeside(ctx, found.End, kept.Number)
		if err != nil {
			return err
		}
		if differ(headers[0], kept) {
			return reorg{s.position.Scanned.Number + 1}
		}
	}
	if !confirms {
		return nil
	}
	return s.sameFork(ctx, found.End, tip.Head)
}

// freshPart returns the block after which a range is near the head.
func (s *Scanner) freshPart(found scanned, tip chains.Tip) (after chains.Block, fresh bool) {
	window := max(freshBlocks, uint64(freshAge/max(s.chain.BlockTime, time.Millisecond)))
	old := tip.Head.Number - min(window, tip.Head.Number)
	if after = found.after; after.Number < old {
		after = chains.Block{Number: old}
	}
	return after, !found.Missing && after.Number < found.End.Number
}

// scanned is a range, with the block before it.
type scanned struct {
	after chains.Block
	chains.Range
}

// ranges scans a query range by range, in order, fetching the next while the
// caller commits the last. An error ends it.
func (s *Scanner) ranges(ctx context.Context, query chains.Query) iter.Seq2[scanned, error] {
	type result struct {
		found scanned
		err   error
	}
	return func(yield func(scanned, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		var fetching sync.WaitGroup
		defer fetching.Wait()
		defer cancel()
		found, err := s.fetch(ctx, query)
		for err == nil && found.End.Number < query.To {
			query.After = found.End
			ahead := make(chan result, 1)
			fetching.Go(func() {
				found, err := s.fetch(ctx, query)
				ahead <- result{found, err}
			})
			if !yield(found, nil) {
				return
			}
			next := <-ahead
			found, err = next.found, next.err
		}
		yield(found, err)
	}
}

func (s *Scanner) fetch(ctx context.Context, query chains.Query) (scanned, error) {
	found, err := s.chain.Scan(ctx, query)
	switch {
	case errors.Is(err, chains.ErrReorg):
		err = reorg{query.After.Number}
	case err != nil:
		err = fmt.Errorf("scanning from block %d: %w", query.After.Number+1, err)
	case found.End.Number <= query.After.Number || found.End.Number > query.To:
		err = fmt.Errorf("scanning blocks %d to %d ended at %d", query.After.Number+1, query.To, found.End.Number)
	}
	return scanned{query.After, found}, err
}
