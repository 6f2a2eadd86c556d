package api

import (
	"context"
	"net/http"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/approvals"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/sends"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/treasury"
)

// outgoing serves the routes of money going out.
type outgoing struct {
	*API
	treasury *treasury.Treasury
	chains   catalog.Catalog
}

// AddSends adds the routes of sends, payouts, requests and approval limits.
func (a *API) AddSends(books *treasury.Treasury, known catalog.Catalog) {
	const path = "/api/sends"
	o, reading, writing := outgoing{a, books, known}, scopes(merchant.Read, merchant.Sends, merchant.Approve), scopes(merchant.Sends)
	handle(a, Route{http.MethodPost, path, writing, "Create a send", http.StatusCreated}, o.createSend)
	handle(a, Route{http.MethodGet, path, reading, "List sends", 0}, o.listSends)
	handle(a, Route{http.MethodGet, path + "/{id}", reading, "Get a send", 0}, o.getSend)
	handle(a, Route{http.MethodPost, path + "/{id}/cancel", writing, "Cancel a send", 0}, o.cancelSend)
	o.addPayouts(reading, writing)
	o.addRequests()
	o.addApprovalLimits()
}

// Sending is what a send and a payout are both made from. It is exported only so that huma reads it when embedded.
type Sending struct {
	Network              string      `json:"network" maxLength:"200" doc:"A chain's name or CAIP-2 id"`
	SignedTransaction    string      `json:"signedTransaction,omitempty" maxLength:"400000" doc:"Tollbell broadcasts it. Hex on EVM, base64 or base58 on Solana, base64 XDR on Stellar and Kin"`
	TxHash               string      `json:"txHash,omitempty" maxLength:"200" doc:"A transaction that you broadcast"`
	LastValidBlockHeight uint64      `json:"lastValidBlockHeight,omitempty" maximum:"9007199254740991" doc:"Solana: as getLatestBlockhash gave it"`
	From                 string      `json:"from,omitempty" maxLength:"200"`
	Description          description `json:"description,omitempty"`
	ApprovalExpiresIn    int         `json:"approvalExpiresIn,omitempty" minimum:"1" maximum:"2592000" doc:"Seconds that a request for approval waits, if one is needed. Default a day"`
}

func (s Sending) order(ctx context.Context, to, currency string, amount chains.Amount) treasury.Order {
	return treasury.Order{
		ID: sends.NewID(), Merchant: caller(ctx).Merchant, Network: s.Network,
		SignedTransaction: s.SignedTransaction, TxHash: s.TxHash, LastValidHeight: s.LastValidBlockHeight,
		From: s.From, To: to, Currency: currency, Amount: amount,
		Description: string(s.Description), ApprovalLife: time.Duration(s.ApprovalExpiresIn) * time.Second,
	}
}

type sendRequest struct {
	Sending
	To       string         `json:"to,omitempty" maxLength:"200"`
	Amount   decimal        `json:"amount,omitempty"`
	Token    string         `json:"token,omitempty" maxLength:"200" doc:"A listed asset's symbol"`
	PayoutID sends.PayoutID `json:"payoutId,omitempty" maxLength:"200" doc:"The payout that the transaction is for"`
}

// Outcome is what a send and its payout both show. It is exported only so that huma reads it when embedded.
type Outcome struct {
	Network        chains.Network    `json:"network"`
	TxHash         *chains.TxHash    `json:"txHash"`
	FailureReason  *sends.Reason     `json:"failureReason" enum:"refused,denied,approval_expired,cancelled,reverted,replaced,expired,transfer_missing"`
	FailureDetail  string            `json:"failureDetail,omitempty"`
	Final          *bool             `json:"final,omitempty" doc:"Set on failure. False means that the transaction could still land: pay again only at the same nonce"`
	Nonce          string            `json:"nonce,omitempty" doc:"A signed transaction's nonce, sequence number or blockhash"`
	Remark         string            `json:"remark,omitempty" doc:"Why it is still pending, where that is known"`
	RequestID      *approvals.ID     `json:"requestId" doc:"The approval that it needs, if any"`
	ApprovalStatus *approvals.Status `json:"approvalStatus" enum:"pending,approved,denied,expired"`
	Description    *string           `json:"description"`
	EndedAt        *time.Time        `json:"endedAt"`
}

func showOutcome(s sends.Send) Outcome {
	shown := Outcome{
		Network: s.Network, TxHash: events.Optional(s.TxHash()), FailureReason: events.Optional(s.Failure.Reason), FailureDetail: s.Failure.Detail,
		Nonce: s.Pursuit.Nonce, RequestID: events.Optional(s.Request), ApprovalStatus: events.Optional(s.Approval),
		Description: events.Optional(s.Description), EndedAt: events.Optional(s.EndedAt),
	}
	switch s.Status {
	case sends.Failed:
		shown.Final = &s.Failure.Final
	case sends.Pending:
		shown.Remark = s.Remark
	}
	return shown
}

type send struct {
	ID     sends.ID        `json:"id"`
	Status sends.Status    `json:"status" enum:"pending,completed,failed"`
	Kind   sends.Kind      `json:"kind" enum:"signed,hash,intent"`
	From   *chains.Address `json:"from"`
	To     *chains.Address `json:"to"`
	Amount *chains.Amount  `json:"amount"`
	Token  *string         `json:"token"`
	Outcome
	Transfers    []events.SentTransfer `json:"transfers" nullable:"false" doc:"All that it made, or is meant to. The first is repeated as from, to, amount and token"`
	BlockNumber  *uint64               `json:"blockNumber"`
	Confirmation chains.Level          `json:"confirmation,omitempty"`
	DuplicateOf  sends.ID              `json:"duplicateOf,omitempty" doc:"The send that is the same payment, and that its event names"`
	PayoutID     *sends.PayoutID       `json:"payoutId"`
	CreatedAt    time.Time             `json:"createdAt"`
}

func showSend(s sends.Send) send {
	first := s.First()
	shown := send{
		ID: s.ID, Status: s.Status, Kind: s.Kind(), From: events.Optional(first.From), To: events.Optional(first.To), Token: events.Optional(first.Currency),
		Outcome: showOutcome(s), Transfers: treasury.Transfers(&s), Confirmation: s.Landing.Level, DuplicateOf: s.Landing.DuplicateOf,
		PayoutID: events.Optional(s.Payout), CreatedAt: s.CreatedAt,
	}
	if !first.Amount.IsZero() {
		shown.Amount = &first.Amount
	}
	if s.Landing.Hash != "" {
		shown.BlockNumber = &s.Landing.Block
	}
	return shown
}

func (o outgoing) createSend(ctx context.Context, in *creation[sendRequest]) (shown send, err error) {
	order := in.Body.order(ctx, in.Body.To, in.Body.Token, chains.Amount{})
	if in.Body.Amount != "" {
		if order.Amount, err = in.Body.Amount.positive(); err != nil {
			return shown, err
		}
	}
	made, err := once(ctx, o.API, in, order.ID,
		func(id sends.ID) (sends.Send, error) {
			order.ID = id
			return o.treasury.CreateSend(ctx, order, in.Body.PayoutID)
		},
		func(id sends.ID) (sends.Send, error) { return o.store.Send(ctx, order.Merchant, id) })
	return showSend(made), err
}

// SendQuery narrows a list of sends or payouts. It is exported only so that huma reads it when embedded.
type SendQuery struct {
	Paging
	Network string `query:"network" maxLength:"200"`
	TxHash  string `query:"txHash" maxLength:"200"`
	Address string `query:"address" maxLength:"200" doc:"The sender or recipient of the first transfer"`
}

func (o outgoing) filter(query SendQuery, status sends.Status) (store.SendFilter, error) {
	filter := store.SendFilter{Status: status, Tx: o.chains.SpellTx(query.TxHash), Address: o.chains.SpellAddress(query.Address)}
	if query.Network == "" {
		return filter, nil
	}
	chain, err := o.chains.Find(query.Network)
	if err == nil {
		filter.Network = chain.Network
	}
	return filter, err
}

func (o outgoing) listSends(ctx context.Context, in *struct {
	SendQuery
	Status sends.Status `query:"status" enum:"pending,completed,failed"`
}) (list[send], error) {
	filter, err := o.filter(in.SendQuery, in.Status)
	if err != nil {
		return list[send]{}, err
	}
	page, err := o.store.Sends(ctx, caller(ctx).Merchant, filter, in.page())
	return listOf(page, showSend), err
}

func (o outgoing) getSend(ctx context.Context, in *byID) (send, error) {
	found, err := o.store.Send(ctx, caller(ctx).Merchant, sends.ID(in.ID))
	return showSend(found), err
}

func (o outgoing) cancelSend(ctx context.Context, in *byID) (send, error) {
	cancelled, err := o.treasury.Cancel(ctx, caller(ctx).Merchant, sends.ID(in.ID))
	return showSend(cancelled), err
}
