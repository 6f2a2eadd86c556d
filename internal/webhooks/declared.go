package webhooks

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

// Declare applies the configuration file's endpoints, of all merchants at once.
// Call it at each start, even with none, after the merchants are stored.
//
// An endpoint is known by its merchant, URL and format. One that the file no
// longer declares is switched off with its queue, and handed over to the API.
// Stored secrets are brought under the present encryption key.
func (r *Registry) Declare(ctx context.Context, tx *store.Tx, declared map[merchant.ID][]Spec) error {
	owners := slices.Sorted(maps.Keys(declared))
	if err := tx.LockMerchants(ctx, owners...); err != nil {
		return err
	}
	kept := map[delivery.EndpointID]bool{}
	for _, id := range owners {
		owner, err := tx.Merchant(ctx, id)
		if err != nil {
			return err
		}
		for i, spec := range declared[id] {
			if err := r.declare(ctx, tx, owner, spec, kept); err != nil {
				return fmt.Errorf("%s: %w", cmp.Or(spec.Place, fmt.Sprintf("webhook %d of merchant %q", i+1, owner.Name)), err)
			}
		}
	}
	all, err := tx.AllEndpoints(ctx)
	if err != nil {
		return err
	}
	for _, endpoint := range all {
		if !endpoint.Managed || kept[endpoint.ID] {
			continue
		}
		if err := put(ctx, tx, endpoint.Merchant, endpoint.ID, func(removed *delivery.Endpoint) error {
			removed.Managed, removed.Disabled = false, delivery.Removed
			return tx.Clear(ctx, store.WebhookFailing, string(removed.ID))
		}); err != nil {
			return err
		}
	}
	return r.sealStored(ctx, tx, all)
}

func (r *Registry) declare(ctx context.Context, tx *store.Tx, owner merchant.Merchant, spec Spec, kept map[delivery.EndpointID]bool) error {
	if err := r.Guard.CheckURLOffline(spec.URL); err != nil {
		return err
	}
	name := spec.formatFor(owner)
	var id delivery.EndpointID
	for twin := 0; id == "" || kept[id]; twin++ {
		id = delivery.EndpointID(fmt.Sprintf("whk_%.16x", sha256.Sum256(fmt.Appendln(nil, owner.ID, name, twin, spec.URL))))
	}
	kept[id] = true
	return put(ctx, tx, owner.ID, id, func(endpoint *delivery.Endpoint) error {
		endpoint.Managed, endpoint.OldSecret, endpoint.OldSecretUntil = true, "", time.Time{}
		return r.apply(endpoint, spec, name)
	})
}

// PutAgora makes or changes a Kin app's endpoint, and switches it on. It gets
// the events whose Endpoint is its id, which must hold no space. The URL's host
// is not looked up here: Guard.CheckURL does that, before the transaction.
func (r *Registry) PutAgora(ctx context.Context, tx *store.Tx, owner merchant.ID, id delivery.EndpointID, url, secret string) error {
	if secret == "" {
		return fault.Invalid.New("a Kin app needs a secret to sign its events with")
	}
	if err := errors.Join(r.Guard.CheckURLOffline(url), checkSecret(secret)); err != nil {
		return err
	}
	return put(ctx, tx, owner, id, func(endpoint *delivery.Endpoint) error {
		endpoint.URL, endpoint.Format, endpoint.Secret, endpoint.Disabled = url, delivery.Agora, r.Sealer.Seal(secret), ""
		return nil
	})
}

// DeleteAgora deletes a Kin app's endpoint, if it has one.
func (r *Registry) DeleteAgora(ctx context.Context, tx *store.Tx, owner merchant.ID, id delivery.EndpointID) error {
	switch _, err := tx.LockEndpoint(ctx, owner, id); {
	case errors.Is(err, fault.NotFound):
		return nil
	case err != nil:
		return err
	}
	return tx.DeleteEndpoint(ctx, id)
}

// put edits an endpoint, or a blank one if there is none, and stores it.
func put(ctx context.Context, tx *store.Tx, owner merchant.ID, id delivery.EndpointID, edit func(*delivery.Endpoint) error) error {
	save := tx.SaveEndpoint
	endpoint, err := tx.LockEndpoint(ctx, owner, id)
	if errors.Is(err, fault.NotFound) {
		endpoint, save = delivery.Endpoint{ID: id, Merchant: owner, CreatedAt: time.Now()}, tx.AddEndpoint
	} else if err != nil {
		return err
	}
	if err := edit(&endpoint); err != nil {
		return err
	}
	return save(ctx, endpoint)
}
