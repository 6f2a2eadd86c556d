package daemon

import (
	"context"

	"github.com/tollbell/tollbell/internal/config"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

type agoraParts struct{}

func (d *Daemon) wireAgora() {}

func (d *Daemon) routeAgora() {}

func (d *Daemon) declareApps(context.Context, *store.Tx, map[merchant.ID]config.Merchant) error {
	return nil
}
