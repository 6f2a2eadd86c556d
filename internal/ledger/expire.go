package ledger

import (
	"context"
	"slices"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/cursor"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

// coverage is how much of each configured chain is known for certain.
type coverage map[chains.Network]struct {
	settled time.Time
	gaps    []cursor.Gap
	// held is the highest block with a transaction that could not be read.
	held uint64
}

func (l *Ledger) coverage(ctx context.Context, r store.Reader) (coverage, error) {
	all := coverage{}
	for _, chain := range l.chains {
		position, err := r.Cursor(ctx, chain.Network)
		if err != nil {
			return nil, err
		}
		known := all[chain.Network]
		known.settled = position.Settled.Time
		if known.gaps, err = r.Gaps(ctx, chain.Network); err != nil {
			return nil, err
		}
		if known.held, err = r.HighestHeld(ctx, chain.Network); err != nil {
			return nil, err
		}
		all[chain.Network] = known
	}
	return all, nil
}

// covers reports whether every block that could pay the session in time has been read.
func (c coverage) covers(session checkout.Session) bool {
	for _, option := range session.Options {
		known, configured := c[option.Network]
		hides := func(gap cursor.Gap) bool {
			return gap.To > option.After && gap.Overlaps(session.CreatedAt.Add(-checkout.Skew), session.ExpiresAt)
		}
		if configured && (!known.settled.After(session.ExpiresAt) || known.held > option.After || slices.ContainsFunc(known.gaps, hides)) {
			return false
		}
	}
	return true
}

// Expire ends the open sessions, of those due before a time, whose every chain
// has been read past the deadline. So an outage expires no paid order.
func (l *Ledger) Expire(ctx context.Context, before time.Time) error {
	for last := (checkout.Session{}); ; {
		overdue, err := l.store.OverdueSessions(ctx, before, last)
		if err != nil || len(overdue) == 0 {
			return err
		}
		last = overdue[len(overdue)-1]
		known, err := l.coverage(ctx, l.store.Reader)
		if err != nil {
			return err
		}
		overdue = slices.DeleteFunc(overdue, func(session checkout.Session) bool { return !known.covers(session) })
		if len(overdue) == 0 {
			continue
		}
		if err := l.store.Update(ctx, func(tx *store.Tx) error { return l.book(tx).expire(ctx, overdue) }); err != nil {
			return err
		}
	}
}

// expire looks again, under the merchants' locks, at sessions that seemed overdue.
func (b *book) expire(ctx context.Context, overdue []checkout.Session) error {
	owners, ids := make([]merchant.ID, len(overdue)), make([]checkout.SessionID, len(overdue))
	for i, session := range overdue {
		owners[i], ids[i] = session.Merchant, session.ID
	}
	if err := b.tx.LockMerchants(ctx, owners...); err != nil {
		return err
	}
	if err := b.open(ctx, ids...); err != nil {
		return err
	}
	known, err := b.coverage(ctx, b.tx.Reader)
	if err != nil {
		return err
	}
	tied, err := b.tx.TransfersFor(ctx, ids...)
	if err != nil {
		return err
	}
	for _, id := range ids {
		session, credited := b.sessions[id], b.credited[id]
		awaited := slices.ContainsFunc(tied, func(t checkout.Transfer) bool { return t.Session == id && t.Status == checkout.Pending })
		if session.Status != checkout.Open || awaited || !known.covers(*session) {
			continue
		}
		var last *checkout.Transfer
		if len(credited) > 0 {
			last = &credited[len(credited)-1]
		}
		session.End(checkout.Expired, b.now)
		b.changed[id] = true
		b.tx.Emit(session.Merchant, events.SessionExpired, string(id), b.payment(session, last, credited))
	}
	return b.save(ctx)
}
