package store

import (
	"context"
	"time"

	"github.com/tollbell/tollbell/internal/approvals"
	"github.com/tollbell/tollbell/internal/merchant"
)

var requests = table[approvals.Request]{
	name: "requests", noun: "request",
	columns: `id, merchant_id, action, params, context, urgency, send_id, status, decided_by, decision_reason, tx, audit,
		created_at, decided_at, confirmed_at, expires_at`,
	fields: func(r *approvals.Request) []any {
		return []any{&r.ID, &r.Merchant, &r.Action, rawColumn{&r.Params}, rawColumn{&r.Context}, &r.Urgency, &r.Send, &r.Status,
			&r.DecidedBy, &r.DecisionReason, &r.TxHash, jsonColumn{&r.Audit},
			timeColumn{&r.CreatedAt}, timeColumn{&r.DecidedAt}, timeColumn{&r.ConfirmedAt}, timeColumn{&r.ExpiresAt}}
	},
}

// AddRequest stores a new request for approval.
func (tx *Tx) AddRequest(ctx context.Context, request approvals.Request) error {
	return requests.insert(ctx, tx, request)
}

// SaveRequest stores changes to a request that was read under its merchant's lock.
func (tx *Tx) SaveRequest(ctx context.Context, request approvals.Request) error {
	return requests.update(ctx, tx, request)
}

// Request reads one of a merchant's requests for approval.
func (r Reader) Request(ctx context.Context, owner merchant.ID, id approvals.ID) (approvals.Request, error) {
	return requests.one(ctx, r, "WHERE id = ? AND merchant_id = ?", id, owner)
}

// RequestFilter narrows a list of requests.
type RequestFilter struct {
	Status approvals.Status
	Action string
	// Offset skips so many, for clients that page that way.
	Offset int
}

func (f RequestFilter) where(owner merchant.ID) *where {
	return new(where).and("merchant_id = ?", owner).andIf(f.Status != "", "status = ?", f.Status).andIf(f.Action != "", "action = ?", f.Action)
}

// Requests lists a merchant's requests, newest first.
func (r Reader) Requests(ctx context.Context, owner merchant.ID, filter RequestFilter, page Page) (List[approvals.Request], error) {
	conditions := filter.where(owner).andIf(page.Cursor != "", "id < ?", page.Cursor)
	items, err := requests.all(ctx, r, "WHERE "+conditions.String()+" ORDER BY id DESC LIMIT ? OFFSET ?", append(conditions.args, page.limit()+1, filter.Offset)...)
	return cut(items, page, func(request *approvals.Request) string { return string(request.ID) }), err
}

// CountRequests counts what Requests lists, on all pages.
func (r Reader) CountRequests(ctx context.Context, owner merchant.ID, filter RequestFilter) (int, error) {
	conditions := filter.where(owner)
	return queryValue[int](ctx, r, "SELECT count(*) FROM requests WHERE "+conditions.String(), conditions.args...)
}

// OverdueRequests reads anyone's requests that are pending past their time.
func (r Reader) OverdueRequests(ctx context.Context, now time.Time, limit int) ([]approvals.Request, error) {
	return requests.all(ctx, r, "WHERE status = 'pending' AND expires_at > 0 AND expires_at <= ? ORDER BY expires_at LIMIT ?", micros(now), limit)
}
