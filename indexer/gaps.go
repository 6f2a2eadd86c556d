package indexer

import (
	"context"
	"fmt"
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
func (s *Scanner) closeGaps(ctx context.Context, tx *store.Tx, read scanned) error {
	gaps, err := tx.Gaps(ctx, s.chain.Network)
	if err != nil || len(gaps) == 0 {
		return err
	}
	return s.setGaps(ctx, tx, cursor.CloseGaps(gaps, read.after.Number+1, read.End.Number))
}

func (s *Scanner) setGaps(ctx context.Context, tx *store.Tx, gaps []cursor.Gap) error {
	if err := tx.SetGaps(ctx, s.chain.Network, gaps); err != nil {
		return err
	}
	message := ""
	if len(gaps) > 0 {
		var named []string
		for _, gap := range gaps[:min(len(gaps), maxNamedGaps)] {
			named = append(named, fmt.Sprintf("%d to %d", gap.From, gap.To))
		}
		message = fmt.Sprintf("no node has blocks %s, so payments in them are unknown: add a node with that history, and run \"tollbell rescan %s --from %d --to %d\"",
			strings.Join(named, ", "), s.chain.Name, gaps[0].From, gaps[len(gaps)-1].To)
	}
	return s.alert(ctx, tx, alertGap, string(s.chain.Network), message)
}
