package dashboard

import (
	"strings"

	"github.com/tollbell/tollbell/internal/approvals"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/sends"
	"github.com/tollbell/tollbell/internal/store"
)

func (d *dashboard) addApprovals() {
	addListing(d, listing[approvals.Request]{
		name: "approvals", title: "Approvals",
		read: func(v *visit, page store.Page) (store.List[approvals.Request], error) {
			return d.Store.Requests(v.context(), v.Merchant.ID, store.RequestFilter{Status: approvals.Status(v.Field("status"))}, page)
		},
		columns: "id status action params send_id decided_by decision_reason created_at decided_at",
		row: func(r approvals.Request) []any {
			return []any{r.ID, r.Status, r.Action, string(r.Params), r.Send, r.DecidedBy, r.DecisionReason, r.CreatedAt, r.DecidedAt}
		},
	})
	d.page("/approvals/{id}", readers("/approvals"), d.approval)
	d.action("/approvals/{id}/decide", scopes{merchant.Approve}, d.approval, func(v *visit) (outcome, error) {
		request, err := d.decide(v.context(), v.Merchant.ID, approvals.ID(v.id()), approvals.Decision{
			Status: approvals.Status(v.Field("decision")), By: approvals.Actor{Name: v.Key.Name, Key: v.Key.ID}, Reason: v.Field("reason"),
		})
		return outcome{to: "/approvals/" + v.id(), notice: "The request is " + string(request.Status) + "."}, err
	})
}

func (d *dashboard) approval(v *visit) (screen, error) {
	request, err := d.Store.Request(v.context(), v.Merchant.ID, approvals.ID(v.id()))
	if err != nil {
		return screen{}, err
	}
	var waiting *sends.Send
	if request.Send != "" && v.Sees("/sends") {
		send, err := d.Store.Send(v.context(), v.Merchant.ID, sends.ID(request.Send))
		if err != nil {
			return screen{}, err
		}
		waiting = &send
	}
	var moments []moment
	for _, entry := range request.Audit {
		detail := strings.Trim(entry.Actor.Name+" · "+entry.Reason, " ·")
		moments = append(moments, moment{At: entry.At, What: "Request " + entry.Event, Detail: detail, Status: entry.Event})
	}
	timeline, err := d.timeline(v, moments, v.id())
	return screen{"approval", "Approval", struct {
		approvals.Request
		Waiting  *sends.Send
		Timeline []moment
	}{request, waiting, timeline}}, err
}
