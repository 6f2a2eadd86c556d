package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/tollbell/tollbell/internal/config"
	"github.com/tollbell/tollbell/internal/throttle"
)

const (
	// drainLimit is how long requests under way get to finish.
	drainLimit     = 20 * time.Second
	readyTimeout   = 2 * time.Second
	maxHeaderBytes = 64 << 10
)

type server struct {
	listener net.Listener
	http     *http.Server
}

// listen opens the main port, and then the metrics port if there is one.
func (d *Daemon) listen() ([]server, error) {
	main, err := d.newServer("listen", d.Config.Listen, throttle.BehindProxies(d.Config.TrustedProxies, d.mux))
	if err != nil {
		return nil, err
	}
	d.Config.PublicURL = cmp.Or(d.Config.PublicURL, main.url())
	if d.Config.MetricsListen == "" {
		return []server{main}, nil
	}
	metrics, err := d.newServer("metrics_listen", d.Config.MetricsListen, d.metricsHandler())
	if err != nil {
		_ = main.listener.Close()
		return nil, err
	}
	return []server{main, metrics}, nil
}

func (d *Daemon) route() {
	d.mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	d.mux.HandleFunc("GET /readyz", d.ready)
	if !d.Config.Roles.Has(config.RoleAPI) {
		return
	}
	d.api.AddPayments(d.Ledger, d.Config.PublicURL)
	d.api.AddWebhooks(d.webhooks)
	d.api.AddSends(d.treasury, d.Ledger.Chains())
	d.api.AddKinApps(d.agora)
	d.agora.Route(d.mux)
	d.routeWeb()
	d.mux.Handle("/api/", d.api)
	d.mux.Handle("GET /openapi.json", d.api)
}

// ready asks only the database: with a node down, sessions are still made and events delivered.
func (d *Daemon) ready(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(r.Context(), readyTimeout)
	defer cancel()
	if err := d.Store.Ping(ctx); err != nil {
		http.Error(w, "the database does not answer", http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ready")
}

func (d *Daemon) newServer(key, address string, handler http.Handler) (server, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return server{}, fmt.Errorf("%w: stop what uses that address, or change %q in the configuration", err, key)
	}
	protocols := new(http.Protocols)
	protocols.SetHTTP1(true)
	protocols.SetUnencryptedHTTP2(true) // for gRPC
	return server{listener, &http.Server{
		Handler: handler, Protocols: protocols, MaxHeaderBytes: maxHeaderBytes,
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: time.Minute, WriteTimeout: 5 * time.Minute, IdleTimeout: 2 * time.Minute,
		ErrorLog: slog.NewLogLogger(d.log.Handler(), slog.LevelWarn),
	}}, nil
}

func (s server) url() string { return "http://" + s.listener.Addr().String() }

// serve serves until ctx ends, and then drains.
func (s server) serve(ctx context.Context) error {
	ended := make(chan error, 1)
	go func() { ended <- s.http.Serve(s.listener) }()
	select {
	case err := <-ended:
		return err
	case <-ctx.Done():
	}
	drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainLimit)
	defer cancel()
	_ = s.http.Shutdown(drain)
	_ = s.http.Close() // whoever is left has had their time
	if err := <-ended; !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}
