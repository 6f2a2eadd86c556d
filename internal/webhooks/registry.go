// Package webhooks manages merchants' endpoints and their deliveries, for the
// API, the dashboard and the configuration file alike. Bad input is a fault.
package webhooks

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/egress"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/format"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/seal"
	"github.com/tollbell/tollbell/internal/store"
)

const maxEndpoints = 1000

// Registry changes endpoints. Lists are read from the store directly.
type Registry struct {
	store *store.Store
	// Guard, Client and Sealer serve anything else that calls a merchant's URL.
	Guard  *egress.Guard
	Client *http.Client
	Sealer *seal.Sealer
}

// New returns a Registry.
func New(db *store.Store, guard *egress.Guard, sealer *seal.Sealer) *Registry {
	return &Registry{store: db, Guard: guard, Client: guard.Client(), Sealer: sealer}
}

// Create adds an endpoint under a new id, such as NewID's. Reveal gives its secret.
func (r *Registry) Create(ctx context.Context, owner merchant.ID, id delivery.EndpointID, spec Spec) (delivery.Endpoint, error) {
	endpoint := delivery.Endpoint{ID: id, Merchant: owner, CreatedAt: store.Now()}
	if err := r.checkURL(ctx, spec.URL); err != nil {
		return endpoint, err
	}
	err := r.store.UpdateFor(ctx, owner, func(tx *store.Tx) error {
		seller, err := tx.Merchant(ctx, owner)
		if err != nil {
			return err
		}
		if err := r.apply(&endpoint, spec, spec.formatFor(seller)); err != nil {
			return err
		}
		count, err := tx.CountEndpoints(ctx, owner)
		if err != nil {
			return err
		}
		if count >= maxEndpoints {
			return fault.Conflict.New("a merchant can have %d webhooks: delete one first", maxEndpoints)
		}
		return tx.AddEndpoint(ctx, endpoint)
	})
	return endpoint, err
}

// Get reads an endpoint. A Kin app's is not found.
func (r *Registry) Get(ctx context.Context, owner merchant.ID, id delivery.EndpointID) (delivery.Endpoint, error) {
	return visible(r.store.Endpoint(ctx, owner, id))
}

func visible(endpoint delivery.Endpoint, err error) (delivery.Endpoint, error) {
	if err == nil && endpoint.Format == delivery.Agora {
		return delivery.Endpoint{}, fault.NotFound.New("there is no such webhook")
	}
	return endpoint, err
}

// Change lists what to change in an endpoint. Nil leaves a setting as it is.
type Change struct {
	URL     *string
	Events  *[]string
	Enabled *bool
	// Options edits the endpoint's options.
	Options func(*delivery.Options)
	Rotate  *Rotation
}

// Update changes an endpoint. A new URL keeps the secret and the queue.
func (r *Registry) Update(ctx context.Context, owner merchant.ID, id delivery.EndpointID, change Change) (changed delivery.Endpoint, err error) {
	if change.URL != nil {
		if err := r.checkURL(ctx, *change.URL); err != nil {
			return changed, err
		}
	}
	err = r.store.Update(ctx, func(tx *store.Tx) (err error) {
		if changed, err = lockEditable(ctx, tx, owner, id); err != nil {
			return err
		}
		if err := r.edit(&changed, change); err != nil {
			return err
		}
		return tx.SaveEndpoint(ctx, changed)
	})
	return changed, err
}

func (r *Registry) edit(endpoint *delivery.Endpoint, change Change) error {
	wire, err := format.Of(endpoint.Format)
	if err != nil {
		return err
	}
	if change.URL != nil {
		endpoint.URL = *change.URL
	}
	if change.Events != nil {
		if err := subscribe(endpoint, wire, *change.Events); err != nil {
			return err
		}
	}
	switch {
	case change.Enabled == nil:
	case *change.Enabled:
		endpoint.Disabled = ""
	case endpoint.Enabled():
		endpoint.Disabled = delivery.Paused
	}
	if change.Options != nil {
		change.Options(&endpoint.Options)
	}
	if change.Rotate != nil {
		if err := r.rotate(endpoint, wire, *change.Rotate); err != nil {
			return err
		}
	}
	return checkOptions(endpoint.Options, wire)
}

// Delete removes an endpoint. What was queued for it stays listed, as failed.
func (r *Registry) Delete(ctx context.Context, owner merchant.ID, id delivery.EndpointID) error {
	return r.store.Update(ctx, func(tx *store.Tx) error {
		if _, err := lockEditable(ctx, tx, owner, id); err != nil {
			return err
		}
		return tx.DeleteEndpoint(ctx, id)
	})
}

func lockEditable(ctx context.Context, tx *store.Tx, owner merchant.ID, id delivery.EndpointID) (delivery.Endpoint, error) {
	endpoint, err := visible(tx.LockEndpoint(ctx, owner, id))
	if err == nil && endpoint.Managed {
		err = fault.Conflict.New("the configuration file declares this webhook: change it there, and restart")
	}
	return endpoint, err
}

func (r *Registry) checkURL(ctx context.Context, url string) error {
	if url == "" {
		return fault.Invalid.New("%w", ErrNoURL)
	}
	if err := r.Guard.CheckURL(ctx, url); err != nil {
		return fmt.Errorf("%w: %w", ErrURL, err)
	}
	return nil
}

// The causes of a refusal, for routes that answer with a code.
var (
	ErrNoURL  = errors.New("url is missing: give one such as https://shop.example/hooks")
	ErrURL    = errors.New("url")
	ErrEvents = errors.New("events")
)
