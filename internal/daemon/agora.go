package daemon

import (
	"context"

	"github.com/tollbell/tollbell/internal/agora"
	"github.com/tollbell/tollbell/internal/store"
)

type agoraParts struct{ agora *agora.Gateway }

func (d *Daemon) wireAgora() {
	d.agora = agora.New(d.Store, d.Config.Chains, d.notifier.Webhooks(), d.log)
	d.followers = append(d.followers, d.agora)
}

func (d *Daemon) routeAgora() {
	d.api.AddKinApps(d.agora)
	d.agora.Route(d.mux)
}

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
