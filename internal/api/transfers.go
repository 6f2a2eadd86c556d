package api

import (
	"context"
	"net/http"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

func (p payments) addTransfers() {
	const path = "/api/transfers"
	reading := scopes(merchant.Read, merchant.Reconcile)
	handle(p.API, Route{http.MethodGet, path, reading, "List transfers", 0}, p.listTransfers)
	handle(p.API, Route{http.MethodGet, path + "/{id}", reading, "Get a transfer", 0}, p.getTransfer)
	handle(p.API, Route{http.MethodPost, path + "/{id}/attach", scopes(merchant.Reconcile), "Attach a transfer", 0}, p.attachTransfer)
}

type transfer struct {
	ID             checkout.TransferID     `json:"id"`
	Status         checkout.TransferStatus `json:"status" enum:"pending,credited,unmatched,dropped,reversed"`
	Network        chains.Network          `json:"network"`
	TxHash         chains.TxHash           `json:"txHash"`
	From           chains.Address          `json:"from"`
	To             chains.Address          `json:"to"`
	Amount         chains.Amount           `json:"amount"`
	Currency       string                  `json:"currency"`
	Asset          chains.AssetID          `json:"asset"`
	Memo           string                  `json:"memo,omitempty"`
	BlockNumber    uint64                  `json:"blockNumber"`
	BlockTime      time.Time               `json:"blockTime"`
	Confirmation   chains.Level            `json:"confirmation" doc:"The level that it has reached, or waits for"`
	SessionID      *checkout.SessionID     `json:"sessionId"`
	ResourceID     *checkout.ResourceID    `json:"resourceId"`
	Rule           checkout.Rule           `json:"rule,omitempty"`
	Reason         checkout.Reason         `json:"reason,omitempty" doc:"Why it credits nothing"`
	LikelySessions []checkout.SessionID    `json:"likelySessions,omitempty"`
	ConfirmedAt    *time.Time              `json:"confirmedAt"`
}

func showTransfer(t checkout.Transfer) transfer {
	return transfer{t.ID, t.Status, t.Network, t.Tx, t.From, t.To, t.Amount, t.Currency, t.Asset, t.Memo, t.Block.Number, t.Block.Time.UTC(), t.Level,
		events.Optional(t.Session), events.Optional(t.Resource), t.Rule, t.Reason, t.Likely, events.Optional(t.ConfirmedAt)}
}

func (p payments) listTransfers(ctx context.Context, in *struct {
	Paging
	Status    checkout.TransferStatus `query:"status" enum:"pending,credited,unmatched,dropped,reversed"`
	Network   string                  `query:"network"`
	SessionID checkout.SessionID      `query:"sessionId"`
	TxHash    string                  `query:"txHash" maxLength:"200"`
	From      string                  `query:"from" maxLength:"200"`
	To        string                  `query:"to" maxLength:"200"`
}) (list[transfer], error) {
	known := p.ledger.Chains()
	filter := store.TransferFilter{
		Status: in.Status, Session: in.SessionID, Tx: known.SpellTx(in.TxHash),
		From: known.SpellAddress(in.From), To: known.SpellAddress(in.To),
	}
	if in.Network != "" {
		chain, err := known.Find(in.Network)
		if err != nil {
			return list[transfer]{}, err
		}
		filter.Network = chain.Network
	}
	page, err := p.store.Transfers(ctx, caller(ctx).Merchant, filter, in.page())
	return listOf(page, showTransfer), err
}

func (p payments) getTransfer(ctx context.Context, in *byID) (transfer, error) {
	found, err := p.store.Transfer(ctx, caller(ctx).Merchant, checkout.TransferID(in.ID))
	return showTransfer(found), err
}

type attachment struct {
	SessionID checkout.SessionID `json:"sessionId" maxLength:"200"`
}

func (p payments) attachTransfer(ctx context.Context, in *change[attachment]) (transfer, error) {
	attached, err := p.ledger.Attach(ctx, caller(ctx).Merchant, checkout.TransferID(in.ID), in.Body.SessionID)
	return showTransfer(attached), err
}
