package api

import (
	"context"
	"net/http"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/approvals"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

func (o outgoing) addApprovalLimits() {
	const path = "/api/approval-limits"
	handle(o.API, Route{http.MethodGet, path, scopes(merchant.Read, merchant.Sends, merchant.Approve), "List approval limits", 0}, o.listLimits)
	handle(o.API, Route{http.MethodPut, path + "/{id}", scopes(merchant.Approve), "Set the approval limit on a currency", 0}, o.setLimit)
	handle(o.API, Route{http.MethodDelete, path + "/{id}", scopes(merchant.Approve), "Remove the approval limit on a currency", 0}, o.removeLimit)
}

type approvalLimitSetting struct {
	Amount decimal `json:"amount" doc:"How much may go out within the window without approval. With 0, every send needs one"`
	Window int     `json:"window,omitempty" minimum:"60" maximum:"31536000" doc:"Seconds. Default a day"`
}

type approvalLimit struct {
	Currency string        `json:"currency" doc:"It is the limit's id"`
	Amount   chains.Amount `json:"amount"`
	Window   int           `json:"window" doc:"Seconds"`
	Managed  bool          `json:"managed" doc:"The configuration file declares it"`
}

func showLimit(l approvals.Limit) approvalLimit {
	return approvalLimit{l.Currency, l.Amount, int(l.Window / time.Second), l.Managed}
}

func (o outgoing) listLimits(ctx context.Context, _ *struct{}) (list[approvalLimit], error) {
	limits, err := o.store.ApprovalLimits(ctx, caller(ctx).Merchant)
	return listOf(store.List[approvals.Limit]{Items: limits}, showLimit), err
}

func (o outgoing) setLimit(ctx context.Context, in *change[approvalLimitSetting]) (approvalLimit, error) {
	amount, err := chains.ParseAmount(string(in.Body.Amount))
	if err != nil {
		return approvalLimit{}, fault.Invalid.New("amount: %w", err)
	}
	limit, err := o.treasury.SetLimit(ctx, approvals.Limit{Merchant: caller(ctx).Merchant, Currency: in.ID, Amount: amount, Window: time.Duration(in.Body.Window) * time.Second})
	return showLimit(limit), err
}

func (o outgoing) removeLimit(ctx context.Context, in *byID) (approvalLimit, error) {
	limit, err := o.treasury.RemoveLimit(ctx, caller(ctx).Merchant, in.ID)
	return showLimit(limit), err
}
