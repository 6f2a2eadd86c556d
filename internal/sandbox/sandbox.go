// Package sandbox runs the real daemon against chains in this process, with a
// sample shop and a buyer. It needs no network and no configuration.
package sandbox

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"

	"golang.org/x/sync/errgroup"

	"github.com/tollbell/tollbell/internal/daemon"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/terminal"
)

// Options are the command's flags.
type Options struct {
	// Listen is empty for the daemon's usual port, or a free one if that is busy.
	Listen string
	// Database must be new. It is empty for a temporary SQLite file.
	Database string
	// Once ends the sandbox after one payment on each chain.
	Once bool
	// Webhook, if set, is the URL of the user's own receiver. Format is "standard"
	// and Secret is generated, if empty.
	Webhook, Format, Secret string
}

type sandbox struct {
	options Options
	out     *terminal.Printer
	nodes   *nodes
	shop    *shop
	daemon  *daemon.Daemon
	api     apiClient
}

// Run tells out what happens, and logs only trouble. Without Once, it runs until ctx ends.
func Run(ctx context.Context, options Options, out io.Writer, log *slog.Logger) error {
	s := &sandbox{options: options, out: &terminal.Printer{Out: out}, api: apiClient{key: merchant.NewSecret()}}
	switch err := s.run(ctx, log); {
	case ctx.Err() == nil:
		return err
	case options.Once:
		return errors.New("stopped before the round was over")
	}
	return nil
}

func (s *sandbox) run(ctx context.Context, log *slog.Logger) error {
	folder, err := os.MkdirTemp("", "tollbell-sandbox-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(folder)
	if s.nodes, err = startNodes(ctx); err != nil {
		return err
	}
	defer s.nodes.close()
	if s.shop, err = openShop(s.out); err != nil {
		return err
	}
	defer s.shop.listener.Close()
	settings, err := s.configure(folder, log)
	if err != nil {
		return err
	}
	ready := make(chan struct{})
	s.daemon, err = daemon.Open(ctx, settings, log, daemon.Options{Version: "sandbox", Pay: s.payDue, Ready: func(string) { close(ready) }})
	if err != nil {
		return err
	}
	defer s.daemon.Close()
	if err := s.refuseUsedDatabase(ctx); err != nil {
		return err
	}
	s.routePay()
	s.routeKinApp()
	return s.serve(ctx, ready)
}

// refuseUsedDatabase also keeps a real shop's keys and wallets from being replaced.
func (s *sandbox) refuseUsedDatabase(ctx context.Context) error {
	merchants, err := s.daemon.Store.Merchants(ctx)
	if len(merchants) > 0 {
		return errors.New("the database has been used, and the sandbox's chains are new at each start: give --database an empty one, or leave it out")
	}
	return err
}

func (s *sandbox) serve(ctx context.Context, ready <-chan struct{}) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error {
		// The shop closes last, so that deliveries under way can finish.
		defer s.shop.server.Close()
		return s.daemon.Run(ctx)
	})
	group.Go(func() error { return s.nodes.mine(ctx) })
	group.Go(func() error {
		select {
		case <-ctx.Done():
			return nil
		case <-ready:
			s.api.url = s.daemon.Config.PublicURL
		}
		group.Go(s.shop.serve)
		if err := s.tour(ctx); err != nil {
			return err
		}
		if !s.options.Once {
			return s.printGuide(ctx)
		}
		stop()
		return nil
	})
	return group.Wait()
}
