package dashboard

import (
	"github.com/tollbell/tollbell/internal/sends"
	"github.com/tollbell/tollbell/internal/store"
)

func (d *dashboard) addSends() {
	addListing(d, listing[sends.Send]{
		name: "sends", title: "Sends",
		read: func(v *visit, page store.Page) (store.List[sends.Send], error) {
			return d.Store.Sends(v.context(), v.Merchant.ID, store.SendFilter{Status: sends.Status(v.Field("status"))}, page)
		},
		columns: "id status amount currency transfers network tx_hash from to description failure_reason payout_id created_at ended_at",
		row: func(s sends.Send) []any {
			first := s.First()
			return []any{s.ID, s.Status, first.Amount, first.Currency, len(s.Transfers()), s.Network, s.TxHash(), first.From, first.To,
				s.Description, s.Failure.Reason, s.Payout, s.CreatedAt, s.EndedAt}
		},
	})
	addListing(d, listing[sends.Payout]{
		name: "payouts", title: "Payouts",
		read: func(v *visit, page store.Page) (store.List[sends.Payout], error) {
			return d.Store.Payouts(v.context(), v.Merchant.ID, store.SendFilter{Status: sends.PayoutStatus(v.Field("status")).SendStatus()}, page)
		},
		columns: "id status amount currency network destination tx_hash send_id created_at",
		row: func(p sends.Payout) []any {
			return []any{p.ID, p.Status, p.Amount, p.Currency, p.Send.Network, p.Destination, p.Send.TxHash(), p.Send.ID, p.CreatedAt}
		},
	})
	d.page("/sends/{id}", readers("/sends"), func(v *visit) (screen, error) {
		send, err := d.Store.Send(v.context(), v.Merchant.ID, sends.ID(v.id()))
		if err != nil {
			return screen{}, err
		}
		return d.send(v, "Send", send)
	})
	d.page("/payouts/{id}", readers("/payouts"), func(v *visit) (screen, error) {
		payout, err := d.Store.Payout(v.context(), v.Merchant.ID, sends.PayoutID(v.id()))
		if err != nil {
			return screen{}, err
		}
		return d.send(v, "Payout", payout.Send)
	})
}

// send also shows a payout, which shares its send's fate.
func (d *dashboard) send(v *visit, title string, send sends.Send) (screen, error) {
	ending := moment{At: send.EndedAt, What: "Send " + string(send.Status), Status: string(send.Status), Tx: transactionOf(d.Ledger.Chains(), send.Network, send.TxHash())}
	if send.Landing.Hash != "" {
		ending.What += " in block " + number(send.Landing.Block)
	}
	moments := []moment{{At: send.CreatedAt, What: "Send created"}, {At: send.PayoutAt, What: "Payout requested"}, ending}
	timeline, err := d.timeline(v, moments, string(send.ID), string(send.Payout), string(send.Request))
	return screen{"send", title, struct {
		*sends.Send
		Timeline []moment
	}{&send, timeline}}, err
}
