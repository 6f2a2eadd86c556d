package indexer

import (
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/cursor"
	"github.com/tollbell/tollbell/internal/ledger"
	"github.com/tollbell/tollbell/internal/store"
)

// change is what one transaction stores. All but the position may be empty.
type change struct {
	position cursor.Cursor
	query    chains.Query
	found    scanned
	// tip confirms what was found, if it is deep enough already.
	tip *chains.Tip
	due []checkout.TransferID
	// also is further work for the same transaction.
	also func(*store.Tx) error
}

// commit stores a change with its cursor, if this scanner still has the lease.
func (s *Scanner) commit(ctx context.Context, c change) error {
	began := time.Now()
	c.position.Nodes, c.position.UpdatedAt = s.chain.Nodes(), began
	var confirmed int
	err := s.store.Update(ctx, func(tx *store.Tx) (err error) {
		if err := tx.SaveCursor(ctx, s.lease, c.position); err != nil {
			return err
		}
		if c.found.Missing {
			if err := s.recordGap(ctx, tx, c.found); err != nil {
				return err
			}
		}
		if confirmed, err = s.record(ctx, tx, c); err != nil || c.also == nil {
			return err
		}
		return c.also(tx)
	})
	if err != nil {
		s.stale = true // it may have committed all the same
		return fmt.Errorf("storing the scan: %w", err)
	}
	s.position = c.position
	level := slog.LevelDebug
	if confirmed > 0 {
		level = slog.LevelInfo
	}
	s.log.Log(ctx, level, "scanned", "block", c.position.Scanned.Number, "lag", c.position.Lag(), "found", len(c.found.Transfers),
		"confirmed", confirmed, "second_look", c.query.Again, "commit", time.Since(began).Round(time.Microsecond))
	return nil
}

// record hands what was found to the ledger and the followers, and returns how
// many transfers became confirmed. The transaction holds the cursor.
func (s *Scanner) record(ctx context.Context, tx *store.Tx, c change) (int, error) {
	for _, held := range c.found.Held {
		if err := s.hold(ctx, tx, held); err != nil {
			return 0, err
		}
	}
	for i := 0; i < len(s.followers) && len(c.found.Transfers) > 0; i++ {
		if err := s.followers[i].Annotate(ctx, tx, s.chain, c.found.Transfers); err != nil {
			return 0, err
		}
	}
	if s.chain.Witness != nil { // then only due confirms, once the witness agrees
		c.tip = nil
	}
	confirmed, err := s.ledger.Record(ctx, tx, ledger.Batch{Chain: s.chain, Found: c.found.Transfers, Senders: c.query.Senders, Tip: c.tip, Due: c.due})
	if err != nil || len(confirmed) == 0 && len(c.found.Records) == 0 {
		return 0, err
	}
	return len(confirmed), s.tell(ctx, tx, ledger.Change{Chain: s.chain, Confirmed: confirmed, Records: c.found.Records})
}

func (s *Scanner) tell(ctx context.Context, tx *store.Tx, news ledger.Change) error {
	for _, follower := range s.followers {
		if err := follower.Observe(ctx, tx, news); err != nil {
			return err
		}
	}
	return nil
}

// recordAside stores what was found outside the scan, and leaves the cursor be.
// It gives errForked unless the range ends on the fork of the change's position,
// and the cursor has not left that fork.
func (s *Scanner) recordAside(ctx context.Context, c change) (confirmed int, err error) {
	if len(c.found.Transfers) > 0 {
		if err := s.sameFork(ctx, c.found.End, c.position.CheckpointFrom(c.found.End.Number)); err != nil {
			return 0, err
		}
	}
	err = s.store.Update(ctx, func(tx *store.Tx) error {
		position, err := tx.LockCursor(ctx, s.chain.Network)
		if err != nil {
			return err
		}
		if position.Rewinds != c.position.Rewinds {
			return errForked
		}
		if confirmed, err = s.record(ctx, tx, c); err != nil || c.also == nil {
			return err
		}
		return c.also(tx)
	})
	return confirmed, err
}
