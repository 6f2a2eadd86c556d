package store

import (
	"context"
	"time"

	"github.com/tollbell/tollbell/internal/merchant"
)

// AddSignIn lets a token stand for a key until a time, and forgets the sign-ins that have run out.
func (tx *Tx) AddSignIn(ctx context.Context, token string, key merchant.KeyID, until time.Time) error {
	if _, err := tx.exec(ctx, "DELETE FROM sign_ins WHERE expires_at <= ?", micros(time.Now())); err != nil {
		return err
	}
	_, err := tx.exec(ctx, "INSERT INTO sign_ins (hash, key_id, expires_at) VALUES (?, ?, ?)", merchant.HashSecret(token), key, micros(until))
	return err
}

// EndSignIn forgets a token.
func (tx *Tx) EndSignIn(ctx context.Context, token string) error {
	_, err := tx.exec(ctx, "DELETE FROM sign_ins WHERE hash = ?", merchant.HashSecret(token))
	return err
}

// SignedIn reads the live key that a token stands for, or gives a fault.NotFound.
func (r Reader) SignedIn(ctx context.Context, token string) (merchant.Key, error) {
	return keys.one(ctx, r, "WHERE revoked_at = 0 AND id = (SELECT key_id FROM sign_ins WHERE hash = ? AND expires_at > ?)",
		merchant.HashSecret(token), micros(time.Now()))
}
