package treasury

import (
	"context"
	"fmt"
	"time"

	"github.com/tollbell/tollbell/internal/sends"
	"github.com/tollbell/tollbell/internal/store"
)

// The alerts about sends. Each has the send's id for its subject.
const (
	// alertStuck, alertUnclear and alertReversed stand until the send is decided.
	alertStuck    store.AlertKind = "send_stuck"
	alertUnclear  store.AlertKind = "send_unclear"
	alertReversed store.AlertKind = "send_reversed"
	// alertUnapproved has no cure, so it stands for unapprovedLife.
	alertUnapproved store.AlertKind = "send_unapproved"
	unapprovedLife                  = 7 * 24 * time.Hour
)

// complete ends a send well, and claims its transfers.
func (b *book) complete(ctx context.Context, s *sends.Send, landing sends.Landing) error {
	if s.Complete(landing, b.now); landing.DuplicateOf == "" {
		if err := b.tx.Claim(ctx, *s); err != nil {
			return err
		}
		if err := b.checkApproved(ctx, s); err != nil {
			return err
		}
	}
	b.tell(s)
	return b.close(ctx, s)
}

// checkApproved raises an alert if money went out without the approval that it
// needed. What no limit let through counts from now, or a hash could be given a
// window ahead of its transaction, and never count.
func (b *book) checkApproved(ctx context.Context, s *sends.Send) (err error) {
	var why string
	switch {
	case !s.Authorized():
		why, s.CountedAt = fmt.Sprintf("request %s is %s", s.Request, s.Approval), b.now
	case !s.Pursuit.Weighed:
		s.CountedAt = b.now
		why, err = b.objection(ctx, s)
	}
	if err != nil || why == "" {
		return err
	}
	return b.raise(ctx, alertUnapproved, s, fmt.Sprintf("landed in transaction %s without approval (%s): find out who broadcast it", s.Landing.Hash, why))
}

// fail ends a send badly. One that had failed already only learns that it is for good.
func (b *book) fail(ctx context.Context, s *sends.Send, failure sends.Failure, landing sends.Landing) error {
	known := s.Status == sends.Failed
	if known {
		failure.Reason, failure.Detail = s.Failure.Reason, s.Failure.Detail+"; since then: "+failure.Detail
	}
	if s.Fail(failure, landing, b.now); !known {
		b.tell(s)
	}
	return b.close(ctx, s)
}

func (b *book) close(ctx context.Context, s *sends.Send) error {
	for _, kind := range []store.AlertKind{alertStuck, alertUnclear, alertReversed} {
		if err := b.tx.Clear(ctx, kind, string(s.ID)); err != nil {
			return err
		}
	}
	return b.closeRequest(ctx, s)
}

// wait leaves a send undecided for now.
func (b *book) wait(ctx context.Context, s *sends.Send) error {
	if s.Postpone(b.now); !s.Stuck(b.now) {
		return nil
	}
	advice := "is not confirmed yet, and has not failed: do not pay again, except at the same nonce"
	if s.Kind() == sends.Intent {
		advice = "has found no matching transfer: make the transfer, or cancel the send"
	}
	if s.Remark != "" {
		advice += " (" + s.Remark + ")"
	}
	return b.raise(ctx, alertStuck, s, advice)
}

func (b *book) raise(ctx context.Context, kind store.AlertKind, s *sends.Send, predicate string) error {
	message := fmt.Sprintf("send %s %s", s.ID, predicate)
	isNew, err := b.tx.Raise(ctx, store.Alert{Kind: kind, Subject: string(s.ID), Network: s.Network, Merchant: s.Merchant, Message: message})
	if isNew {
		b.tx.AfterCommit(func() { b.log.Warn(message, "alert", kind, "network", s.Network) })
	}
	return err
}

// ForgetAlerts ends the alerts that have only been waiting to be read.
func (t *Treasury) ForgetAlerts(ctx context.Context) error {
	return t.store.Update(ctx, func(tx *store.Tx) error { return tx.ClearOld(ctx, alertUnapproved, time.Now().Add(-unapprovedLife)) })
}
