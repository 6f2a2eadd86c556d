package ledger

import (
	"context"
	"maps"
	"slices"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

// Undo takes back transfers whose blocks have left the chain, and returns those
// that had been confirmed. The transaction must hold the chain's cursor.
func (l *Ledger) Undo(ctx context.Context, tx *store.Tx, gone []checkout.Transfer) (reversed []checkout.Transfer, err error) {
	var owners []merchant.ID
	var ids []checkout.TransferID
	for _, t := range gone {
		owners, ids = append(owners, t.Merchant, t.Sender), append(ids, t.ID)
	}
	if err := tx.LockMerchants(ctx, owners...); err != nil {
		return nil, err
	}
	if gone, err = tx.TransfersByID(ctx, ids); err != nil { // one may have been attached since it was read
		return nil, err
	}
	b := l.book(tx)
	for _, t := range gone {
		switch {
		case t.Status == checkout.Pending:
			t.Status = checkout.Dropped
		case t.Status.Confirmed():
			if err := b.reverse(ctx, &t); err != nil {
				return nil, err
			}
			reversed = append(reversed, t)
		}
		if err := tx.SaveTransfer(ctx, t); err != nil {
			return nil, err
		}
	}
	if err := b.creditSpares(ctx); err != nil {
		return nil, err
	}
	return reversed, b.save(ctx)
}

// creditSpares pays reopened sessions with the transfers that had found them paid already.
func (b *book) creditSpares(ctx context.Context) error {
	tied, err := b.tx.TransfersFor(ctx, slices.Sorted(maps.Keys(b.changed))...)
	if err != nil {
		return err
	}
	for _, t := range tied {
		session := b.sessions[t.Session]
		if t.Status != checkout.Unmatched || t.Reason != checkout.AlreadyPaid {
			continue
		}
		switch decision := checkout.Match(&t, []*checkout.Session{session}); decision.Reason {
		case "":
			b.credit(session, &t, decision.Rule)
			b.announce(session, &t)
		case checkout.Late:
			t.Rule, t.Reason = decision.Rule, decision.Reason
			b.mention(events.PaymentLate, session, &t)
		default:
			continue
		}
		if err := b.tx.SaveTransfer(ctx, t); err != nil {
			return err
		}
	}
	return nil
}

func (b *book) reverse(ctx context.Context, t *checkout.Transfer) (err error) {
	if err := b.open(ctx, t.Session); err != nil {
		return err
	}
	session, wasCredited := b.sessions[t.Session], t.Status == checkout.Credited
	t.Status = checkout.Reversed
	var resource checkout.Resource
	switch {
	case t.Merchant == "":
		return nil
	case session != nil && wasCredited:
		session.Debit(t.Amount)
		b.changed[session.ID] = true
		b.credited[session.ID] = slices.DeleteFunc(b.credited[session.ID], func(other checkout.Transfer) bool { return other.ID == t.ID })
		fallthrough
	case t.Reason == checkout.Late:
		b.mention(events.PaymentReversed, session, t)
		return nil
	case t.Resource != "":
		if resource, err = b.tx.Resource(ctx, t.Merchant, string(t.Resource)); err != nil {
			return err
		}
	}
	b.tx.Emit(t.Merchant, events.PaymentReversed, string(t.ID), b.purchase(resource, t))
	return b.unsettle(ctx, t)
}

// unsettle makes the report that a reversed transfer bore out pending again.
func (b *book) unsettle(ctx context.Context, t *checkout.Transfer) error {
	reports, err := b.tx.SettlementsOf(ctx, t.Network, []chains.TxHash{t.Tx, t.InnerTx})
	for _, report := range reports {
		if report.Transfer == t.ID {
			report.Status, report.Transfer, report.ReportedAt = checkout.SettlementPending, "", b.now
			return b.tx.SaveSettlement(ctx, report)
		}
	}
	return err
}
