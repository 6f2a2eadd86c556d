package dashboard

import (
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

func (d *dashboard) addLinks() {
	addListing(d, listing[checkout.Resource]{
		name: "links", title: "Links",
		read: func(v *visit, page store.Page) (store.List[checkout.Resource], error) {
			return d.Store.Resources(v.context(), v.Merchant.ID, "", page)
		},
		columns: "id kind slug amount currency description active created_at",
		row: func(r checkout.Resource) []any {
			return []any{r.ID, r.Kind, r.Slug, r.Amount, r.Currency, r.Description, r.Active, r.CreatedAt}
		},
	})
	writers, form := scopes{merchant.Checkout}, blank("new-link", "New link")
	d.page("/links/new", writers, form)
	d.action("/links/new", writers, form, d.createLink)
	d.page("/links/{id}", readers("/links"), d.link)
	for state, active := range map[string]bool{"on": true, "off": false} {
		d.action("/links/{id}/"+state, writers, d.link, func(v *visit) (outcome, error) {
			_, err := d.Ledger.SwitchResource(v.context(), v.Merchant.ID, v.id(), active)
			return outcome{to: "/links/" + v.id(), notice: "The link is switched " + state + "."}, err
		})
	}
}

func (d *dashboard) createLink(v *visit) (outcome, error) {
	amount, err := v.amount()
	if err != nil {
		return outcome{}, err
	}
	link, err := d.Ledger.CreateResource(v.context(), checkout.Resource{
		ID: ids.New[checkout.ResourceID]("res"), Merchant: v.Merchant.ID, Kind: checkout.Product,
		Slug: v.Field("slug"), Amount: amount, Currency: v.Field("currency"), Presentation: v.presentation(),
	})
	return outcome{to: "/links/" + string(link.ID), notice: "The link is ready to share."}, err
}

func (d *dashboard) link(v *visit) (screen, error) {
	link, err := d.Store.Resource(v.context(), v.Merchant.ID, v.id())
	if err != nil {
		return screen{}, err
	}
	sessions, err := d.Store.Sessions(v.context(), v.Merchant.ID, store.SessionFilter{Link: link.ID}, store.Page{Limit: recent})
	return screen{"link", link.Slug, struct {
		checkout.Resource
		Sessions []checkout.Session
	}{link, sessions.Items}}, err
}
