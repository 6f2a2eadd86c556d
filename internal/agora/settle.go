package agora

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/store"
)

const (
	// An undecided transaction is pursued less often as it ages, and after
	// pursuitLimit left to the scan.
	minRetry, maxRetry = time.Second, 5 * time.Minute
	pursuitLimit       = 24 * time.Hour
	// An unsent transaction's invoices are kept in case it lands after all: briefly
	// if it was refused, which costs its sender nothing, and long if no node ever decided.
	refusedLife, abandonedLife = time.Hour, 7 * 24 * time.Hour
)

// appOf finds the app that a transaction's memo names.
func appOf(ctx context.Context, db store.Reader, t transaction) (app store.KinApp, known bool, err error) {
	if !t.namesApp() {
		return app, false, nil
	}
	app, err = db.KinAppNamed(ctx, t.appIndex(), t.textID)
	if errors.Is(err, fault.NotFound) {
		return app, false, nil
	}
	return app, err == nil, err
}

// settle stores a verdict, from a submission or a scan, and records the app's
// event if the transaction is finished and has had none.
func settle(ctx context.Context, tx *store.Tx, n network, t transaction, found verdict) (store.KinTransaction, error) {
	app, known, err := appOf(ctx, tx.Reader, t)
	if known { // the scan locks merchants first too
		err = tx.LockMerchants(ctx, app.Merchant)
	}
	if err != nil {
		return store.KinTransaction{}, err
	}
	stored, err := tx.LockKinTransaction(ctx, n.key(t.digest))
	if err != nil {
		return stored, err
	}
	// A failure may be an inference, and a success on chain is a fact.
	if !stored.Status.Finished() || stored.Status == store.KinFailed && found.status == store.KinSucceeded {
		stored.Network, stored.Tx, stored.Raw, stored.Announced = n.Network, t.hash, t.raw, false
		stored.Status, stored.Block, stored.Result, stored.Notes = found.status, found.block, found.result, found.notes
		schedule(&stored, time.Now())
	}
	if stored.Status.Finished() && !stored.Announced && app.EventsURL != "" {
		if stored.Raw == nil { // trimmed before its app had a webhook
			stored.Raw = t.raw
		}
		body, err := eventBody(n.version, t.id, stored, app.InvoiceListBase64)
		if err != nil {
			return stored, err
		}
		tx.EmitEncoded(events.Event{Merchant: app.Merchant, Type: events.KinTransaction, Object: string(t.hash), Endpoint: string(endpointOf(app)), Data: body})
		stored.Announced = true
	}
	return stored, tx.SaveKinTransaction(ctx, stored)
}

// schedule sets when a transaction next needs Tend's attention.
func schedule(stored *store.KinTransaction, now time.Time) {
	switch age := now.Sub(stored.SubmittedAt); {
	case stored.Status.Finished():
		stored.DueAt, stored.SubmittedAt = time.Time{}, cmp.Or(stored.SubmittedAt, now)
	case stored.Status == store.KinUnsent:
		stored.DueAt = now.Add(refusedLife)
	case age > pursuitLimit:
		stored.Status, stored.DueAt = store.KinUnsent, now.Add(abandonedLife)
	default:
		stored.DueAt = now.Add(max(minRetry, min(age/5, maxRetry)))
	}
}
