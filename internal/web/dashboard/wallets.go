package dashboard

import (
	"strings"

	"github.com/tollbell/tollbell/internal/ledger"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

func (d *dashboard) addWallets() {
	wallets := listing[merchant.Wallet]{
		name: "wallets", title: "Wallets",
		read: func(v *visit, page store.Page) (store.List[merchant.Wallet], error) {
			if v.Field("status") == "funded" {
				return d.Store.FundedDeposits(v.context(), v.Merchant.ID, page)
			}
			return d.Store.Wallets(v.context(), v.Merchant.ID, page)
		},
		columns: "id kind network address xpub path created_at",
		row: func(w merchant.Wallet) []any {
			path := ""
			if w.Kind == merchant.Deposit {
				path = w.Path()
			}
			return []any{w.ID, w.Kind, w.Network, w.FirstAddress(), w.Xpub, path, w.CreatedAt}
		},
	}
	addListing(d, wallets)
	writers, form := scopes{merchant.Wallets}, blank("new-wallet", "New wallet")
	d.page("/wallets/new", writers, form)
	d.action("/wallets/new", writers, form, d.addWallet)
	d.action("/wallets/{id}/remove", writers, wallets.page, func(v *visit) (outcome, error) {
		_, err := d.Ledger.RemoveWallet(v.context(), v.Merchant.ID, merchant.WalletID(v.id()))
		return outcome{to: "/wallets", notice: "The wallet is removed. It is watched while an earlier session could still be paid."}, err
	})
}

func (d *dashboard) addWallet(v *visit) (outcome, error) {
	chain, err := d.Ledger.Chains().Find(v.Field("chain"))
	if err != nil {
		return outcome{}, err
	}
	address, xpub := v.Field("address"), ""
	if strings.HasPrefix(address, "xp") && len(address) > 100 { // an xprv too, so that it is refused as one
		address, xpub = "", address
	}
	wallet, err := ledger.ParseWallet(chain, address, xpub)
	if err != nil {
		v.request.Form.Del("address") // it may be a private key, which no page should hold
		return outcome{}, err
	}
	_, err = d.Ledger.AddWallets(v.context(), v.Merchant.ID, []merchant.Wallet{wallet})
	return outcome{to: "/wallets", notice: "The wallet is added, and is watched from now on."}, err
}
