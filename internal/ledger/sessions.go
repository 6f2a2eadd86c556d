package ledger

import (
	"context"
	"errors"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

// Order asks for a session, by Amount and Currency or by Link.
type Order struct {
	ID       checkout.SessionID
	Merchant merchant.ID
	Amount   chains.Amount
	Currency string
	// Link is a product's id or slug.
	Link string
	// Networks, if given, are the only chains to offer.
	Networks []string
	Payer    string
	// Life is zero for the default.
	Life time.Duration
	// Tolerance is a percentage, and nil for the merchant's.
	Tolerance *chains.Amount
	checkout.Presentation
}

// CreateSession opens a session with one option for each chain that can take it.
func (l *Ledger) CreateSession(ctx context.Context, order Order) (checkout.Session, error) {
	if order.Life < 0 || order.Life > checkout.MaxLife {
		return checkout.Session{}, fault.Invalid.New("expiresIn must be from 1 to %d seconds", checkout.MaxLife/time.Second)
	}
	if err := order.Check(); err != nil {
		return checkout.Session{}, err
	}
	return store.Locked(ctx, l.store, order.Merchant, func(tx *store.Tx) (checkout.Session, error) {
		session, err := draftSession(ctx, tx, order)
		if err != nil {
			return session, err
		}
		if err := l.offer(ctx, tx, &session, order); err != nil {
			return session, err
		}
		return session, tx.AddSession(ctx, session)
	})
}

func draftSession(ctx context.Context, tx *store.Tx, order Order) (session checkout.Session, err error) {
	session = checkout.Session{ID: order.ID, Merchant: order.Merchant, Status: checkout.Open, Amount: order.Amount, Currency: order.Currency, CreatedAt: store.Now()}
	if session.ExpiresAt = session.CreatedAt.Add(order.Life); order.Life == 0 {
		session.ExpiresAt = session.CreatedAt.Add(checkout.DefaultLife)
	}
	var link checkout.Resource
	if order.Link != "" {
		if link, err = activeLink(ctx, tx, order); err != nil {
			return session, err
		}
		session.Link, session.LinkSlug, session.Amount, session.Currency = link.ID, link.Slug, link.Amount, link.Currency
	}
	if session.Amount.IsZero() {
		return session, fault.Invalid.New("amount must be above zero")
	}
	session.Presentation = order.Or(link.Presentation)
	if order.Tolerance == nil {
		owner, err := tx.Merchant(ctx, order.Merchant)
		if err != nil {
			return session, err
		}
		order.Tolerance = &owner.Tolerance
	}
	session.Minimum = checkout.Minimum(session.Amount, *order.Tolerance)
	return session, nil
}

func activeLink(ctx context.Context, tx *store.Tx, order Order) (checkout.Resource, error) {
	link, err := tx.Resource(ctx, order.Merchant, order.Link)
	switch {
	case errors.Is(err, fault.NotFound):
		return link, fault.NotFound.New("linkId names none of your links")
	case err != nil:
		return link, err
	case link.Kind != checkout.Product:
		return link, fault.Invalid.New("linkId names an endpoint: only a product makes sessions")
	case !link.Active:
		return link, fault.Conflict.New("the link is switched off")
	}
	return link, nil
}

// CancelSession ends an open session. What is paid to it later is reported as late.
func (l *Ledger) CancelSession(ctx context.Context, owner merchant.ID, id checkout.SessionID) (checkout.Session, error) {
	return store.Locked(ctx, l.store, owner, func(tx *store.Tx) (checkout.Session, error) {
		session, err := tx.Session(ctx, owner, id)
		switch {
		case err != nil || session.Status == checkout.Cancelled:
			return session, err
		case session.Status != checkout.Open:
			return session, fault.Conflict.New("the session is %s: only an open one can be cancelled", session.Status)
		}
		session.End(checkout.Cancelled, store.Now())
		return session, tx.SaveSession(ctx, session)
	})
}

// PaymentURI is the link that a wallet opens to pay what is due by an option.
// It is empty if the option's chain or asset is no longer configured.
func (l *Ledger) PaymentURI(session checkout.Session, option checkout.Option, merchantName string) string {
	chain := l.chains.On(option.Network)
	if chain == nil {
		return ""
	}
	asset, listed := chain.Asset(option.Asset)
	if !listed {
		return ""
	}
	return chain.PaymentURI(chains.PaymentRequest{
		To: option.Address, Asset: asset, Amount: session.Due(option), Label: merchantName,
		Reference: chains.Reference{Key: option.Reference, Memo: option.Memo},
	})
}
