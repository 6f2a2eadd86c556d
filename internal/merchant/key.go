package merchant

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"strings"
	"time"

	"github.com/tollbell/tollbell/internal/fault"
)

// Scope is something that an API key may do.
type Scope string

// The scopes. Each but Read also lets a key read what it may change.
const (
	// Read reads everything but webhooks, apps and keys.
	Read Scope = "read"
	// Checkout makes and cancels sessions and resources, and reports settlements.
	Checkout Scope = "checkout"
	// Reconcile attaches transfers and accepts late or short payments.
	Reconcile Scope = "reconcile"
	Sends     Scope = "sends"
	// Requests asks for approvals, and Approve decides them.
	Requests Scope = "requests"
	Approve  Scope = "approve"
	// Webhooks manages endpoints, deliveries and Kin apps, secrets included.
	Webhooks Scope = "webhooks"
	Wallets  Scope = "wallets"
	Keys     Scope = "keys"
)

// AllScopes lists every scope.
func AllScopes() []Scope {
	return []Scope{Read, Checkout, Reconcile, Sends, Requests, Approve, Webhooks, Wallets, Keys}
}

// KeyID names an API key. It is no secret.
type KeyID string

// Key is an API key, without its secret.
type Key struct {
	ID       KeyID
	Merchant ID
	Name     string
	Hash     string
	Scopes   []Scope
	// Managed says that the configuration file declares it.
	Managed   bool
	CreatedAt time.Time
	RevokedAt time.Time
}

// Allows reports whether the key has any of the scopes.
func (k Key) Allows(scopes ...Scope) bool {
	return slices.ContainsFunc(scopes, func(scope Scope) bool { return slices.Contains(k.Scopes, scope) })
}

// NewSecret returns a fresh API key.
func NewSecret() string { return "tb_" + strings.ToLower(rand.Text()) }

// HashSecret returns what is stored of an API key. A fast hash is enough for a
// random key, and lets each request look its key up.
func HashSecret(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return hex.EncodeToString(sum[:])
}

// CheckGrant refuses scopes that do not exist, or that the granting key lacks.
func CheckGrant(wanted, held []Scope) error {
	if len(wanted) == 0 {
		return fault.Invalid.New("a key needs at least one scope of %v", AllScopes())
	}
	for _, scope := range wanted {
		switch {
		case !slices.Contains(AllScopes(), scope):
			return fault.Invalid.New("%q is no scope: choose from %v", scope, AllScopes())
		case !slices.Contains(held, scope):
			return fault.Forbidden.New("this key lacks the %q scope, so it cannot grant it", scope)
		}
	}
	return nil
}
