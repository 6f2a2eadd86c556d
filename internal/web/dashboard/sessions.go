package dashboard

import (
	"slices"

	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/ledger"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

func (d *dashboard) addSessions() {
	addListing(d, listing[checkout.Session]{
		name: "sessions", title: "Sessions",
		read: func(v *visit, page store.Page) (store.List[checkout.Session], error) {
			filter := store.SessionFilter{Status: checkout.Status(v.Field("status")), Link: checkout.ResourceID(v.Field("link"))}
			return d.Store.Sessions(v.context(), v.Merchant.ID, filter, page)
		},
		columns: "id status amount amount_received currency description link metadata created_at expires_at ended_at",
		row: func(s checkout.Session) []any {
			return []any{s.ID, s.Status, s.Amount, s.Received, s.Currency, s.Description, s.LinkSlug, string(s.Metadata), s.CreatedAt, s.ExpiresAt, s.EndedAt}
		},
	})
	form := blank("new-session", "New session")
	d.page("/sessions/new", scopes{merchant.Checkout}, form)
	d.action("/sessions/new", scopes{merchant.Checkout}, form, d.createSession)
	d.page("/sessions/{id}", readers("/sessions"), d.session)
	d.action("/sessions/{id}/cancel", scopes{merchant.Checkout}, d.session, func(v *visit) (outcome, error) {
		_, err := d.Ledger.CancelSession(v.context(), v.Merchant.ID, checkout.SessionID(v.id()))
		return outcome{to: "/sessions/" + v.id(), notice: "The session is cancelled."}, err
	})
	d.action("/sessions/{id}/accept", scopes{merchant.Reconcile}, d.session, func(v *visit) (outcome, error) {
		_, err := d.Ledger.Accept(v.context(), v.Merchant.ID, checkout.SessionID(v.id()))
		return outcome{to: "/sessions/" + v.id(), notice: "The session is completed."}, err
	})
}

func (v *visit) presentation() checkout.Presentation {
	return checkout.Presentation{Description: v.Field("description"), SuccessURL: v.Field("successUrl")}
}

func (d *dashboard) createSession(v *visit) (outcome, error) {
	amount, err := v.amount()
	if err != nil {
		return outcome{}, err
	}
	session, err := d.Ledger.CreateSession(v.context(), ledger.Order{
		ID: ids.New[checkout.SessionID]("cs"), Merchant: v.Merchant.ID, Amount: amount, Currency: v.Field("currency"), Presentation: v.presentation(),
	})
	return outcome{to: "/sessions/" + string(session.ID), notice: "The session is open. Send its checkout page to the buyer."}, err
}

type sessionPage struct {
	*checkout.Session
	Timeline []moment
	// Acceptable says that it has a short or late payment, which the merchant may take for enough.
	Acceptable bool
}

func (d *dashboard) session(v *visit) (screen, error) {
	session, err := d.Store.Session(v.context(), v.Merchant.ID, checkout.SessionID(v.id()))
	if err != nil {
		return screen{}, err
	}
	moments := []moment{{At: session.CreatedAt, What: "Session created"}}
	var transfers store.List[checkout.Transfer]
	if v.Sees("/transfers") {
		if transfers, err = d.Store.Transfers(v.context(), v.Merchant.ID, store.TransferFilter{Session: session.ID}, store.Page{Limit: timelineLimit}); err != nil {
			return screen{}, err
		}
	}
	for _, t := range slices.Backward(transfers.Items) {
		moments = append(moments, d.transferMoments(t, session.CreatedAt)...)
	}
	late := slices.ContainsFunc(transfers.Items, func(t checkout.Transfer) bool { return t.Reason == checkout.Late })
	page := sessionPage{Session: &session, Acceptable: session.Status != checkout.Completed && (late || !session.Received.IsZero())}
	moments = append(moments, moment{At: session.EndedAt, What: "Session " + string(session.Status), Status: string(session.Status)})
	page.Timeline, err = d.timeline(v, moments, v.id())
	return screen{"session", "Session", page}, err
}
