// Package daemon wires Tollbell together, and runs it.
package daemon

import (
	"context"
	"errors"
	"log/slog"
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/errgroup"

	"github.com/tollbell/tollbell/indexer"
	"github.com/tollbell/tollbell/internal/agora"
	"github.com/tollbell/tollbell/internal/api"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/config"
	"github.com/tollbell/tollbell/internal/egress"
	"github.com/tollbell/tollbell/internal/ledger"
	"github.com/tollbell/tollbell/internal/seal"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/treasury"
	"github.com/tollbell/tollbell/internal/webhooks"
	"github.com/tollbell/tollbell/notifier"
)

// Options are what the program, and not its configuration, decides.
type Options struct {
	Version string
	// Pay, which only the sandbox sets, pays what is due by one of a session's options.
	Pay func(context.Context, checkout.Session, checkout.Option) error
	// Ready, if set, is told the URL once requests are served.
	Ready func(url string)
}

// Daemon is Tollbell's parts, joined but idle until Run.
type Daemon struct {
	Config config.Config
	Store  *store.Store
	Ledger *ledger.Ledger

	options  Options
	log      *slog.Logger
	metrics  *prometheus.Registry
	webhooks *webhooks.Registry
	notifier *notifier.Notifier
	treasury *treasury.Treasury
	agora    *agora.Gateway
	api      *api.API
	mux      *http.ServeMux
}

// Open migrates the database and joins the parts. It listens on nothing and dials no node.
func Open(ctx context.Context, settings config.Config, log *slog.Logger, options Options) (*Daemon, error) {
	sealer, err := seal.New(settings.Delivery.EncryptionKey)
	if err != nil {
		return nil, err
	}
	db, err := store.Open(ctx, settings.Database)
	if err != nil {
		return nil, err
	}
	d := &Daemon{
		Config: settings, Store: db, Ledger: ledger.New(db, settings.Chains),
		options: options, log: log, metrics: prometheus.NewRegistry(), api: api.New(db, log, options.Version), mux: http.NewServeMux(),
	}
	d.webhooks = webhooks.New(db, egress.New(settings.Delivery.AllowNetworks), sealer)
	delivery := notifier.Settings{Timeout: settings.Delivery.Timeout}
	if retries := settings.Delivery.MaxRetries; retries != nil {
		delivery.MaxAttempts = max(*retries, 1)
	}
	if d.notifier, err = notifier.New(db, d.webhooks, log, d.metrics, delivery); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	d.treasury = treasury.New(db, d.Ledger, log)
	d.agora = agora.New(db, settings.Chains, d.webhooks, settings.Retention, log)
	return d, nil
}

// Close closes the database.
func (d *Daemon) Close() error { return d.Store.Close() }

// Scanner returns a new scanner of a chain.
func (d *Daemon) Scanner(chain *catalog.Chain) *indexer.Scanner {
	return indexer.New(chain, d.Store, d.Ledger, d.log, d.treasury, d.agora)
}

// Routes lists the API's routes, once Run is ready.
func (d *Daemon) Routes() []api.Route { return d.api.Routes() }

// Run applies the configuration, and does this process's roles until ctx ends.
// Then it finishes the requests and deliveries under way.
func (d *Daemon) Run(ctx context.Context) error {
	if err := d.Store.Exclusive(); err != nil {
		return err
	}
	if err := d.declare(ctx); err != nil {
		return err
	}
	d.Config.Merchants = nil // the store has them now, and the wallets may be many
	servers, err := d.listen()
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	if d.Config.Roles.Has(config.RoleScan) {
		for _, chain := range d.Config.Chains {
			group.Go(func() error { return d.Scanner(chain).Run(ctx) })
		}
		for _, chore := range d.chores() {
			group.Go(func() error { chore.Repeat(ctx, d.log); return nil })
		}
	}
	d.route() // while the scanners wait for their nodes
	for _, server := range servers {
		group.Go(func() error { return server.serve(ctx) })
	}
	if d.Config.Roles.Has(config.RoleDeliver) {
		group.Go(func() error { return d.notifier.Run(ctx) })
	}
	d.log.Info("Tollbell is running", "url", servers[0].url(), "roles", d.Config.Roles.String(), "version", d.options.Version)
	if d.options.Ready != nil {
		d.options.Ready(servers[0].url())
	}
	return group.Wait()
}
