package api

import (
	"context"
	"net/http"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/merchant"
)

func (p payments) addResources() {
	const path = "/api/resources"
	reading := scopes(merchant.Read, merchant.Checkout)
	handle(p.API, Route{http.MethodPost, path, scopes(merchant.Checkout), "Create a resource", http.StatusCreated}, p.createResource)
	handle(p.API, Route{http.MethodGet, path, reading, "List resources", 0}, p.listResources)
	handle(p.API, Route{http.MethodGet, path + "/{id}", reading, "Get a resource", 0}, p.getResource)
	handle(p.API, Route{http.MethodPatch, path + "/{id}", scopes(merchant.Checkout), "Change a resource", 0}, p.switchResource)
}

type resourceRequest struct {
	Kind         checkout.ResourceKind `json:"kind" enum:"product,endpoint"`
	Slug         string                `json:"slug"`
	Amount       decimal               `json:"amount"`
	Currency     string                `json:"currency" example:"USDC"`
	MatchByPrice bool                  `json:"matchByPrice,omitempty" doc:"Credit any transfer of exactly the price, with no settlement report"`
	Presented
}

type resource struct {
	ID           checkout.ResourceID   `json:"id"`
	Kind         checkout.ResourceKind `json:"kind"`
	Slug         string                `json:"slug"`
	Amount       chains.Amount         `json:"amount"`
	Currency     string                `json:"currency"`
	URL          string                `json:"url,omitempty" doc:"A product's payment link"`
	MatchByPrice bool                  `json:"matchByPrice"`
	Active       bool                  `json:"active"`
	Presented
	CreatedAt time.Time `json:"createdAt"`
}

func (p payments) showResource(r checkout.Resource) resource {
	shown := resource{r.ID, r.Kind, r.Slug, r.Amount, r.Currency, "", r.MatchByPrice, r.Active, presented(r.Presentation), r.CreatedAt}
	if r.Kind == checkout.Product {
		shown.URL = p.publicURL + "/p/" + r.Slug
	}
	return shown
}

func (p payments) createResource(ctx context.Context, in *creation[resourceRequest]) (resource, error) {
	owner, body := caller(ctx).Merchant, in.Body
	amount, err := body.Amount.positive()
	if err != nil {
		return resource{}, err
	}
	made, err := once(ctx, p.API, in, ids.New[checkout.ResourceID]("res"),
		func(id checkout.ResourceID) (checkout.Resource, error) {
			return p.ledger.CreateResource(ctx, checkout.Resource{ID: id, Merchant: owner, Kind: body.Kind, Slug: body.Slug,
				Amount: amount, Currency: body.Currency, MatchByPrice: body.MatchByPrice, Presentation: body.presentation()})
		},
		func(id checkout.ResourceID) (checkout.Resource, error) {
			return p.store.Resource(ctx, owner, string(id))
		})
	return p.showResource(made), err
}

func (p payments) listResources(ctx context.Context, in *struct {
	Paging
	Kind checkout.ResourceKind `query:"kind" enum:"product,endpoint"`
}) (list[resource], error) {
	page, err := p.store.Resources(ctx, caller(ctx).Merchant, in.Kind, in.page())
	return listOf(page, p.showResource), err
}

func (p payments) getResource(ctx context.Context, in *byID) (resource, error) {
	found, err := p.store.Resource(ctx, caller(ctx).Merchant, in.ID)
	return p.showResource(found), err
}

type resourceSwitch struct {
	Active bool `json:"active"`
}

func (p payments) switchResource(ctx context.Context, in *change[resourceSwitch]) (resource, error) {
	switched, err := p.ledger.SwitchResource(ctx, caller(ctx).Merchant, in.ID, in.Body.Active)
	return p.showResource(switched), err
}
