package api

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/ledger"
	"github.com/tollbell/tollbell/internal/merchant"
)

// maxReportField bounds each text that a facilitator's response gives us.
const maxReportField = 1000

func (p payments) addSettlements() {
	const path = "/api/settlements"
	reading := scopes(merchant.Read, merchant.Checkout)
	handle(p.API, Route{http.MethodPost, path, scopes(merchant.Checkout), "Report an x402 settlement", http.StatusCreated}, p.reportSettlement)
	handle(p.API, Route{http.MethodGet, path, reading, "List settlements", 0}, p.listSettlements)
	handle(p.API, Route{http.MethodGet, path + "/{id}", reading, "Get a settlement", 0}, p.getSettlement)
}

type settlementRequest struct {
	Resource string         `json:"resource" maxLength:"200" doc:"Its slug or id"`
	Response settleResponse `json:"facilitatorResponse"`
}

// settleResponse is an x402 facilitator's, of version 1 or 2.
type settleResponse struct {
	Success     *bool  `json:"success"`
	Transaction string `json:"transaction"`
	// TxHash is what early facilitators called Transaction.
	TxHash      string  `json:"txHash"`
	Network     string  `json:"network"`
	Payer       string  `json:"payer"`
	Amount      decimal `json:"amount"`
	ErrorReason string  `json:"errorReason"`
}

// UnmarshalJSON also takes the base64 of a PAYMENT-RESPONSE header.
func (r *settleResponse) UnmarshalJSON(data []byte) (err error) {
	var header string
	if json.Unmarshal(data, &header) == nil {
		if data, err = base64.RawStdEncoding.DecodeString(strings.TrimRight(header, "=")); err != nil {
			return errors.New("facilitatorResponse must be an object, or the base64 of one")
		}
		if err := checkJSON(data); err != nil {
			return err
		}
	}
	type plain settleResponse
	return json.Unmarshal(data, (*plain)(r))
}

func (settleResponse) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{
		Description: "The facilitator's settle response (success, transaction, network, payer), or the PAYMENT-RESPONSE header that holds it",
		OneOf:       []*huma.Schema{{Type: huma.TypeObject, AdditionalProperties: true}, {Type: huma.TypeString}},
	}
}

type settlement struct {
	ID         checkout.SettlementID     `json:"id"`
	Status     checkout.SettlementStatus `json:"status" enum:"pending,confirmed,rejected"`
	Reason     string                    `json:"reason,omitempty" doc:"Why it was rejected"`
	ResourceID checkout.ResourceID       `json:"resourceId"`
	Network    chains.Network            `json:"network"`
	TxHash     chains.TxHash             `json:"txHash"`
	Payer      chains.Address            `json:"payer,omitempty" doc:"As reported"`
	TransferID *checkout.TransferID      `json:"transferId"`
	CreatedAt  time.Time                 `json:"createdAt"`
}

func showSettlement(s checkout.Settlement) settlement {
	return settlement{s.ID, s.Status, s.Reason, s.Resource, s.Network, s.Tx, s.Payer, events.Optional(s.Transfer), s.CreatedAt}
}

func (p payments) reportSettlement(ctx context.Context, in *creation[settlementRequest]) (settlement, error) {
	owner, r := caller(ctx).Merchant, in.Body.Response
	if r.Success == nil {
		return settlement{}, fault.Invalid.New("facilitatorResponse has no \"success\": pass on the facilitator's settle response as it came")
	}
	if max(len(r.Transaction), len(r.TxHash), len(r.Network), len(r.Payer), len(r.Amount), len(r.ErrorReason)) > maxReportField {
		return settlement{}, fault.Invalid.New("a field of facilitatorResponse is longer than %d bytes", maxReportField)
	}
	made, err := once(ctx, p.API, in, ids.New[checkout.SettlementID]("stl"),
		func(id checkout.SettlementID) (checkout.Settlement, error) {
			return p.ledger.ReportSettlement(ctx, ledger.Report{ID: id, Merchant: owner, Resource: in.Body.Resource, Success: *r.Success, ErrorReason: r.ErrorReason,
				Network: r.Network, Tx: cmp.Or(r.Transaction, r.TxHash), Payer: r.Payer, Units: string(r.Amount)})
		},
		func(id checkout.SettlementID) (checkout.Settlement, error) { return p.store.Settlement(ctx, owner, id) })
	return showSettlement(made), err
}

func (p payments) listSettlements(ctx context.Context, in *struct {
	Paging
	Status checkout.SettlementStatus `query:"status" enum:"pending,confirmed,rejected"`
}) (list[settlement], error) {
	page, err := p.store.Settlements(ctx, caller(ctx).Merchant, in.Status, in.page())
	return listOf(page, showSettlement), err
}

func (p payments) getSettlement(ctx context.Context, in *byID) (settlement, error) {
	found, err := p.store.Settlement(ctx, caller(ctx).Merchant, checkout.SettlementID(in.ID))
	return showSettlement(found), err
}
