package dashboard

import (
	"slices"
	"time"

	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

func (d *dashboard) addTransfers() {
	addListing(d, listing[checkout.Transfer]{
		name: "transfers", title: "Transfers",
		read: func(v *visit, page store.Page) (store.List[checkout.Transfer], error) {
			return d.Store.Transfers(v.context(), v.Merchant.ID, store.TransferFilter{Status: checkout.TransferStatus(v.Field("status"))}, page)
		},
		columns: "id status amount currency network tx_hash from to memo block_number block_time session_id resource_id rule reason",
		row: func(t checkout.Transfer) []any {
			return []any{t.ID, t.Status, t.Amount, t.Currency, t.Network, t.Tx, t.From, t.To, t.Memo, t.Block.Number, t.Block.Time, t.Session, t.Resource, t.Rule, t.Reason}
		},
	})
	d.page("/transfers/{id}", readers("/transfers"), d.transfer)
	d.action("/transfers/{id}/attach", scopes{merchant.Reconcile}, d.transfer, func(v *visit) (outcome, error) {
		_, err := d.Ledger.Attach(v.context(), v.Merchant.ID, checkout.TransferID(v.id()), checkout.SessionID(v.Field("session")))
		return outcome{to: "/transfers/" + v.id(), notice: "The transfer is credited to the session."}, err
	})
}

func (d *dashboard) transfer(v *visit) (screen, error) {
	t, err := d.Store.Transfer(v.context(), v.Merchant.ID, checkout.TransferID(v.id()))
	if err != nil {
		return screen{}, err
	}
	likely, err := d.Store.SessionsByID(v.context(), t.Likely)
	if err != nil {
		return screen{}, err
	}
	likely = slices.DeleteFunc(likely, func(s checkout.Session) bool { return s.Merchant != v.Merchant.ID || s.Status == checkout.Completed })
	timeline, err := d.timeline(v, d.transferMoments(t, time.Time{}), v.id())
	return screen{"transfer", "Transfer", struct {
		*checkout.Transfer
		Candidates []checkout.Session
		Timeline   []moment
	}{&t, likely, timeline}}, err
}
