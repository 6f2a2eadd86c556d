package store

import (
	"context"
	"time"

	"github.com/tollbell/tollbell/internal/merchant"
)

// UpdateFor is Update under a merchant's lock.
func (s *Store) UpdateFor(ctx context.Context, owner merchant.ID, change func(*Tx) error) error {
	return s.Update(ctx, func(tx *Tx) error {
		if err := tx.LockMerchants(ctx, owner); err != nil {
			return err
		}
		return change(tx)
	})
}

// Locked is UpdateFor for a change that has a result.
func Locked[T any](ctx context.Context, s *Store, owner merchant.ID, change func(*Tx) (T, error)) (result T, err error) {
	err = s.UpdateFor(ctx, owner, func(tx *Tx) (err error) {
		result, err = change(tx)
		return err
	})
	return result, err
}

// Now is the time as the store will keep it.
func Now() time.Time { return time.Now().UTC().Truncate(time.Microsecond) }
