// Package daemontest runs the whole daemon against local chains, for tests.
package daemontest

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/config"
	"github.com/tollbell/tollbell/internal/daemon"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/testenv"
)

// The API keys of the two merchants. Only the first has wallets and a webhook.
const (
	ShopKey  = "shop-key"
	OtherKey = "other-key"
)

// Setup describes a daemon.
type Setup struct {
	// Database is a new SQLite file if empty.
	Database string
	Chains   []local.Chain
	// Top, Chain and Merchant are further lines of TOML: for the top level, for
	// every chain (default "confirm = 1"), and after the shop's name.
	Top, Chain, Merchant string
	Options              daemon.Options
}

// Rig is a configured daemon, with a receiver of its standard-format webhook.
type Rig struct {
	t     testing.TB
	setup Setup
	// Path is the configuration file.
	Path string
	// Wallets are the shop's, one for each chain. The chain has their keys.
	Wallets []chains.Address
	Hooks   *Receiver
	// Daemon, API and Other are set by Start.
	Daemon     *daemon.Daemon
	API, Other apitest.Client
	// Stop ends the daemon that Start began. The test's end does too.
	Stop func()
}

// Node returns a local chain that was just started, and closes it with the test.
func Node[N local.Chain](t testing.TB, start func(context.Context) (N, error)) N {
	t.Helper()
	node, err := start(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = node.Close() })
	return node
}

// New writes the configuration, and starts no daemon.
func New(t testing.TB, setup Setup) *Rig {
	t.Helper()
	rig := &Rig{t: t, setup: setup, Path: filepath.Join(t.TempDir(), "tollbell.toml"), Hooks: newReceiver(t, true)}
	var file, wallets strings.Builder
	fmt.Fprintf(&file, "listen = \"127.0.0.1:0\"\ndatabase = %q\n%s\n[delivery]\nallow_networks = [\"127.0.0.0/8\"]\n", cmp.Or(setup.Database, testenv.SQLite(t)), setup.Top)
	for _, chain := range setup.Chains {
		file.WriteString(local.Config(chain, "poll = \"50ms\"\nsecond_look = \"200ms\"\n"+cmp.Or(setup.Chain, "confirm = 1")))
		wallet, err := chain.NewAccount(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		rig.Wallets = append(rig.Wallets, wallet)
		fmt.Fprintf(&wallets, "[[merchants.wallets]]\nchain = %q\naddress = %q\n", chain.Settings().Name, wallet)
	}
	fmt.Fprintf(&file, "\n[[merchants]]\nname = \"other\"\napi_key = %q\n\n[[merchants]]\nname = \"shop\"\napi_key = %q\n%s\n%s", OtherKey, ShopKey, setup.Merchant, &wallets)
	fmt.Fprintf(&file, "[[merchants.webhooks]]\nurl = %q\nformat = \"standard\"\nsecret = %q\n", rig.Hooks.URL, Secret)
	if err := os.WriteFile(rig.Path, []byte(file.String()), 0o600); err != nil {
		t.Fatal(err)
	}
	return rig
}

// Start runs a new daemon in this process.
func Start(t testing.TB, setup Setup) *Rig {
	t.Helper()
	return New(t, setup).Start()
}

// Start runs the daemon, again after Stop, and waits until each chain has been scanned once.
func (r *Rig) Start() *Rig {
	r.t.Helper()
	log := slog.New(slog.NewTextHandler(r.t.Output(), &slog.HandlerOptions{Level: slog.LevelWarn}))
	settings, err := config.Load(r.Path, daemon.Kinds(), log)
	if err != nil {
		r.t.Fatal(err)
	}
	ready, ended := make(chan string, 1), make(chan error, 1)
	options := r.setup.Options
	options.Ready = func(url string) { ready <- url }
	d, err := daemon.Open(r.t.Context(), settings, log, options)
	if err != nil {
		r.t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	go func() { ended <- d.Run(ctx) }()
	r.Daemon, r.Stop = d, sync.OnceFunc(func() {
		cancel()
		if err := cmp.Or(<-ended, d.Close()); err != nil {
			r.t.Errorf("the daemon ended with: %v", err)
		}
	})
	r.t.Cleanup(r.Stop)
	select {
	case url := <-ready:
		r.Connect(url)
	case err := <-ended:
		ended <- nil
		r.t.Fatalf("the daemon did not start: %v", err)
	}
	for i := 0; i < len(r.setup.Chains) && settings.Roles.Has(config.RoleScan); i++ {
		r.Await("/api/chains", fmt.Sprintf("items.%d.lag", i), "0")
		testenv.Eventually(r.t, "the first scan", func() bool { return r.API.Get("/api/chains").Field(fmt.Sprintf("items.%d.updatedAt", i)) != "null" })
	}
	return r
}

// Connect points the clients at a daemon.
func (r *Rig) Connect(url string) {
	r.API, r.Other = apitest.Client{T: r.t, URL: url, Key: ShopKey}, apitest.Client{T: r.t, URL: url, Key: OtherKey}
}

// Await reads a path until one of its fields has a value.
func (r *Rig) Await(path, field, value string) (reply apitest.Reply) {
	r.t.Helper()
	defer func() {
		if reply.Field(field) != value {
			r.t.Logf("last reply: %s", reply.Body)
		}
	}()
	testenv.Eventually(r.t, fmt.Sprintf("%s of %s to be %s", field, path, value), func() bool {
		reply = r.API.Get(path)
		return reply.Field(field) == value
	})
	return reply
}

// Payment is exactly what one of a session's options asks for.
func Payment(session apitest.Reply, option int) local.Payment {
	field := func(name string) string { return session.Field(fmt.Sprintf("options.%d.%s", option, name)) }
	return local.Payment{
		To: chains.Address(field("address")), Asset: chains.AssetID(field("asset")), Amount: chains.MustAmount(field("amount")),
		Reference: chains.Reference{Key: field("reference"), Memo: field("memo")},
	}
}

// Edit replaces the first occurrence of some text in the configuration file.
func (r *Rig) Edit(old, replacement string) {
	r.t.Helper()
	text, err := os.ReadFile(r.Path)
	if err != nil || !strings.Contains(string(text), old) {
		r.t.Fatalf("the configuration has no %q: %v", old, err)
	}
	if err := os.WriteFile(r.Path, []byte(strings.Replace(string(text), old, replacement, 1)), 0o600); err != nil {
		r.t.Fatal(err)
	}
}
