// Package config reads Tollbell's TOML file into checked, typed settings. It
// dials nothing, and reports every mistake at once, each with its place.
package config

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net/netip"
	"os"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
)

// maxFileSize holds about 700,000 wallets.
const maxFileSize = 64 << 20

// Config is a whole configuration, with its defaults filled in.
type Config struct {
	Listen string
	// PublicURL has no trailing slash. It is empty only when the file gives none
	// and Listen leaves the port to the system.
	PublicURL string
	// Database is a postgres:// URL, or a path that works from the current folder.
	Database string
	// MetricsListen is empty when metrics are off.
	MetricsListen  string
	TrustedProxies []netip.Prefix
	Roles          Roles
	// Retention is zero to keep everything.
	Retention time.Duration
	LogLevel  slog.Level
	// LogFormat is "text" or "json".
	LogFormat string
	Delivery  Delivery
	Chains    catalog.Catalog
	Merchants []Merchant
}

// Load reads the file at path, with the process's environment.
func Load(path string, kinds []chains.Kind, log *slog.Logger) (Config, error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return Config{}, fmt.Errorf("%s: %w: write one with \"tollbell init\", or name another with --config", path, fs.ErrNotExist)
	} else if err != nil {
		return Config{}, fmt.Errorf("reading the configuration: %w", err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err != nil {
		return Config{}, fmt.Errorf("reading the configuration: %w", err)
	}
	return Parse(path, data, os.LookupEnv, kinds, log)
}

// Parse reads a configuration. Errors call it name, and a relative database
// path starts from name's folder. The chains log to log, which may be nil.
func Parse(name string, data []byte, getenv func(string) (string, bool), kinds []chains.Kind, log *slog.Logger) (Config, error) {
	if len(data) > maxFileSize {
		return Config{}, fmt.Errorf("%s is over the limit of %d MiB: add large sets of wallets through the API", name, maxFileSize>>20)
	}
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	file := &document{name: name, getenv: getenv}
	root, ok := file.parse(data)
	if !ok {
		return Config{}, file.err()
	}
	// A file lost in a failed copy must not read as "remove every merchant".
	if len(root.children) == 0 {
		return Config{}, fmt.Errorf("%s holds no settings: restore it, or remove it and run \"tollbell init\"", name)
	}
	top := root.table(topLevel)
	config := readServer(top)
	config.Delivery = readDelivery(top)
	opened := readChains(top, kinds, log)
	config.Chains = opened.catalog
	config.Merchants = readMerchants(top, opened)
	if err := file.err(); err != nil {
		return Config{}, err
	}
	return config, nil
}
