package ledger

import (
	"cmp"
	"context"
	"errors"

	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

// CreateResource stores a product or an endpoint, switched on.
func (l *Ledger) CreateResource(ctx context.Context, resource checkout.Resource) (checkout.Resource, error) {
	if err := resource.Check(); err != nil {
		return resource, err
	}
	symbol, err := l.currency(resource)
	if err != nil {
		return resource, err
	}
	resource.Currency, resource.Active, resource.CreatedAt = symbol, true, store.Now()
	resource.Presentation = resource.Or(checkout.Presentation{})
	err = l.store.Update(ctx, func(tx *store.Tx) error { return tx.AddResource(ctx, resource) })
	if errors.Is(err, fault.Conflict) {
		err = fault.Conflict.New("the slug %q is taken: choose another", resource.Slug)
	}
	return resource, err
}

// currency returns the resource's symbol as the first chain that can take its price spells it.
func (l *Ledger) currency(resource checkout.Resource) (string, error) {
	var obstacle error
	for _, chain := range l.chains {
		asset, err := chain.Price(resource.Currency, resource.Amount)
		if err == nil {
			return asset.Symbol, nil
		}
		if obstacle == nil || asset.Symbol != "" {
			obstacle = err
		}
	}
	return "", cmp.Or(obstacle, fault.Invalid.New("no chain is configured"))
}

// SwitchResource turns a resource on or off. Its open sessions go on.
func (l *Ledger) SwitchResource(ctx context.Context, owner merchant.ID, name string, active bool) (checkout.Resource, error) {
	return store.Locked(ctx, l.store, owner, func(tx *store.Tx) (checkout.Resource, error) {
		resource, err := tx.Resource(ctx, owner, name)
		if err != nil {
			return resource, err
		}
		resource.Active = active
		return resource, tx.SaveResource(ctx, resource)
	})
}

// sell credits a confirmed transfer to a resource.
func (b *book) sell(resource checkout.Resource, t *checkout.Transfer, rule checkout.Rule) {
	t.Status, t.Resource, t.Rule, t.Session, t.Reason, t.Likely = checkout.Credited, resource.ID, rule, "", "", nil
	b.tx.Emit(t.Merchant, events.PaymentSucceeded, string(t.ID), events.Succeeded(b.purchase(resource, t)))
}
