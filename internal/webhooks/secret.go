package webhooks

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/base64"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/format"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

const (
	maxSecretLength = 512
	defaultOverlap  = 24 * time.Hour
	maxOverlap      = 30 * 24 * time.Hour
)

// Rotation replaces an endpoint's secret.
type Rotation struct {
	// Secret is generated if empty.
	Secret string
	// KeepOld is how long the old secret goes on signing. In the standard format
	// it signs beside the new, by default for a day. In the others it signs in
	// place of the new, by default not at all.
	KeepOld *time.Duration
}

func newSecret() string {
	var key [24]byte
	_, _ = rand.Read(key[:]) // never fails
	return "whsec_" + base64.StdEncoding.EncodeToString(key[:])
}

func checkSecret(secret string) error {
	switch {
	case len(secret) > maxSecretLength:
		return fault.Invalid.New("the secret is longer than %d bytes", maxSecretLength)
	case !utf8.ValidString(secret) || strings.ContainsFunc(secret, unicode.IsControl):
		return fault.Invalid.New("the secret holds a line break or another control character: remove it")
	}
	return nil
}

func (r *Registry) rotate(endpoint *delivery.Endpoint, wire *format.Format, rotation Rotation) error {
	var keep time.Duration
	if rotation.KeepOld != nil {
		keep = *rotation.KeepOld
	} else if wire.Overlaps {
		keep = defaultOverlap
	}
	if keep < 0 || keep > maxOverlap {
		return fault.Invalid.New("the old secret can be kept for 0s to %.0fh", maxOverlap.Hours())
	}
	if err := checkSecret(rotation.Secret); err != nil {
		return err
	}
	// A request that is repeated must not push out the secret that the receiver still has.
	current, _ := r.Sealer.Open(endpoint.Secret) // one that cannot be read is replaced
	repeated := rotation.Secret != "" && rotation.Secret == current
	if repeated && rotation.KeepOld == nil {
		return nil
	}
	now := store.Now()
	// A secret whose turn has not come is one that the receiver may never have had.
	if wire.Overlaps && !repeated || !now.Before(endpoint.OldSecretUntil) {
		endpoint.OldSecret = endpoint.Secret
	}
	endpoint.Secret, endpoint.OldSecretUntil = r.Sealer.Seal(cmp.Or(rotation.Secret, newSecret())), now.Add(keep)
	if keep == 0 {
		endpoint.OldSecret, endpoint.OldSecretUntil = "", time.Time{}
	}
	return nil
}

// Rotate gives an endpoint a new secret. Reveal gives it.
func (r *Registry) Rotate(ctx context.Context, owner merchant.ID, id delivery.EndpointID, rotation Rotation) (delivery.Endpoint, error) {
	return r.Update(ctx, owner, id, Change{Rotate: &rotation})
}

// Reveal returns an endpoint's newest secret, which is empty if it has none.
func (r *Registry) Reveal(endpoint delivery.Endpoint) (string, error) {
	secret, err := r.Sealer.Open(endpoint.Secret)
	if err != nil {
		return "", fault.Conflict.New("%w", err)
	}
	return secret, nil
}

// sealStored brings every stored secret under the present encryption key.
func (r *Registry) sealStored(ctx context.Context, tx *store.Tx, all []delivery.Endpoint) error {
	for _, seen := range all {
		if r.Sealer.Upgrade(seen.Secret) == seen.Secret && r.Sealer.Upgrade(seen.OldSecret) == seen.OldSecret {
			continue
		}
		endpoint, err := tx.LockEndpoint(ctx, seen.Merchant, seen.ID)
		if err != nil {
			return err
		}
		endpoint.Secret, endpoint.OldSecret = r.Sealer.Upgrade(endpoint.Secret), r.Sealer.Upgrade(endpoint.OldSecret)
		if err := tx.SaveEndpoint(ctx, endpoint); err != nil {
			return err
		}
	}
	return nil
}
