package store

import (
	"context"

	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/merchant"
)

var resources = table[checkout.Resource]{
	name: "resources", noun: "resource",
	columns: "id, merchant_id, kind, slug, amount, currency, description, metadata, success_url, cancel_url, match_by_price, active, created_at",
	fields: func(r *checkout.Resource) []any {
		return []any{&r.ID, &r.Merchant, &r.Kind, &r.Slug, &r.Amount, &r.Currency, &r.Description, rawColumn{&r.Metadata},
			&r.SuccessURL, &r.CancelURL, &r.MatchByPrice, &r.Active, timeColumn{&r.CreatedAt}}
	},
}

// AddResource stores a new resource. A slug that is taken is a fault.Conflict.
func (tx *Tx) AddResource(ctx context.Context, resource checkout.Resource) error {
	return resources.insert(ctx, tx, resource)
}

// SaveResource stores changes to a resource.
func (tx *Tx) SaveResource(ctx context.Context, resource checkout.Resource) error {
	return resources.update(ctx, tx, resource)
}

// Resource reads one of a merchant's resources by its id or slug.
func (r Reader) Resource(ctx context.Context, owner merchant.ID, name string) (checkout.Resource, error) {
	return resources.one(ctx, r, "WHERE (merchant_id = ? AND id = ?) OR (merchant_id = ? AND slug = ?) ORDER BY id = ? DESC", owner, name, owner, name, name)
}

// Link reads anyone's active product by its slug.
func (r Reader) Link(ctx context.Context, slug string) (checkout.Resource, error) {
	return resources.one(ctx, r, "WHERE slug = ? AND kind = 'product' AND active", slug)
}

// Resources lists a merchant's resources, of one kind if one is given.
func (r Reader) Resources(ctx context.Context, owner merchant.ID, kind checkout.ResourceKind, page Page) (List[checkout.Resource], error) {
	return resources.page(ctx, r, new(where).and("merchant_id = ?", owner).andIf(kind != "", "kind = ?", kind), page)
}

// ResourcesPriced reads a merchant's resources that cost any of the amounts, given as strings.
func (r Reader) ResourcesPriced(ctx context.Context, owner merchant.ID, amounts []string) ([]checkout.Resource, error) {
	among, list := in(r, "amount", amounts)
	return resources.all(ctx, r, "WHERE merchant_id = ? AND "+among, owner, list)
}
