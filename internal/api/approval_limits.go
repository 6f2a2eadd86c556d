package api

import (
	"cmp"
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
	handle(o.API, Route{http.MethodPut, path + "/{id}", scopes(merchant.Approve), "Set an approval limit", 0}, o.setLimit)
	handle(o.API, Route{http.MethodDelete, path + "/{id}", scopes(merchant.Approve), "Remove an approval limit", 0}, o.removeLimit)
}

type approvalLimitSetting struct {
	Amount decimal   `json:"amount" doc:"How much may go out within the window without approval. With 0, every send needs one"`
	Window *duration `json:"window,omitempty" doc:"How far back the total reaches, from 1m to 365d. Default 24h"`
}

type approvalLimit struct {
	Currency string        `json:"currency" doc:"It is the limit's id"`
	Amount   chains.Amount `json:"amount"`
	Window   duration      `json:"window"`
	Managed  bool          `json:"managed" doc:"The configuration file declares it"`
}

func showLimit(l approvals.Limit) approvalLimit {
	return approvalLimit{l.Currency, l.Amount, duration(l.Window), l.Managed}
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
	window := time.Duration(*cmp.Or(in.Body.Window, new(duration(approvals.DefaultWindow))))
	if window < time.Minute || window > 365*24*time.Hour {
		return approvalLimit{}, fault.Invalid.New("window must be from 1m to 365d")
	}
	limit, err := o.treasury.SetLimit(ctx, approvals.Limit{Merchant: caller(ctx).Merchant, Currency: in.ID, Amount: amount, Window: window})
	return showLimit(limit), err
}

func (o outgoing) removeLimit(ctx context.Context, in *byID) (approvalLimit, error) {
	limit, err := o.treasury.RemoveLimit(ctx, caller(ctx).Merchant, in.ID)
	return showLimit(limit), err
}
