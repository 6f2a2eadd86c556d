package api

import (
	"context"
	"net/http"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/ledger"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

// payments serves the routes for money coming in.
type payments struct {
	*API
	ledger    *ledger.Ledger
	publicURL string
}

// AddPayments adds sessions, resources, settlements, transfers, wallets, keys and chains.
func (a *API) AddPayments(books *ledger.Ledger, publicURL string) {
	p := payments{a, books, publicURL}
	p.addSessions()
	p.addResources()
	p.addSettlements()
	p.addTransfers()
	p.addWallets()
	p.addKeys()
	p.addChains()
}

func (p payments) addSessions() {
	const path = "/api/checkout/sessions"
	reading := scopes(merchant.Read, merchant.Checkout, merchant.Reconcile)
	handle(p.API, Route{http.MethodPost, path, scopes(merchant.Checkout), "Create a session", http.StatusCreated}, p.createSession)
	handle(p.API, Route{http.MethodGet, path, reading, "List sessions", 0}, p.listSessions)
	handle(p.API, Route{http.MethodGet, path + "/{id}", reading, "Get a session", 0}, p.onSession(p.store.Session))
	handle(p.API, Route{http.MethodPost, path + "/{id}/cancel", scopes(merchant.Checkout), "Cancel a session", 0}, p.onSession(p.ledger.CancelSession))
	handle(p.API, Route{http.MethodPost, path + "/{id}/accept", scopes(merchant.Reconcile), "Accept a payment", 0}, p.onSession(p.ledger.Accept))
}

// Presented is what a merchant attaches to a session or a link. It is exported
// only so that huma reads it when embedded.
type Presented struct {
	Description string `json:"description,omitempty" doc:"Shown to the buyer"`
	Metadata    object `json:"metadata,omitempty" doc:"Yours, repeated in events; up to 16 KB"`
	SuccessURL  string `json:"successUrl,omitempty"`
	CancelURL   string `json:"cancelUrl,omitempty"`
}

func (p Presented) presentation() checkout.Presentation {
	return checkout.Presentation{Description: p.Description, Metadata: p.Metadata.raw(), SuccessURL: p.SuccessURL, CancelURL: p.CancelURL}
}

func presented(p checkout.Presentation) Presented {
	return Presented{p.Description, object(p.Metadata), p.SuccessURL, p.CancelURL}
}

type sessionRequest struct {
	Amount    decimal  `json:"amount,omitempty"`
	Currency  string   `json:"currency,omitempty" example:"USDC"`
	LinkID    string   `json:"linkId,omitempty" maxLength:"200" doc:"A product, in place of amount and currency"`
	Networks  []string `json:"networks,omitempty" maxItems:"100" doc:"Chain names or CAIP-2 ids; default all that you have a wallet on"`
	Payer     string   `json:"payer,omitempty" maxLength:"200" doc:"Only this sender's transfers count"`
	ExpiresIn *int     `json:"expiresIn,omitempty" minimum:"1" maximum:"2592000" doc:"Seconds; default 1800"`
	Tolerance decimal  `json:"underpaymentTolerance,omitempty" doc:"Percent, at most 10; default the merchant's"`
	Presented
}

func (r sessionRequest) order(owner merchant.ID) (order ledger.Order, err error) {
	order = ledger.Order{Merchant: owner, Currency: r.Currency, Link: r.LinkID, Networks: r.Networks, Payer: r.Payer,
		Presentation: r.presentation()}
	if r.ExpiresIn != nil {
		order.Life = time.Duration(*r.ExpiresIn) * time.Second
	}
	if r.Tolerance != "" {
		tolerance, err := checkout.ParseTolerance(string(r.Tolerance))
		if err != nil {
			return order, fault.Invalid.New("underpaymentTolerance: %w", err)
		}
		order.Tolerance = &tolerance
	}
	if r.LinkID != "" {
		if r.Amount != "" || r.Currency != "" {
			err = fault.Invalid.New("give either linkId, or amount and currency")
		}
		return order, err
	}
	if order.Amount, err = r.Amount.positive(); err == nil && r.Currency == "" {
		err = fault.Invalid.New("currency is missing: give a symbol such as \"USDC\"")
	}
	return order, err
}

type session struct {
	ID              checkout.SessionID `json:"id"`
	Status          checkout.Status    `json:"status" enum:"open,completed,expired,cancelled"`
	Amount          chains.Amount      `json:"amount" doc:"The price"`
	AmountReceived  chains.Amount      `json:"amountReceived"`
	AmountRemaining chains.Amount      `json:"amountRemaining"`
	AmountOverpaid  chains.Amount      `json:"amountOverpaid"`
	Currency        string             `json:"currency"`
	CheckoutURL     string             `json:"checkoutUrl"`
	Options         []paymentOption    `json:"options"`
	LinkID          *string            `json:"linkId"`
	Presented
	TxHash    *chains.TxHash  `json:"txHash" doc:"Of the last transfer credited"`
	Payer     *chains.Address `json:"payer"`
	Transfers []transfer      `json:"transfers" nullable:"false" doc:"Those tied to it, in any state"`
	CreatedAt time.Time       `json:"createdAt"`
	ExpiresAt time.Time       `json:"expiresAt"`
	EndedAt   *time.Time      `json:"endedAt"`
}

type paymentOption struct {
	Network   chains.Network `json:"network"`
	Asset     chains.AssetID `json:"asset"`
	Address   chains.Address `json:"address"`
	Amount    chains.Amount  `json:"amount" doc:"Exactly what the buyer should send now"`
	URI       string         `json:"uri"`
	Memo      string         `json:"memo,omitempty"`
	Reference string         `json:"reference,omitempty"`
}

func (p payments) createSession(ctx context.Context, in *creation[sessionRequest]) (session, error) {
	order, err := in.Body.order(caller(ctx).Merchant)
	if err != nil {
		return session{}, err
	}
	made, err := once(ctx, p.API, in, ids.New[checkout.SessionID]("cs"),
		func(id checkout.SessionID) (checkout.Session, error) {
			order.ID = id
			return p.ledger.CreateSession(ctx, order)
		},
		func(id checkout.SessionID) (checkout.Session, error) { return p.store.Session(ctx, order.Merchant, id) })
	if err != nil {
		return session{}, err
	}
	return p.showSession(ctx, made)
}

// onSession makes a handler of something done to one session.
func (p payments) onSession(act func(context.Context, merchant.ID, checkout.SessionID) (checkout.Session, error)) func(context.Context, *byID) (session, error) {
	return func(ctx context.Context, in *byID) (session, error) {
		found, err := act(ctx, caller(ctx).Merchant, checkout.SessionID(in.ID))
		if err != nil {
			return session{}, err
		}
		return p.showSession(ctx, found)
	}
}

func (p payments) listSessions(ctx context.Context, in *struct {
	Paging
	Status checkout.Status     `query:"status" enum:"open,completed,expired,cancelled"`
	LinkID checkout.ResourceID `query:"linkId"`
}) (list[session], error) {
	page, err := p.store.Sessions(ctx, caller(ctx).Merchant, store.SessionFilter{Status: in.Status, Link: in.LinkID}, in.page())
	if err != nil {
		return list[session]{}, err
	}
	show, err := p.sessionView(ctx, page.Items...)
	if err != nil {
		return list[session]{}, err
	}
	return listOf(page, show), nil
}

func (p payments) showSession(ctx context.Context, stored checkout.Session) (session, error) {
	show, err := p.sessionView(ctx, stored)
	if err != nil {
		return session{}, err
	}
	return show(stored), nil
}

// sessionView reads what is needed to show any of the sessions.
func (p payments) sessionView(ctx context.Context, sessions ...checkout.Session) (func(checkout.Session) session, error) {
	owner, err := p.store.Merchant(ctx, caller(ctx).Merchant)
	if err != nil {
		return nil, err
	}
	wanted := make([]checkout.SessionID, len(sessions))
	for i, s := range sessions {
		wanted[i] = s.ID
	}
	tied, err := p.store.TransfersFor(ctx, wanted...)
	return func(s checkout.Session) session {
		shown := session{
			ID: s.ID, Status: s.Status, Amount: s.Amount, AmountReceived: s.Received, AmountRemaining: s.Remaining(), AmountOverpaid: s.Overpaid(),
			Currency: s.Currency, CheckoutURL: p.publicURL + "/pay/" + string(s.ID), LinkID: events.Optional(string(s.Link)), Presented: presented(s.Presentation),
			Transfers: []transfer{}, CreatedAt: s.CreatedAt, ExpiresAt: s.ExpiresAt, EndedAt: events.Optional(s.EndedAt),
		}
		for _, o := range s.Options {
			shown.Options = append(shown.Options, paymentOption{o.Network, o.Asset, o.Address, s.Due(o), p.ledger.PaymentURI(s, o, owner.Name), o.Memo, o.Reference})
		}
		var credited []checkout.Transfer
		for _, t := range tied {
			if t.Session != s.ID {
				continue
			}
			if shown.Transfers = append(shown.Transfers, showTransfer(t)); t.Status == checkout.Credited {
				credited, shown.TxHash = append(credited, t), &t.Tx
			}
		}
		shown.Payer = events.Optional(checkout.Payer(credited))
		return shown
	}, err
}
