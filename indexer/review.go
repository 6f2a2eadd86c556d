package indexer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/tollbell/tollbell/chains"
)

// settleEvery bounds how often a header is read only for its time.
const settleEvery = time.Second

// review takes a second look at blocks that were fresh when first read, since
// nodes sometimes leave their transfers out. It only ever adds. A look that
// fails is tried again later, and holds up nothing but expiry.
func (s *Scanner) review(ctx context.Context) error {
	for began := time.Now(); time.Since(began) < stepLimit && !time.Now().Before(s.reviewAt); {
		span, due := s.position.DueReview(time.Now(), s.chain.SecondLook)
		if !due {
			break
		}
		query, err := s.query(ctx)
		if err != nil {
			return err
		}
		// With no hash: the other node's view of a fork is no reason to rewind.
		query.After, query.To, query.Again = chains.Block{Number: span.After.Number}, span.To.Number, true
		found, err := s.fetch(ctx, query)
		if err == nil && !found.Missing {
			err = s.sameFork(ctx, found.End, span.To)
		}
		if err != nil {
			s.watchdog.unreviewed = fmt.Errorf("no session expires until the second look at block %d succeeds: %w", span.After.Number+1, err)
			s.reviewAt = time.Now().Add(backoff(s.chain.Poll, s.failedReviews))
			s.failedReviews++
			return nil
		}
		next := s.position
		found.after = span.After // a gap needs its time
		next.Reviewed(found.End)
		// With no tip: what it adds is confirmed by due, which checks its block.
		if err := s.commit(ctx, change{position: next, query: query, found: found}); err != nil {
			return err
		}
		s.watchdog.unreviewed, s.failedReviews = nil, 0
	}
	return nil
}

// settle notes the time of the highest block that is confirmed and reviewed.
func (s *Scanner) settle(ctx context.Context) error {
	s.keepAuditNotes()
	next := s.position
	if block := next.Settleable(); block.Number > next.Settled.Number && time.Since(s.settledAt) >= settleEvery {
		s.settledAt = time.Now()
		if block.Time.IsZero() {
			headers, err := s.chain.Blocks(ctx, []uint64{block.Number})
			if errors.Is(err, chains.ErrUnknown) { // a skipped slot: the next will do
				return nil
			}
			if err != nil {
				return fmt.Errorf("reading the confirmed block: %w", err)
			}
			block = headers[0]
		}
		if !block.Time.IsZero() {
			next.Settled = block
			return s.commit(ctx, change{position: next})
		}
	}
	return nil
}
