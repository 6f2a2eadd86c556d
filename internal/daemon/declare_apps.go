package daemon

import (
	"context"

	"github.com/tollbell/tollbell/internal/agora"
	"github.com/tollbell/tollbell/internal/store"
)

func (d *Daemon) declareApps(ctx context.Context, tx *store.Tx, merchants declared) error {
	var apps []agora.DeclaredApp
	for owner, m := range merchants {
		for _, app := range m.KinApps {
			apps = append(apps, agora.DeclaredApp{Merchant: owner, Index: app.Index, Place: app.Place, AppChange: agora.AppChange{
				TextID: &app.AppID, EventsURL: &app.EventsURL, SignURL: &app.SignURL, Secret: &app.Secret, InvoiceListBase64: &app.InvoiceListBase64,
			}})
		}
	}
	return d.agora.Declare(ctx, tx, apps)
}
