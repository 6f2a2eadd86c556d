package daemon

import (
	"github.com/tollbell/tollbell/internal/web"
	"github.com/tollbell/tollbell/internal/web/dashboard"
	"github.com/tollbell/tollbell/internal/web/pay"
)

func (d *Daemon) routeWeb() {
	site := web.Site{Store: d.Store, Ledger: d.Ledger, Log: d.log, PublicURL: d.Config.PublicURL}
	web.MountAssets(d.mux)
	pay.Mount(d.mux, site, d.options.Pay)
	dashboard.Mount(d.mux, site, d.webhooks, d.treasury.Decide)
}
