package indexer

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/cursor"
	"github.com/tollbell/tollbell/internal/store"
)

const (
	// auditPolls is how many polls pass between audits, which keeps their share of the calls small.
	auditPolls = 10
	// maxStoredNotes bounds what every commit of the cursor rewrites. Longer notes last until a restart.
	maxStoredNotes = 8 << 10
)

// audit has a chain check its scan against balances. What that finds is stored
// as pending, and the scan confirms it.
func (s *Scanner) audit(ctx context.Context, auditor chains.Auditor, position cursor.Cursor) error {
	query, err := s.interest(ctx)
	if err != nil {
		return err
	}
	notes := position.Audit
	if newer := s.watchdog.audited.Load(); newer != nil {
		notes = *newer
	}
	query.To = position.Settleable().Number
	audit, err := auditor.Audit(ctx, query, notes)
	if err != nil {
		return err
	}
	if found := audit.Found; len(found.Transfers)+len(found.Held)+len(found.Records)+len(audit.Doubts) > 0 {
		_, err = s.recordAside(ctx, change{position: position, query: query, found: scanned{Range: found},
			also: func(tx *store.Tx) error { return s.recordDoubts(ctx, tx, audit.Doubts) }})
	}
	if err == nil {
		s.watchdog.audited.Store(&audit.Notes)
	}
	return err
}

// keepAuditNotes has the scan's next commit store the last audit's notes, since only the scan writes the cursor.
func (s *Scanner) keepAuditNotes() {
	switch notes := s.watchdog.audited.Load(); {
	case notes == nil:
	case len(*notes) > maxStoredNotes:
		s.position.Audit = nil
	default:
		s.position.Audit = *notes
	}
}

// recordDoubts makes a gap of each doubt. One that meets a known gap counts too,
// or a reading that trusts the node's index could close that with the payment unread.
func (s *Scanner) recordDoubts(ctx context.Context, tx *store.Tx, doubts []chains.Doubt) error {
	if len(doubts) == 0 {
		return nil
	}
	gaps, err := tx.Gaps(ctx, s.chain.Network)
	if err != nil {
		return err
	}
	var named []string
	for _, doubt := range doubts {
		gaps = cursor.AddGap(gaps, cursor.Gap{From: doubt.From, To: doubt.To, FromTime: doubt.Since, ToTime: time.Now(), Doubted: true})
		named = append(named, fmt.Sprintf("%s gained more in blocks %d to %d than any known transaction explains (%s): %s",
			doubt.Account, doubt.From, doubt.To, doubt.Reason, s.gapCure(doubt.From, doubt.To)))
	}
	// Cleared first, so that it is logged even if an older one stands.
	network := string(s.chain.Network)
	if err := tx.Clear(ctx, alertBalance, network); err != nil {
		return err
	}
	if err := s.alert(ctx, tx, alertBalance, network, strings.Join(named[:min(len(named), maxNamedGaps)], ". Also, ")); err != nil {
		return err
	}
	return s.setGaps(ctx, tx, gaps)
}
