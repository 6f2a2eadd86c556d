package api

import (
	"cmp"
	"context"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/approvals"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

// maxRequestObject bounds, in bytes, each of a request's params, context and result.
const maxRequestObject = 64 << 10

// lastYear is the last that RFC 3339 can write.
const lastYear = 9999

func (o outgoing) addRequests() {
	const path = "/api/requests"
	reading := scopes(merchant.Read, merchant.Requests, merchant.Approve)
	handle(o.API, Route{http.MethodPost, path, scopes(merchant.Requests), "Ask for approval", http.StatusCreated}, o.createRequest)
	handle(o.API, Route{http.MethodGet, path, reading, "List requests", 0}, o.listRequests)
	handle(o.API, Route{http.MethodGet, path + "/{id}", reading, "Get a request", 0}, o.getRequest)
	handle(o.API, Route{http.MethodGet, path + "/{id}/audit", reading, "Get an audit trail", 0}, o.getAudit)
	handle(o.API, Route{http.MethodPost, path + "/{id}/decide", scopes(merchant.Approve), "Decide a request", 0}, o.decideRequest)
	handle(o.API, Route{http.MethodPost, path + "/{id}/confirm", scopes(merchant.Requests), "Confirm a request", 0}, o.confirmRequest)
}

type approvalAsked struct {
	Action    string            `json:"action" minLength:"1" maxLength:"200"`
	Params    object            `json:"params,omitempty"`
	Context   object            `json:"context,omitempty"`
	Urgency   approvals.Urgency `json:"urgency,omitempty" enum:"low,normal,high,critical"`
	ExpiresAt *time.Time        `json:"expiresAt,omitempty" doc:"Default never"`
}

type approvalRequest struct {
	ID             approvals.ID      `json:"id"`
	Action         string            `json:"action"`
	Params         object            `json:"params"`
	Context        object            `json:"context"`
	Urgency        approvals.Urgency `json:"urgency"`
	Status         approvals.Status  `json:"status" enum:"pending,approved,denied,expired"`
	DecidedBy      *string           `json:"decidedBy"`
	DecisionReason *string           `json:"decisionReason"`
	SendID         *string           `json:"sendId" doc:"The send that waits for it. With none, params is only the asker's word"`
	TxHash         *chains.TxHash    `json:"txHash"`
	CreatedAt      time.Time         `json:"createdAt"`
	UpdatedAt      time.Time         `json:"updatedAt"`
	DecidedAt      *time.Time        `json:"decidedAt"`
	ConfirmedAt    *time.Time        `json:"confirmedAt"`
	ExpiresAt      *time.Time        `json:"expiresAt"`
}

func showRequest(r approvals.Request) approvalRequest {
	return approvalRequest{r.ID, r.Action, object(r.Params), object(r.Context), r.Urgency, r.Status,
		events.Optional(r.DecidedBy), events.Optional(r.DecisionReason), events.Optional(r.Send), events.Optional(r.TxHash),
		r.CreatedAt, r.UpdatedAt(), events.Optional(r.DecidedAt), events.Optional(r.ConfirmedAt), events.Optional(r.ExpiresAt)}
}

// actor is the caller, under the name that it gives or else its key's.
func actor(ctx context.Context, name string) approvals.Actor {
	return approvals.Actor{Name: cmp.Or(strings.TrimSpace(name), caller(ctx).Name), Key: caller(ctx).ID}
}

func (o outgoing) createRequest(ctx context.Context, in *creation[approvalAsked]) (approvalRequest, error) {
	asked := in.Body
	request := approvals.Request{Merchant: caller(ctx).Merchant, Action: strings.TrimSpace(asked.Action), Params: asked.Params.raw(), Context: asked.Context.raw(), Urgency: asked.Urgency}
	switch {
	case request.Action == "":
		return approvalRequest{}, fault.Invalid.New("action is blank: name what is to be approved")
	case max(len(asked.Params), len(asked.Context)) > maxRequestObject:
		return approvalRequest{}, fault.Invalid.New("params and context may each be %d KB at most", maxRequestObject>>10)
	case asked.ExpiresAt != nil && asked.ExpiresAt.UTC().Year() > lastYear:
		return approvalRequest{}, fault.Invalid.New("expiresAt is after the year %d in UTC: leave it out to wait for ever", lastYear)
	case asked.ExpiresAt != nil:
		request.ExpiresAt = asked.ExpiresAt.UTC().Truncate(time.Microsecond)
	}
	made, err := once(ctx, o.API, in, ids.New[approvals.ID]("req"),
		func(id approvals.ID) (approvals.Request, error) {
			request.ID = id
			return o.treasury.Ask(ctx, request, actor(ctx, ""))
		},
		func(id approvals.ID) (approvals.Request, error) { return o.store.Request(ctx, request.Merchant, id) })
	return showRequest(made), err
}

// requestList has AgentGate's fields beside those of every other list.
type requestList struct {
	Requests   []approvalRequest `json:"requests" nullable:"false"`
	Pagination pagination        `json:"pagination"`
	Items      []approvalRequest `json:"items" nullable:"false" doc:"The same as requests"`
	NextCursor *string           `json:"nextCursor"`
}

type pagination struct {
	Total   int  `json:"total"`
	Limit   int  `json:"limit"`
	Offset  int  `json:"offset"`
	HasMore bool `json:"hasMore"`
}

func (o outgoing) listRequests(ctx context.Context, in *struct {
	Paging
	Offset int              `query:"offset" minimum:"0" maximum:"1000000"`
	Status approvals.Status `query:"status" enum:"pending,approved,denied,expired"`
	Action string           `query:"action" maxLength:"200"`
}) (requestList, error) {
	owner, filter := caller(ctx).Merchant, store.RequestFilter{Status: in.Status, Action: in.Action, Offset: in.Offset}
	page, err := o.store.Requests(ctx, owner, filter, in.page())
	if err != nil {
		return requestList{}, err
	}
	total, err := o.store.CountRequests(ctx, owner, filter)
	shown := listOf(page, showRequest)
	return requestList{shown.Items, pagination{total, in.Limit, in.Offset, page.Next != ""}, shown.Items, shown.NextCursor}, err
}

func (o outgoing) getRequest(ctx context.Context, in *byID) (approvalRequest, error) {
	found, err := o.store.Request(ctx, caller(ctx).Merchant, approvals.ID(in.ID))
	return showRequest(found), err
}

type auditEntry struct {
	ID        string          `json:"id"`
	RequestID approvals.ID    `json:"requestId"`
	EventType string          `json:"eventType" enum:"created,approved,denied,expired,confirmed"`
	Actor     string          `json:"actor" doc:"The name that the caller gave, or \"system\""`
	KeyID     *merchant.KeyID `json:"keyId" doc:"The API key that did it"`
	Details   auditDetails    `json:"details"`
	CreatedAt time.Time       `json:"createdAt"`
}

type auditDetails struct {
	Reason string `json:"reason,omitempty"`
	Result object `json:"result,omitempty"`
}

// getAudit answers with a bare array, as AgentGate does.
func (o outgoing) getAudit(ctx context.Context, in *byID) (trail []auditEntry, err error) {
	found, err := o.store.Request(ctx, caller(ctx).Merchant, approvals.ID(in.ID))
	for i, entry := range found.Audit {
		trail = append(trail, auditEntry{string(found.ID) + "_" + strconv.Itoa(i), found.ID, entry.Event,
			cmp.Or(entry.Actor.Name, "system"), events.Optional(entry.Actor.Key), auditDetails{entry.Reason, object(entry.Result)}, entry.At})
	}
	return trail, err
}

type approvalDecision struct {
	Decision  approvals.Status `json:"decision" enum:"approved,denied"`
	DecidedBy string           `json:"decidedBy,omitempty" maxLength:"200" doc:"Default the API key's name"`
	Reason    string           `json:"reason,omitempty" maxLength:"2000"`
}

func (o outgoing) decideRequest(ctx context.Context, in *change[approvalDecision]) (approvalRequest, error) {
	decision := approvals.Decision{Status: in.Body.Decision, By: actor(ctx, in.Body.DecidedBy), Reason: in.Body.Reason}
	decided, err := o.treasury.Decide(ctx, caller(ctx).Merchant, approvals.ID(in.ID), decision)
	return showRequest(decided), err
}

type approvalConfirmation struct {
	Result object `json:"result,omitempty" doc:"Kept in the audit trail"`
}

func (o outgoing) confirmRequest(ctx context.Context, in *change[*approvalConfirmation]) (approvalRequest, error) {
	result := cmp.Or(in.Body, &approvalConfirmation{}).Result
	if len(result) > maxRequestObject {
		return approvalRequest{}, fault.Invalid.New("result may be %d KB at most", maxRequestObject>>10)
	}
	confirmed, err := o.treasury.Confirm(ctx, caller(ctx).Merchant, approvals.ID(in.ID), actor(ctx, ""), result.raw())
	return showRequest(confirmed), err
}
