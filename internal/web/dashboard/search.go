package dashboard

import (
	"context"
	"errors"
	"slices"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/approvals"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/sends"
	"github.com/tollbell/tollbell/internal/store"
)

const maxQuery = 300

// findings are what a search found. Each look-up is by an index, and stops at a page.
type findings struct {
	Sessions   []checkout.Session
	Links      []checkout.Resource
	Transfers  []checkout.Transfer
	Sends      []sends.Send
	Payouts    []sends.Payout
	Approvals  []approvals.Request
	Webhooks   []delivery.Endpoint
	Deliveries []delivery.Delivery
}

// None reports whether nothing was found.
func (f findings) None() bool {
	return len(f.Sessions)+len(f.Links)+len(f.Transfers)+len(f.Sends)+len(f.Payouts)+len(f.Approvals)+len(f.Webhooks)+len(f.Deliveries) == 0
}

// searcher keeps the errors of one search's look-ups.
type searcher struct {
	*visit
	query string
	errs  []error
}

// byID tries the query as an id in a section, if the key may read that.
func byID[ID ~string, T any](s *searcher, section string, read func(context.Context, merchant.ID, ID) (T, error)) []T {
	return among(s, section, func() ([]T, error) {
		item, err := read(s.context(), s.Merchant.ID, ID(s.query))
		if errors.Is(err, fault.NotFound) {
			return nil, nil
		}
		return []T{item}, err
	})
}

func byFilter[F, T any](s *searcher, section string, list func(context.Context, merchant.ID, F, store.Page) (store.List[T], error), filter F) []T {
	return among(s, section, func() ([]T, error) {
		found, err := list(s.context(), s.Merchant.ID, filter, store.Page{Limit: pageSize})
		return found.Items, err
	})
}

func among[T any](s *searcher, section string, find func() ([]T, error)) []T {
	if !s.Sees(section) {
		return nil
	}
	found, err := find()
	s.errs = append(s.errs, err)
	return found
}

func (d *dashboard) search(v *visit) (screen, error) {
	s := &searcher{visit: v, query: v.Field("q")}
	if len(s.query) > maxQuery {
		return screen{}, fault.Invalid.New("search for one id, hash, address or memo, of at most %d characters", maxQuery)
	}
	if s.query == "" {
		return screen{"search", "Search", findings{}}, nil
	}
	ctx, db, owner := v.context(), d.Store, v.Merchant.ID
	hash, address := d.Ledger.Chains().SpellTx(s.query), d.Ledger.Chains().SpellAddress(s.query)
	probe := checkout.Transfer{Transfer: chains.Transfer{From: address, To: address, References: []string{s.query}}}
	found := findings{
		Sessions: slices.Concat(byID(s, "/sessions", db.Session),
			among(s, "/sessions", func() ([]checkout.Session, error) { return db.SessionsMarked(ctx, owner, probe.Marks(), pageSize) })),
		Links: byID(s, "/links", db.Resource),
		Transfers: slices.Concat(byID(s, "/transfers", db.Transfer), byFilter(s, "/transfers", db.Transfers, store.TransferFilter{Tx: hash}),
			byFilter(s, "/transfers", db.Transfers, store.TransferFilter{From: address}), byFilter(s, "/transfers", db.Transfers, store.TransferFilter{To: address})),
		Sends: slices.Concat(byID(s, "/sends", db.Send), byFilter(s, "/sends", db.Sends, store.SendFilter{Tx: hash}),
			among(s, "/sends", func() ([]sends.Send, error) { return db.SendsAt(ctx, owner, address, pageSize) })),
		Payouts:   byID(s, "/payouts", db.Payout),
		Approvals: byID(s, "/approvals", db.Request),
		Webhooks:  byID(s, "/webhooks", d.webhooks.Get),
		Deliveries: slices.Concat(byID(s, "/deliveries", db.Delivery),
			byFilter(s, "/deliveries", db.Deliveries, store.DeliveryFilter{Event: events.ID(s.query)})),
	}
	for _, send := range found.Sends {
		if send.Payout != "" {
			found.Payouts = append(found.Payouts, sends.PayoutOf(send))
		}
	}
	return screen{"search", "Search", found}, errors.Join(s.errs...)
}
