package indexer

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tollbell/tollbell/internal/cursor"
	"github.com/tollbell/tollbell/internal/store"
)

// maxNamedGaps is how many gaps an alert spells out.
const maxNamedGaps = 3

// recordGap notes blocks that no node has. Sessions that could have been paid
// in them stay open until a rescan closes the gap.
func (s *Scanner) recordGap(ctx context.Context, tx *store.Tx, missing scanned) error {
	gaps, err := tx.Gaps(ctx, s.chain.Network)
	if err != nil {
		return err
	}
	gap := cursor.Gap{From: missing.after.Number + 1, To: missing.End.Number, FromTime: missing.after.Time, ToTime: missing.End.Time}
	if gap.ToTime.IsZero() {
		gap.ToTime = time.Now()
	}
	return s.setGaps(ctx, tx, cursor.AddGap(gaps, gap))
}

// closeGaps notes that a range has been read after all.
func (s *Scanner) closeGaps(ctx context.Context, tx *store.Tx, read scanned, whole bool) error {
	gaps, err := tx.Gaps(ctx, s.chain.Network)
	if err != nil || len(gaps) == 0 {
		return err
	}
	return s.setGaps(ctx, tx, cursor.CloseGaps(gaps, read.after.Number+1, read.End.Number, whole))
}

// GiveUp forgets the gaps and held transactions in a range of blocks, from and
// to included, so that the sessions that wait for them can expire. Whatever was
// paid in them stays unknown, unless a later Rescan finds it.
func (s *Scanner) GiveUp(ctx context.Context, from, to uint64) error {
	return s.store.Update(ctx, func(tx *store.Tx) error {
		if _, err := tx.LockCursor(ctx, s.chain.Network); err != nil {
			return err
		}
		gaps, err := tx.Gaps(ctx, s.chain.Network)
		if err != nil {
			return err
		}
		held, err := tx.HeldBetween(ctx, s.chain.Network, from, to)
		if err != nil {
			return err
		}
		if from > to || len(held) == 0 && !slices.ContainsFunc(gaps, func(gap cursor.Gap) bool { return gap.Meets(from, to) }) {
			return fmt.Errorf("blocks %d to %d hold no gap and no held transaction: \"tollbell status\" lists them", from, to)
		}
		for _, hash := range held {
			if err := s.release(ctx, tx, hash); err != nil {
				return err
			}
		}
		return s.setGaps(ctx, tx, cursor.CloseGaps(gaps, from, to, true))
	})
}

func (s *Scanner) setGaps(ctx context.Context, tx *store.Tx, gaps []cursor.Gap) error {
	if err := tx.SetGaps(ctx, s.chain.Network, gaps); err != nil {
		return err
	}
	network := string(s.chain.Network)
	if !slices.ContainsFunc(gaps, func(gap cursor.Gap) bool { return gap.Doubted }) {
		if err := tx.Clear(ctx, alertBalance, network); err != nil {
			return err
		}
	}
	if len(gaps) == 0 {
		return tx.Clear(ctx, alertGap, network)
	}
	var named []string
	for _, gap := range gaps[:min(len(gaps), maxNamedGaps)] {
		named = append(named, fmt.Sprintf("%d to %d", gap.From, gap.To))
	}
	return s.alert(ctx, tx, alertGap, network, fmt.Sprintf("no node has blocks %s in full, so payments in them are unknown: %s",
		strings.Join(named, ", "), s.gapCure(gaps[0].From, gaps[len(gaps)-1].To)))
}

func (s *Scanner) gapCure(from, to uint64) string {
	return fmt.Sprintf("add a node with that history, and run \"tollbell rescan %s --from %d --to %d\"; or add --give-up to let the sessions that wait for them expire", s.chain.Name, from, to)
}
