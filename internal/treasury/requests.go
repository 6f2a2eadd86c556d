package treasury

import (
	"context"
	"encoding/json"
	"time"

	"github.com/tollbell/tollbell/internal/approvals"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/sends"
)

// expiryBatch is how many requests one round expires.
const expiryBatch = 200

// Ask stores a request for approval of any action. No send ever waits for it.
func (t *Treasury) Ask(ctx context.Context, request approvals.Request, by approvals.Actor) (approvals.Request, error) {
	request.Send = ""
	return locked(ctx, t, request.Merchant, func(b *book) (approvals.Request, error) {
		err := b.open(ctx, &request, by)
		return request, err
	})
}

func (b *book) open(ctx context.Context, request *approvals.Request, by approvals.Actor) error {
	if err := request.Open(by, b.now); err != nil {
		return err
	}
	b.tellRequest(events.RequestCreated, request)
	return b.tx.AddRequest(ctx, *request)
}

// Decide approves or denies a request, and broadcasts the send that waited for
// an approval. Of two decisions, the second is a fault.Conflict. The caller
// checks that the decider may approve.
func (t *Treasury) Decide(ctx context.Context, owner merchant.ID, id approvals.ID, decision approvals.Decision) (approvals.Request, error) {
	var send sends.Send
	request, err := t.amendRequest(ctx, owner, id, func(b *book, request *approvals.Request) (err error) {
		if err := request.Decide(decision, b.now); err != nil {
			return err
		}
		b.tellRequest(events.RequestDecided, request)
		send, err = b.release(ctx, request)
		return err
	})
	if err == nil && send.ID != "" {
		t.launch(ctx, send)
	}
	return request, err
}

// Confirm records that the asker carried an approved action out. A repeat changes nothing.
func (t *Treasury) Confirm(ctx context.Context, owner merchant.ID, id approvals.ID, by approvals.Actor, result json.RawMessage) (approvals.Request, error) {
	return t.amendRequest(ctx, owner, id, func(b *book, request *approvals.Request) error { return b.confirm(request, by, result) })
}

func (b *book) confirm(request *approvals.Request, by approvals.Actor, result json.RawMessage) error {
	news, err := request.Confirm(by, result, b.now)
	if news {
		b.tellRequest(events.RequestConfirmed, request)
	}
	return err
}

// ExpireRequests ends some of the requests that are pending past their time.
func (t *Treasury) ExpireRequests(ctx context.Context) error {
	overdue, err := t.store.OverdueRequests(ctx, time.Now(), expiryBatch)
	for i := 0; err == nil && i < len(overdue); i++ {
		_, err = t.amendRequest(ctx, overdue[i].Merchant, overdue[i].ID, func(b *book, request *approvals.Request) error {
			if !request.Overdue(b.now) {
				return nil
			}
			b.expire(request, "nobody decided in time")
			_, err := b.release(ctx, request)
			return err
		})
	}
	return err
}

func (b *book) expire(request *approvals.Request, reason string) {
	request.Expire(reason, b.now)
	b.tellRequest(events.RequestExpired, request)
}

// release tells the send that waits for a request, if one does, what came of it.
func (b *book) release(ctx context.Context, request *approvals.Request) (sends.Send, error) {
	if request.Send == "" {
		return sends.Send{}, nil
	}
	return b.amend(ctx, request.Merchant, sends.ID(request.Send), func(b *book, s *sends.Send) error {
		s.Approval, s.CountedAt = request.Status, b.now
		s.Stir(b.now)
		return nil
	})
}

func (t *Treasury) amendRequest(ctx context.Context, owner merchant.ID, id approvals.ID, change func(*book, *approvals.Request) error) (approvals.Request, error) {
	return locked(ctx, t, owner, func(b *book) (approvals.Request, error) { return b.amendRequest(ctx, owner, id, change) })
}

func (b *book) amendRequest(ctx context.Context, owner merchant.ID, id approvals.ID, change func(*book, *approvals.Request) error) (approvals.Request, error) {
	request, err := b.tx.Request(ctx, owner, id)
	if err == nil {
		err = change(b, &request)
	}
	if err == nil {
		err = b.tx.SaveRequest(ctx, request)
	}
	return request, err
}

// closeRequest ends the request of a settled send: confirmed if it was approved
// and carried out, and expired if nothing is left to decide.
func (b *book) closeRequest(ctx context.Context, s *sends.Send) error {
	if s.Request == "" {
		return nil
	}
	request, err := b.amendRequest(ctx, s.Merchant, s.Request, func(b *book, request *approvals.Request) error {
		switch {
		case request.Status == approvals.Pending:
			b.expire(request, "the send "+string(s.Status)+" before anyone decided")
		case request.Status == approvals.Approved && s.Status == sends.Completed:
			request.TxHash = s.Landing.Hash
			return b.confirm(request, approvals.Actor{}, nil)
		}
		return nil
	})
	s.Approval = request.Status
	return err
}
