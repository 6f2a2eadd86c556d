package ledger

import (
	"context"

	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

// Attach credits an unmatched transfer to a session that is not paid yet, on
// the merchant's word. The session completes only if that covers it.
func (l *Ledger) Attach(ctx context.Context, owner merchant.ID, transfer checkout.TransferID, id checkout.SessionID) (checkout.Transfer, error) {
	return store.Locked(ctx, l.store, owner, func(tx *store.Tx) (checkout.Transfer, error) {
		t, err := tx.Transfer(ctx, owner, transfer)
		if err != nil {
			return t, err
		}
		b := l.book(tx)
		session, err := b.unpaid(ctx, owner, id)
		switch {
		case err != nil:
			return t, err
		case t.Status != checkout.Unmatched:
			return t, fault.Conflict.New("the transfer is %s: only an unmatched one can be attached", t.Status)
		case t.Internal():
			return t, fault.Invalid.New("the transfer is between your own wallets, so it pays nothing")
		case t.Currency != session.Currency:
			return t, fault.Invalid.New("the transfer is of %s, and the session asks for %s", t.Currency, session.Currency)
		}
		b.credit(session, &t, checkout.ByMerchant)
		b.announce(session, &t)
		if err := tx.SaveTransfer(ctx, t); err != nil {
			return t, err
		}
		return t, b.save(ctx)
	})
}

// Accept completes a session with what was paid to it, short or late.
func (l *Ledger) Accept(ctx context.Context, owner merchant.ID, id checkout.SessionID) (checkout.Session, error) {
	return store.Locked(ctx, l.store, owner, func(tx *store.Tx) (checkout.Session, error) {
		b := l.book(tx)
		session, err := b.unpaid(ctx, owner, id)
		if err != nil {
			return checkout.Session{}, err
		}
		tied, err := tx.TransfersFor(ctx, id)
		if err != nil {
			return *session, err
		}
		for _, t := range tied {
			if t.Status == checkout.Unmatched && t.Reason == checkout.Late && session.Status != checkout.Completed {
				b.credit(session, &t, checkout.ByMerchant)
				if err := tx.SaveTransfer(ctx, t); err != nil {
					return *session, err
				}
			}
		}
		credited := b.credited[id]
		if len(credited) == 0 {
			return *session, fault.Conflict.New("no confirmed payment is tied to the session: attach a transfer first")
		}
		session.End(checkout.Completed, b.now)
		b.announce(session, &credited[len(credited)-1])
		return *session, tx.SaveSession(ctx, *session)
	})
}

func (b *book) unpaid(ctx context.Context, owner merchant.ID, id checkout.SessionID) (*checkout.Session, error) {
	if err := b.open(ctx, id); err != nil {
		return nil, err
	}
	switch session := b.sessions[id]; {
	case session == nil || session.Merchant != owner:
		return nil, fault.NotFound.New("there is no such session")
	case session.Status == checkout.Completed:
		return nil, fault.Conflict.New("the session is completed already")
	default:
		return session, nil
	}
}
