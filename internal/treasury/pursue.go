package treasury

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/cursor"
	"github.com/tollbell/tollbell/internal/sends"
)

const (
	// One round looks at tendBatch sends of a chain at most, tendWidth at a time.
	tendBatch = 50
	tendWidth = 8
	// A node gets broadcastLimit to take a transaction, and traceLimit to find one.
	broadcastLimit = 10 * time.Second
	traceLimit     = 30 * time.Second
	// launchLimit is how long a request spends on nodes after its send is stored.
	launchLimit = 15 * time.Second
)

// Tend traces the sends that are due, and broadcasts again those that no node has.
func (t *Treasury) Tend(ctx context.Context, chain *catalog.Chain, position cursor.Cursor) error {
	due, err := t.store.DueSends(ctx, chain.Network, time.Now(), position.Confirmed, tendBatch)
	if err != nil || len(due) == 0 {
		return err
	}
	view, err := t.viewOf(ctx, chain)
	if err != nil {
		return err
	}
	var round errgroup.Group
	round.SetLimit(tendWidth)
	for _, send := range due {
		round.Go(func() error {
			send, placed, err := t.look(ctx, view, send)
			if err == nil && !placed && send.Broadcastable() {
				_, err = t.broadcast(ctx, chain, send)
			}
			return err
		})
	}
	return round.Wait()
}

// launch does at once what a new or just decided send calls for, and returns the
// send. It is stored already, so whatever goes wrong here Tend makes good.
func (t *Treasury) launch(ctx context.Context, send sends.Send) sends.Send {
	chain := t.ledger.Chains().On(send.Network)
	if chain == nil {
		return send
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), launchLimit)
	defer cancel()
	step := t.failIfStopped
	if send.Broadcastable() {
		step = t.broadcast
	}
	latest, err := step(ctx, chain, send)
	if err != nil {
		t.log.Warn("a send is stored, and will be tried again", "send", send.ID, "error", err)
		return send
	}
	return latest
}

func (t *Treasury) broadcast(ctx context.Context, chain *catalog.Chain, send sends.Send) (sends.Send, error) {
	allowed := false
	send, err := t.amend(ctx, send.Merchant, send.ID, func(b *book, s *sends.Send) error {
		if allowed = s.Broadcastable(); allowed {
			s.BeginBroadcast()
			s.Postpone(b.now)
		}
		return nil
	})
	if err != nil || !allowed {
		return send, err
	}
	call, cancel := context.WithTimeout(ctx, broadcastLimit)
	defer cancel()
	refusal, refused := errors.AsType[*chains.Refusal](chain.Broadcast(call, send.Pursuit.Raw))
	if !refused { // taken, or unknown: only a trace can tell more
		return send, nil
	}
	send, err = t.amend(ctx, send.Merchant, send.ID, func(_ *book, s *sends.Send) error {
		s.NoteRefusal(refusal)
		return nil
	})
	if err != nil {
		return send, err
	}
	return t.failIfStopped(ctx, chain, send)
}

// failIfStopped fails a refused or unapproved send, unless a node knows its hash.
func (t *Treasury) failIfStopped(ctx context.Context, chain *catalog.Chain, send sends.Send) (sends.Send, error) {
	if _, stopped := send.Stopped(); !stopped {
		return send, nil
	}
	view, err := t.viewOf(ctx, chain)
	if err != nil {
		return send, err
	}
	send, _, err = t.look(ctx, view, send)
	return send, err
}
