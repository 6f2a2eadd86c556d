package dashboard

import (
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

var scopeUses = map[merchant.Scope]string{
	merchant.Read:      "Read everything but webhooks and keys",
	merchant.Checkout:  "Make and cancel sessions and links",
	merchant.Reconcile: "Attach transfers, and accept late or short payments",
	merchant.Sends:     "Make sends and payouts",
	merchant.Requests:  "Ask for approvals",
	merchant.Approve:   "Approve and deny",
	merchant.Webhooks:  "Manage webhooks, and see their secrets",
	merchant.Wallets:   "Choose the wallets that buyers pay",
	merchant.Keys:      "Make and revoke API keys",
}

func (d *dashboard) addKeys() {
	keys := listing[merchant.Key]{
		name: "keys", title: "API keys",
		read: func(v *visit, page store.Page) (store.List[merchant.Key], error) {
			return d.Store.Keys(v.context(), v.Merchant.ID, page)
		},
	}
	addListing(d, keys)
	needs, form := readers("/keys"), blank("new-key", "New API key")
	d.page("/keys/new", needs, form)
	d.action("/keys/new", needs, form, func(v *visit) (outcome, error) {
		var wanted scopes
		for _, scope := range v.request.PostForm["scopes"] {
			wanted = append(wanted, merchant.Scope(scope))
		}
		_, secret, err := d.Ledger.CreateKey(v.context(), v.Key, ids.New[merchant.KeyID]("key"), v.Field("name"), wanted)
		return outcome{to: "/keys", notice: "The key is made. Copy it now: it is not shown again.", secret: secret, page: keys.page}, err
	})
	d.action("/keys/{id}/revoke", needs, keys.page, func(v *visit) (outcome, error) {
		_, err := d.Ledger.RevokeKey(v.context(), v.Merchant.ID, merchant.KeyID(v.id()))
		return outcome{to: "/keys", notice: "The key is revoked."}, err
	})
}
