package api

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/store"
)

// creation is a request that makes something.
type creation[Body any] struct {
	IdempotencyKey string `header:"Idempotency-Key" maxLength:"255" doc:"A repeat within 7 days returns what the first request made"`
	Body           Body
}

// once makes an object at most once for each Idempotency-Key. It is given a
// fresh id, which it keeps only if the key is new. Create must fail, and change
// nothing, if its id is taken.
func once[Body any, ID ~string, T any](ctx context.Context, a *API, in *creation[Body], fresh ID, create, read func(ID) (T, error)) (made T, err error) {
	if in.IdempotencyKey == "" {
		return create(fresh)
	}
	body, err := canonical(in.Body)
	if err != nil {
		return made, err
	}
	fingerprint := fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(body, "%T", in.Body)))
	reservation := store.Reservation{Merchant: caller(ctx).Merchant, Key: in.IdempotencyKey, Fingerprint: fingerprint, ObjectID: string(fresh)}
	var id string
	if err := a.store.Update(ctx, func(tx *store.Tx) (err error) {
		id, err = tx.Reserve(ctx, reservation)
		return err
	}); err != nil {
		return made, err
	}
	if ID(id) != fresh {
		if made, err = read(ID(id)); !errors.Is(err, fault.NotFound) {
			return made, err
		}
	}
	if made, err = create(ID(id)); err == nil {
		return made, nil
	}
	if twin, readErr := read(ID(id)); readErr == nil { // a concurrent repeat got there first
		return twin, nil
	}
	if errors.Is(err, fault.Invalid) {
		err = errors.Join(err, a.store.Update(ctx, func(tx *store.Tx) error { return tx.Release(ctx, reservation) }))
	}
	return made, err
}

// canonical writes a body with every object's keys in order, those of the
// user's own too: a client may order them anew when it tries again.
func canonical[Body any](body Body) ([]byte, error) {
	text, err := json.Marshal(body)
	if err != nil {
		return nil, err
	}
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.UseNumber()
	var value any
	if err := decoder.Decode(&value); err != nil {
		return nil, err
	}
	return json.Marshal(value)
}
