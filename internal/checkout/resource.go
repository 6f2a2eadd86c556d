package checkout

import (
	"regexp"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
)

// ResourceID names a resource.
type ResourceID string

// ResourceKind is what sort of thing is sold.
type ResourceKind string

// The kinds of resource.
const (
	// Product is a payment link: each visit makes a session.
	Product ResourceKind = "product"
	// Endpoint is paid by x402, and told of by a settlement report.
	Endpoint ResourceKind = "endpoint"
)

// Resource is something sold again and again at one price.
type Resource struct {
	ID       ResourceID
	Merchant merchant.ID
	Kind     ResourceKind
	Slug     string
	Amount   chains.Amount
	Currency string
	Presentation
	// MatchByPrice lets a transfer of exactly the price pay it, with no report.
	MatchByPrice bool
	// Active is false once it makes no more sessions and matches no price.
	Active    bool
	CreatedAt time.Time
}

const maxSlug = 100

var slugPattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]*$`)

// Check refuses a resource that is not well formed.
func (r Resource) Check() error {
	switch {
	case r.Kind != Product && r.Kind != Endpoint:
		return fault.Invalid.New("kind must be %q or %q", Product, Endpoint)
	case len(r.Slug) > maxSlug || !slugPattern.MatchString(r.Slug):
		return fault.Invalid.New("slug must be 1 to %d letters, digits, dots, dashes or underscores, and start with a letter or digit", maxSlug)
	case r.Amount.IsZero():
		return fault.Invalid.New("amount must be above zero")
	}
	return r.Presentation.Check()
}

// couldBePaidBy reports whether a transfer is the price, and came after the resource was made.
func (r Resource) couldBePaidBy(t *Transfer) bool {
	return r.Merchant == t.Merchant && r.Currency == t.Currency && r.Amount.Equal(t.Amount) && r.precedes(t)
}

// precedes allows no skew, only for block times being whole seconds.
func (r Resource) precedes(t *Transfer) bool {
	return !t.Block.Time.Before(r.CreatedAt.Truncate(time.Second))
}

// MatchPrice finds the one resource that a transfer pays by its price alone.
func MatchPrice(t *Transfer, resources []Resource) (Resource, Reason) {
	var fits []Resource
	for _, resource := range resources {
		if resource.Active && resource.MatchByPrice && resource.couldBePaidBy(t) {
			fits = append(fits, resource)
		}
	}
	switch len(fits) {
	case 0:
		return Resource{}, NoSession
	case 1:
		return fits[0], ""
	}
	return Resource{}, Ambiguous
}
