package agora

import (
	"context"
	"fmt"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

// DeclaredApp is an app in the configuration file.
type DeclaredApp struct {
	Merchant merchant.ID
	Index    uint16
	AppChange
	// Place is its file, line and key, for errors.
	Place string
}

// Declare applies the configuration file's apps, of all merchants at once,
// which the transaction has locked. Call it at each start, even with none.
//
// An app is known by its merchant and index. The file takes over one that was
// made through the API, and one that has left the file is deleted.
func (g *Gateway) Declare(ctx context.Context, tx *store.Tx, declared []DeclaredApp) error {
	wanted := map[delivery.EndpointID]store.KinApp{}
	for _, d := range declared {
		app := store.KinApp{ID: NewAppID(), Merchant: d.Merchant, Index: d.Index, CreatedAt: time.Now()}
		wanted[endpointOf(app)] = app
	}
	if err := g.clear(ctx, tx, wanted); err != nil {
		return err
	}
	for _, d := range declared {
		app := wanted[endpointOf(store.KinApp{Merchant: d.Merchant, Index: d.Index})]
		app.Managed = true
		g.apply(&app, d.AppChange)
		if app.SignURL != "" {
			if err := g.webhooks.Guard.CheckURLOffline(app.SignURL); err != nil {
				return fmt.Errorf("%s: sign_url: %w", d.Place, err)
			}
		}
		if err := g.put(ctx, tx, app, tx.AddKinApp); err != nil {
			return fmt.Errorf("%s: %w", d.Place, err)
		}
	}
	return nil
}

// clear deletes the apps that the file declares or did, so that it can move an
// index or id between them, and puts in wanted those that it still does. Of the
// others, it brings the secrets under the present encryption key.
func (g *Gateway) clear(ctx context.Context, tx *store.Tx, wanted map[delivery.EndpointID]store.KinApp) error {
	stored, err := tx.AllKinApps(ctx)
	for i := 0; err == nil && i < len(stored); i++ {
		app := stored[i]
		switch _, kept := wanted[endpointOf(app)]; {
		case kept:
			wanted[endpointOf(app)] = app
			err = tx.DeleteKinApp(ctx, app.ID)
		case app.Managed:
			err = g.remove(ctx, tx, app)
		default:
			app.Secret = g.webhooks.Sealer.Upgrade(app.Secret)
			err = tx.SaveKinApp(ctx, app)
		}
	}
	return err
}
