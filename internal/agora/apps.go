package agora

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

const maxApps = 100

// AppChange lists what to set in an app. Nil leaves a setting as it is.
type AppChange struct {
	TextID, EventsURL, SignURL *string
	// Secret, if empty, is made up.
	Secret            *string
	InvoiceListBase64 *bool
}

// NewAppID returns an id for CreateApp.
func NewAppID() store.KinAppID { return ids.New[store.KinAppID]("app") }

// endpointOf names an app's hidden webhook. An app that is made again gets the
// same, so that its failed deliveries can be sent again.
func endpointOf(app store.KinApp) delivery.EndpointID {
	return delivery.EndpointID(fmt.Sprintf("kin_%d_%s", app.Index, app.Merchant))
}

// CreateApp adds an app.
func (g *Gateway) CreateApp(ctx context.Context, owner merchant.ID, id store.KinAppID, index uint16, change AppChange) (store.KinApp, error) {
	app := store.KinApp{ID: id, Merchant: owner, Index: index, CreatedAt: store.Now()}
	if err := g.checkURLs(ctx, change); err != nil {
		return app, err
	}
	change.Secret = cmp.Or(change.Secret, new(""))
	g.apply(&app, change)
	return app, g.store.UpdateFor(ctx, owner, func(tx *store.Tx) error {
		others, err := tx.KinApps(ctx, owner, store.Page{Limit: maxApps})
		if err != nil {
			return err
		}
		if len(others.Items) == maxApps {
			return fault.Conflict.New("a merchant can have %d Kin apps: delete one first", maxApps)
		}
		return g.put(ctx, tx, app, tx.AddKinApp)
	})
}

// UpdateApp changes an app, named by its id or index.
func (g *Gateway) UpdateApp(ctx context.Context, owner merchant.ID, name string, change AppChange) (app store.KinApp, err error) {
	if err := g.checkURLs(ctx, change); err != nil {
		return app, err
	}
	err = g.store.UpdateFor(ctx, owner, func(tx *store.Tx) (err error) {
		if app, err = editable(ctx, tx, owner, name); err != nil {
			return err
		}
		g.apply(&app, change)
		return g.put(ctx, tx, app, tx.SaveKinApp)
	})
	return app, err
}

// DeleteApp removes an app. What was queued for it stays listed, as failed.
func (g *Gateway) DeleteApp(ctx context.Context, owner merchant.ID, name string) error {
	return g.store.UpdateFor(ctx, owner, func(tx *store.Tx) error {
		app, err := editable(ctx, tx, owner, name)
		if err != nil {
			return err
		}
		return g.remove(ctx, tx, app)
	})
}

func (g *Gateway) remove(ctx context.Context, tx *store.Tx, app store.KinApp) error {
	if err := tx.DeleteKinApp(ctx, app.ID); err != nil {
		return err
	}
	return g.webhooks.DeleteAgora(ctx, tx, app.Merchant, endpointOf(app))
}

// Reveal returns an app's secret.
func (g *Gateway) Reveal(app store.KinApp) (string, error) { return g.webhooks.Sealer.Open(app.Secret) }

func editable(ctx context.Context, tx *store.Tx, owner merchant.ID, name string) (store.KinApp, error) {
	app, err := tx.KinApp(ctx, owner, name)
	if err == nil && app.Managed {
		err = fault.Conflict.New("the configuration file declares this app: change it there, and restart")
	}
	return app, err
}

func (g *Gateway) checkURLs(ctx context.Context, change AppChange) error {
	for field, url := range map[string]*string{"eventsUrl": change.EventsURL, "signUrl": change.SignURL} {
		if url == nil || *url == "" {
			continue
		}
		if err := g.webhooks.Guard.CheckURL(ctx, *url); err != nil {
			return fmt.Errorf("%s: %w", field, err)
		}
	}
	return nil
}

func (g *Gateway) apply(app *store.KinApp, change AppChange) {
	app.TextID = *cmp.Or(change.TextID, &app.TextID)
	app.EventsURL = *cmp.Or(change.EventsURL, &app.EventsURL)
	app.SignURL = *cmp.Or(change.SignURL, &app.SignURL)
	app.InvoiceListBase64 = *cmp.Or(change.InvoiceListBase64, &app.InvoiceListBase64)
	if change.Secret != nil {
		app.Secret = g.webhooks.Sealer.Seal(cmp.Or(*change.Secret, rand.Text()))
	}
}

// put writes an app, and makes its hidden webhook agree with it.
func (g *Gateway) put(ctx context.Context, tx *store.Tx, app store.KinApp, write func(context.Context, store.KinApp) error) error {
	if err := ids.CheckKinApp(app.TextID); err != nil && app.TextID != "" {
		return fault.Invalid.New("appId: %w", err)
	}
	switch err := write(ctx, app); {
	case errors.Is(err, fault.Conflict) && app.TextID != "":
		return fault.Conflict.New("another app has the index %d or the app id %q: each belongs to one app", app.Index, app.TextID)
	case errors.Is(err, fault.Conflict):
		return fault.Conflict.New("another app has the index %d: each belongs to one app", app.Index)
	case err != nil:
		return err
	case app.EventsURL == "":
		return g.webhooks.DeleteAgora(ctx, tx, app.Merchant, endpointOf(app))
	}
	secret, err := g.Reveal(app)
	if err != nil {
		return err
	}
	return g.webhooks.PutAgora(ctx, tx, app.Merchant, endpointOf(app), app.EventsURL, secret)
}
