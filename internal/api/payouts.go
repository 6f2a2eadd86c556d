package api

import (
	"context"
	"net/http"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/sends"
)

func (o outgoing) addPayouts(reading, writing []merchant.Scope) {
	const path = "/api/payouts"
	handle(o.API, Route{http.MethodPost, path, writing, "Create a payout", http.StatusCreated}, o.createPayout)
	handle(o.API, Route{http.MethodGet, path, reading, "List payouts", 0}, o.listPayouts)
	handle(o.API, Route{http.MethodGet, path + "/{id}", reading, "Get a payout", 0}, o.getPayout)
	handle(o.API, Route{http.MethodPost, path + "/{id}/cancel", writing, "Cancel a payout", 0}, o.cancelPayout)
}

type payoutRequest struct {
	Sending
	Destination string   `json:"destination" maxLength:"200"`
	Amount      decimal  `json:"amount"`
	Currency    string   `json:"currency" maxLength:"200"`
	SendID      sends.ID `json:"sendId,omitempty" maxLength:"200" doc:"A send made before, which fulfils it"`
}

type payout struct {
	ID          sends.PayoutID     `json:"id"`
	Status      sends.PayoutStatus `json:"status" enum:"requested,completed,failed"`
	Destination chains.Address     `json:"destination"`
	Amount      chains.Amount      `json:"amount"`
	Currency    string             `json:"currency"`
	SendID      sends.ID           `json:"sendId"`
	Outcome
	CreatedAt time.Time `json:"createdAt"`
}

func showPayout(p sends.Payout) payout {
	return payout{p.ID, p.Status, p.Destination, p.Amount, p.Currency, p.Send.ID, showOutcome(p.Send), p.CreatedAt}
}

func (o outgoing) createPayout(ctx context.Context, in *creation[payoutRequest]) (payout, error) {
	amount, err := in.Body.Amount.positive()
	if err != nil {
		return payout{}, err
	}
	order := in.Body.order(ctx, in.Body.Destination, in.Body.Currency, amount)
	made, err := once(ctx, o.API, in, ids.New[sends.PayoutID]("po"),
		func(id sends.PayoutID) (sends.Payout, error) {
			return o.treasury.CreatePayout(ctx, id, order, in.Body.SendID)
		},
		func(id sends.PayoutID) (sends.Payout, error) { return o.store.Payout(ctx, order.Merchant, id) })
	return showPayout(made), err
}

func (o outgoing) listPayouts(ctx context.Context, in *struct {
	SendQuery
	Status sends.PayoutStatus `query:"status" enum:"requested,completed,failed"`
}) (list[payout], error) {
	filter, err := o.filter(in.SendQuery, in.Status.SendStatus())
	if err != nil {
		return list[payout]{}, err
	}
	page, err := o.store.Payouts(ctx, caller(ctx).Merchant, filter, in.page())
	return listOf(page, showPayout), err
}

func (o outgoing) getPayout(ctx context.Context, in *byID) (payout, error) {
	found, err := o.store.Payout(ctx, caller(ctx).Merchant, sends.PayoutID(in.ID))
	return showPayout(found), err
}

func (o outgoing) cancelPayout(ctx context.Context, in *byID) (payout, error) {
	found, err := o.store.Payout(ctx, caller(ctx).Merchant, sends.PayoutID(in.ID))
	if err != nil {
		return payout{}, err
	}
	cancelled, err := o.treasury.Cancel(ctx, found.Send.Merchant, found.Send.ID)
	return showPayout(sends.PayoutOf(cancelled)), err
}
