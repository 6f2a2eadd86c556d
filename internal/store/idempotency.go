package store

import (
	"context"
	"time"

	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
)

// Reservation ties an Idempotency-Key to the id of what its request makes.
// The id is chosen first, so a retry after any crash makes the same object.
type Reservation struct {
	Merchant merchant.ID
	Key      string
	// Fingerprint is a hash of the request.
	Fingerprint string
	ObjectID    string
}

// Reserve stores the reservation if its key is new, and returns the key's
// object id. The same key with another request is a fault.Conflict.
func (tx *Tx) Reserve(ctx context.Context, wanted Reservation) (objectID string, err error) {
	held, err := queryAll(ctx, tx.Reader, func(r *Reservation) []any { return []any{&r.Fingerprint, &r.ObjectID} },
		`INSERT INTO idempotency_keys (merchant_id, name, fingerprint, object_id, created_at) VALUES (?, ?, ?, ?, ?)
		ON CONFLICT (merchant_id, name) DO UPDATE SET name = excluded.name RETURNING fingerprint, object_id`,
		wanted.Merchant, wanted.Key, wanted.Fingerprint, wanted.ObjectID, micros(time.Now()))
	if err != nil {
		return "", err
	}
	if held[0].Fingerprint != wanted.Fingerprint {
		return "", fault.Conflict.New("this Idempotency-Key was used for a different request: use a new key for each new request")
	}
	return held[0].ObjectID, nil
}

// Release frees the key of a request that was refused as invalid.
func (tx *Tx) Release(ctx context.Context, reservation Reservation) error {
	_, err := tx.exec(ctx, "DELETE FROM idempotency_keys WHERE merchant_id = ? AND name = ? AND object_id = ?",
		reservation.Merchant, reservation.Key, reservation.ObjectID)
	return err
}

// ForgetReservations deletes the keys made before a time.
func (tx *Tx) ForgetReservations(ctx context.Context, before time.Time) error {
	_, err := tx.exec(ctx, "DELETE FROM idempotency_keys WHERE created_at < ?", micros(before))
	return err
}
