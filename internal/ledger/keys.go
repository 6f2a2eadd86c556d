package ledger

import (
	"context"
	"strings"
	"unicode/utf8"

	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

const maxName = 200

// CheckName refuses an empty or overlong name for a merchant or a key.
func CheckName(name string) error {
	if strings.TrimSpace(name) == "" || utf8.RuneCountInString(name) > maxName {
		return fault.Invalid.New("name must be 1 to %d characters", maxName)
	}
	return nil
}

// CreateKey makes an API key for the granting key's merchant, with no scope that
// the granting key lacks. The secret is returned once, and never stored.
func (l *Ledger) CreateKey(ctx context.Context, granter merchant.Key, id merchant.KeyID, name string, scopes []merchant.Scope) (key merchant.Key, secret string, err error) {
	if err := CheckName(name); err != nil {
		return key, "", err
	}
	if err := merchant.CheckGrant(scopes, granter.Scopes); err != nil {
		return key, "", err
	}
	secret = merchant.NewSecret()
	key = merchant.Key{ID: id, Merchant: granter.Merchant, Name: name, Hash: merchant.HashSecret(secret), Scopes: scopes, CreatedAt: store.Now()}
	return key, secret, l.store.Update(ctx, func(tx *store.Tx) error { return tx.AddKey(ctx, key) })
}

// RevokeKey ends a key at once, and for good.
func (l *Ledger) RevokeKey(ctx context.Context, owner merchant.ID, id merchant.KeyID) (merchant.Key, error) {
	return store.Locked(ctx, l.store, owner, func(tx *store.Tx) (merchant.Key, error) {
		key, err := tx.Key(ctx, owner, id)
		switch {
		case err != nil || !key.RevokedAt.IsZero():
			return key, err
		case key.Managed:
			return key, fault.Conflict.New("this key is declared in the configuration file: change it there")
		}
		key.RevokedAt = store.Now()
		return key, tx.SaveKey(ctx, key)
	})
}
