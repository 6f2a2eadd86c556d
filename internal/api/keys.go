package api

import (
	"context"
	"net/http"
	"time"

	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/merchant"
)

func (p payments) addKeys() {
	const path = "/api/keys"
	handle(p.API, Route{http.MethodPost, path, scopes(merchant.Keys), "Create an API key", http.StatusCreated}, p.createKey)
	handle(p.API, Route{http.MethodGet, path, scopes(merchant.Keys), "List API keys", 0}, p.listKeys)
	handle(p.API, Route{http.MethodDelete, path + "/{id}", scopes(merchant.Keys), "Revoke an API key", 0}, p.revokeKey)
}

type keyRequest struct {
	Name   string           `json:"name"`
	Scopes []merchant.Scope `json:"scopes" maxItems:"50" doc:"Of read, checkout, reconcile, sends, requests, approve, webhooks, wallets and keys; only those that your own key has"`
}

type apiKey struct {
	ID        merchant.KeyID   `json:"id"`
	Name      string           `json:"name"`
	Scopes    []merchant.Scope `json:"scopes"`
	Key       string           `json:"key,omitempty" doc:"Shown once, when it is made"`
	Managed   bool             `json:"managed" doc:"Declared in the configuration file"`
	CreatedAt time.Time        `json:"createdAt"`
	RevokedAt *time.Time       `json:"revokedAt"`
}

func showKey(k merchant.Key) apiKey {
	return apiKey{k.ID, k.Name, k.Scopes, "", k.Managed, k.CreatedAt, events.Optional(k.RevokedAt)}
}

func (p payments) createKey(ctx context.Context, in *creation[keyRequest]) (apiKey, error) {
	return once(ctx, p.API, in, ids.New[merchant.KeyID]("key"),
		func(id merchant.KeyID) (apiKey, error) {
			made, secret, err := p.ledger.CreateKey(ctx, caller(ctx), id, in.Body.Name, in.Body.Scopes)
			shown := showKey(made)
			shown.Key = secret
			return shown, err
		},
		func(id merchant.KeyID) (apiKey, error) {
			found, err := p.store.Key(ctx, caller(ctx).Merchant, id)
			return showKey(found), err
		})
}

func (p payments) listKeys(ctx context.Context, in *Paging) (list[apiKey], error) {
	page, err := p.store.Keys(ctx, caller(ctx).Merchant, in.page())
	return listOf(page, showKey), err
}

func (p payments) revokeKey(ctx context.Context, in *byID) (apiKey, error) {
	revoked, err := p.ledger.RevokeKey(ctx, caller(ctx).Merchant, merchant.KeyID(in.ID))
	return showKey(revoked), err
}
