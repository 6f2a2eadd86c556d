package store

import (
	"context"
	"errors"

	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
)

var keys = table[merchant.Key]{
	name: "api_keys", noun: "API key",
	columns: "id, merchant_id, name, hash, scopes, managed, created_at, revoked_at",
	fields: func(k *merchant.Key) []any {
		return []any{&k.ID, &k.Merchant, &k.Name, &k.Hash, jsonColumn{&k.Scopes}, &k.Managed, timeColumn{&k.CreatedAt}, timeColumn{&k.RevokedAt}}
	},
}

// Authenticate finds the live key with this secret, or gives a fault.Unauthorized.
func (r Reader) Authenticate(ctx context.Context, secret string) (merchant.Key, error) {
	key, err := keys.one(ctx, r, "WHERE hash = ? AND revoked_at = 0", merchant.HashSecret(secret))
	if errors.Is(err, fault.NotFound) {
		return key, fault.Unauthorized.New("the API key is unknown or revoked")
	}
	return key, err
}

// Key reads one of a merchant's keys, revoked or not.
func (r Reader) Key(ctx context.Context, owner merchant.ID, id merchant.KeyID) (merchant.Key, error) {
	return keys.one(ctx, r, "WHERE id = ? AND merchant_id = ?", id, owner)
}

// Keys lists a merchant's keys.
func (r Reader) Keys(ctx context.Context, owner merchant.ID, page Page) (List[merchant.Key], error) {
	return keys.page(ctx, r, new(where).and("merchant_id = ?", owner), page)
}

// ManagedKeys lists the keys that came from the configuration file.
func (r Reader) ManagedKeys(ctx context.Context) ([]merchant.Key, error) {
	return keys.all(ctx, r, "WHERE managed")
}

// AddKey stores a new key.
func (tx *Tx) AddKey(ctx context.Context, key merchant.Key) error { return keys.insert(ctx, tx, key) }

// SaveKey stores changes to a key.
func (tx *Tx) SaveKey(ctx context.Context, key merchant.Key) error { return keys.update(ctx, tx, key) }
