package treasury

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/approvals"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/sends"
)

const defaultApprovalLife = 24 * time.Hour

// SetLimit sets a merchant's approval limit on a currency.
func (t *Treasury) SetLimit(ctx context.Context, limit approvals.Limit) (approvals.Limit, error) {
	limit.Currency, limit.Window = approvals.Symbol(limit.Currency), cmp.Or(limit.Window, approvals.DefaultWindow)
	if !slices.ContainsFunc(t.ledger.Chains(), func(chain *catalog.Chain) bool { _, listed := chain.Currency(limit.Currency); return listed }) {
		return limit, fault.Invalid.New("no configured chain lists the currency %.40q: see /api/chains", limit.Currency)
	}
	return locked(ctx, t, limit.Merchant, func(b *book) (approvals.Limit, error) {
		if _, err := b.editableLimit(ctx, limit.Merchant, limit.Currency); err != nil && !errors.Is(err, fault.NotFound) {
			return limit, err
		}
		return limit, b.tx.SetApprovalLimit(ctx, limit)
	})
}

// RemoveLimit removes a limit, and returns it. Requests that it caused still stand.
func (t *Treasury) RemoveLimit(ctx context.Context, owner merchant.ID, currency string) (approvals.Limit, error) {
	return locked(ctx, t, owner, func(b *book) (approvals.Limit, error) {
		limit, err := b.editableLimit(ctx, owner, approvals.Symbol(currency))
		if err != nil {
			return limit, err
		}
		return limit, b.tx.DeleteApprovalLimit(ctx, owner, limit.Currency)
	})
}

func (b *book) editableLimit(ctx context.Context, owner merchant.ID, currency string) (approvals.Limit, error) {
	limit, err := b.tx.ApprovalLimit(ctx, owner, currency)
	if limit.Managed {
		return limit, fault.Conflict.New("this limit is declared in the configuration file: change it there")
	}
	return limit, err
}

// objection says why a send needs approval now. It is empty if it needs none.
func (b *book) objection(ctx context.Context, s *sends.Send) (string, error) {
	limits, err := b.tx.ApprovalLimits(ctx, s.Merchant)
	if err != nil || len(limits) == 0 {
		return "", err
	}
	if s.Pursuit.Opaque {
		return "it does something that Tollbell cannot decode", nil
	}
	spend := s.Spend()
	for _, limit := range limits {
		amount, spent := spend[limit.Currency]
		if !spent {
			continue
		}
		earlier, err := b.tx.Spends(ctx, s.Merchant, b.now.Add(-limit.Window), s.ID)
		if why := limit.Objection(amount, earlier); err != nil || why != "" {
			return why, err
		}
	}
	return "", nil
}

// sendParams is what the approver of a send is shown.
type sendParams struct {
	SendID   sends.ID       `json:"sendId"`
	PayoutID sends.PayoutID `json:"payoutId,omitempty"`
	Network  chains.Network `json:"network"`
	TxHash   chains.TxHash  `json:"txHash,omitempty"`
	// SentTransfer repeats the first of Transfers, if there is one.
	*events.SentTransfer
	Transfers []events.SentTransfer `json:"transfers"`
	Undecoded bool                  `json:"undecoded"`
}

func paramsOf(s *sends.Send) sendParams {
	params := sendParams{SendID: s.ID, PayoutID: s.Payout, Network: s.Network, TxHash: s.Hash, Transfers: Transfers(s), Undecoded: s.Pursuit.Opaque}
	if len(params.Transfers) > 0 {
		params.SentTransfer = &params.Transfers[0]
	}
	return params
}

type sendContext struct {
	Reason      string `json:"reason"`
	Description string `json:"description,omitempty"`
}

// weigh counts a send that is about to go out from now, and asks for approval if
// it needs that. A hash is out already, so nothing could be withheld.
func (b *book) weigh(ctx context.Context, s *sends.Send, order Order) error {
	if s.Kind() == sends.Hash {
		return nil
	}
	if s.CountedAt, s.Pursuit.Weighed = b.now, true; s.Request != "" {
		return nil
	}
	why, err := b.objection(ctx, s)
	if err != nil || why == "" {
		return err
	}
	request := approvals.Request{
		ID: ids.New[approvals.ID]("req"), Merchant: s.Merchant, Action: "send_funds", Send: string(s.ID),
		ExpiresAt: b.now.Add(cmp.Or(order.ApprovalLife, defaultApprovalLife)),
	}
	if request.Params, err = json.Marshal(paramsOf(s)); err != nil {
		return err
	}
	if request.Context, err = json.Marshal(sendContext{why, s.Description}); err != nil {
		return err
	}
	s.Request, s.Approval = request.ID, approvals.Pending
	return b.open(ctx, &request, approvals.Actor{})
}
