package chains

import (
	"context"
	"log/slog"
	"strings"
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

// Notation is how a chain writes things. None of it calls a node.
type Notation interface {
	// ParseAddress returns the canonical spelling, or says what is wrong.
	ParseAddress(text string) (Address, error)
	// ParseTx returns the canonical spelling, or says what is wrong.
	ParseTx(text string) (TxHash, error)
	// NewReference returns fresh random marks for one session, or the zero
	// value if this chain's transfers carry none.
	NewReference() Reference
	// PaymentURI returns the link that a wallet opens to make the payment.
	PaymentURI(request PaymentRequest) string
	// Derive returns address 0/index of an account-level extended public key.
	// It refuses a private key without repeating it, and any key on a chain
	// that has no such scheme.
	Derive(xpub string, index uint32) (Address, error)
}

// Reference is what a payer can attach to a transfer to name a session. A
// transfer that carries either has it among its References.
type Reference struct {
	// Key is for wallets: a Solana Pay reference, or a hash memo in hex.
	Key string
	// Memo is for people to type.
	Memo string
}

// PaymentRequest is what a payment URI asks for.
type PaymentRequest struct {
	To        Address
	Asset     Asset
	Amount    Amount
	Reference Reference
	// Label names the merchant, and Message the purchase.
	Label, Message string
}

// Severity is how much a Finding matters.
type Severity string

// The severities.
const (
	Fine    Severity = "ok"
	Warning Severity = "warning"
	// Unreachable is a node that gave no answer to judge.
	Unreachable Severity = "unreachable"
	// Misconfigured is an answer that contradicts the configuration.
	Misconfigured Severity = "error"
)

// Finding is one result of Chain.Check.
type Finding struct {
	// Node is NodeHealth.Name, or empty for the chain as a whole.
	Node     string
	Severity Severity
	// Message says what was found and, if it is bad, the cure.
	Message string
}

// NodeHealth is one node's state and counters.
type NodeHealth struct {
	// Name is its place in the list and its host, with no path or key.
	Name      string `json:"name"`
	Healthy   bool   `json:"healthy"`
	Head      uint64 `json:"head"`
	Calls     uint64 `json:"calls"`
	Errors    uint64 `json:"errors"`
	LastError string `json:"lastError,omitempty"`
}

// String is the message, with the node that it is about.
func (f Finding) String() string {
	if f.Node == "" || strings.HasPrefix(f.Message, "node ") {
		return f.Message
	}
	return "node " + f.Node + ": " + f.Message
}
