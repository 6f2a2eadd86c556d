// Package merchant holds who is paid: merchants, their API keys and their wallets.
package merchant

import (
	"strconv"
	"strings"
	"time"

	"github.com/tollbell/tollbell/chains"
)

// ID names a merchant.
type ID string

// Merchant is one seller. Nothing is shared between two.
type Merchant struct {
	ID   ID
	Name string
	// DefaultFormat is for webhooks made with none. It may be empty.
	DefaultFormat string
	// SellerID is the address of its first wallet, kept for good.
	SellerID chains.Address
	// Tolerance is the percentage by which a session may be paid short, by default.
	Tolerance chains.Amount
	// Managed says that the configuration file declares it, and the API may not change it.
	Managed   bool
	CreatedAt time.Time
}

// WalletID names a wallet.
type WalletID string

// WalletKind says how a wallet's address came to be.
type WalletKind string

// The kinds of wallet.
const (
	// Shared is an address that many sessions use.
	Shared WalletKind = "address"
	// Extended is an xpub, from which each session gets a Deposit.
	Extended WalletKind = "xpub"
	Deposit  WalletKind = "deposit"
)

// Wallet is a place on one network where a merchant is paid.
type Wallet struct {
	ID       WalletID
	Merchant ID
	Network  chains.Network
	Kind     WalletKind
	// Address is, for an Extended wallet, the XpubAddress of its key.
	Address chains.Address
	Xpub    string
	// Index is a Deposit's place below Xpub: its path is 0/Index.
	Index uint32
	// Managed says that the configuration file declares it.
	Managed   bool
	CreatedAt time.Time
	// RetiredAt is when it was removed. It is offered to no new session, but is
	// watched while an earlier one could still be paid.
	RetiredAt time.Time
}

// XpubAddress stands for an xpub by its address 0/0, because one key has many spellings.
func XpubAddress(first chains.Address) chains.Address { return "xpub:" + first }

// FirstAddress is the wallet's address, or an xpub's address 0/0.
func (w Wallet) FirstAddress() chains.Address {
	return chains.Address(strings.TrimPrefix(string(w.Address), string(XpubAddress(""))))
}

// Path is a Deposit's derivation path, given that its xpub is that of m/44'/60'/0'.
func (w Wallet) Path() string { return "m/44'/60'/0'/0/" + strconv.FormatUint(uint64(w.Index), 10) }
