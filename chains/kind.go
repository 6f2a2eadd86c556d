package chains

import (
	"context"
	"log/slog"
	"time"
)

// Kind is a family of chains that speak one protocol. Each sub-package has one.
type Kind struct {
	// Name is the configuration's "kind".
	Name    string
	Presets []Preset
	// Default fills in for a network that has no preset. It has no name, network or assets.
	Default Preset
	// Final says that its blocks are never replaced, so a changed hash means
	// that the network was reset.
	Final bool
	// ParseAsset returns an asset id in canonical spelling.
	ParseAsset func(text string) (AssetID, error)
	// Open checks the settings and returns the chain. It dials nothing.
	Open func(Settings) (Chain, error)
	// Decode reads a saved node reply, with or without its JSON-RPC envelope,
	// with the watcher's own decoder. An empty passphrase means the main network's.
	Decode func(reply []byte, passphrase string) ([]Credit, error)
}

// Credit is one movement of any asset to anyone, as "tollbell decode" prints it.
type Credit struct {
	Tx    string  `json:"tx"`
	Asset string  `json:"asset"`
	From  *string `json:"from"`
	To    string  `json:"to"`
	// Amount is in base units, and nil where the reply does not hold it.
	Amount *string `json:"amount"`
}

// Preset is what is known of a public network. It names no node.
type Preset struct {
	Name    string // "base-sepolia": also its name in x402 version 1
	Title   string // "Base Sepolia"
	Network Network
	Testnet bool
	// Assets are watched unless the configuration lists its own.
	Assets []Asset
	// OptIn are known, but watched only when the configuration lists them.
	OptIn     []Asset
	Confirm   Level
	Poll      time.Duration
	BlockTime time.Duration
	// Explorer is a transaction's page, with %s for its hash.
	Explorer string
}

// Settings is one chain's configuration, with its preset filled in.
type Settings struct {
	Name    string
	Network Network
	// RPC lists nodes in failover order. A ws or wss URL only serves Source.Wake.
	RPC       []string
	Assets    []Asset
	BlockTime time.Duration
	// CallsPerSecond is each node's budget. Zero means none.
	CallsPerSecond float64
	// Passphrase is that of a Stellar or Kin network with no preset.
	Passphrase string
	// NativeLogs says that an EVM chain logs its coin's moves (EIP-7708).
	NativeLogs bool
	// Log is never nil.
	Log *slog.Logger
}

// Chain is everything that one configured chain can do.
type Chain interface {
	Notation
	Source
	Sender

	// Check tests each node: its network, the assets' decimals, its limits, and
	// what it will miss.
	Check(ctx context.Context) []Finding
	// Nodes reports each node's health, without a call.
	Nodes() []NodeHealth
}
