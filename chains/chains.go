// Package chains is the vocabulary that every blockchain shares, and the
// contract between the scan loop and one chain's code. Each sub-package
// implements the contract for one kind of chain, and knows nothing of
// databases or merchants.
package chains

import (
	"strconv"
	"strings"
	"time"
)

// Network is a CAIP-2 network id, such as "eip155:8453".
type Network string

// ChainID returns the EIP-155 chain id, or nil for a network that has none.
func (n Network) ChainID() *uint64 {
	digits, ok := strings.CutPrefix(string(n), "eip155:")
	id, err := strconv.ParseUint(digits, 10, 64)
	if !ok || err != nil {
		return nil
	}
	return &id
}

// Address is an account in its chain's one canonical spelling (EIP-55 on EVM
// chains), so that equal accounts are equal strings.
type Address string

// TxHash is a transaction id in its chain's one canonical spelling.
type TxHash string

// AssetID names an asset on one network, in its canonical spelling: a
// contract, a mint, CODE:ISSUER, or Native.
type AssetID string

// Native is the chain's own coin.
const Native AssetID = "native"

// Asset is a token or coin that is watched.
type Asset struct {
	ID       AssetID
	Symbol   string
	Decimals uint8
	// A session on a shared address asks its price plus 1 to TagCount times
	// TagStep. When TagStep is zero, the configuration picks both.
	TagStep  Amount
	TagCount int
}

// Block is a block, slot or ledger.
type Block struct {
	Number uint64 `json:"number"`
	// Hash is empty where reading it would cost a call and the chain cannot
	// reorganise.
	Hash string `json:"hash,omitempty"`
	// Time is zero where the node cannot tell it, as for a skipped slot.
	Time time.Time `json:"time,omitzero"`
}

// Transfer is one successful, non-zero movement of an asset. Its identity is
// its network, Tx, Asset, To and Ordinal.
type Transfer struct {
	Tx TxHash
	// InnerTx is a second hash that names the same transaction, such as the
	// one inside a Stellar fee bump.
	InnerTx TxHash
	Asset   AssetID
	// From is the asset's sender, never a relayer or fee payer. It is empty
	// where there is none, as for a Solana mint.
	From Address
	To   Address
	// FeePayer is set on Solana, where an x402 report may name it as the payer.
	FeePayer Address
	// Amount is what arrived, net of any transfer fee.
	Amount Amount
	// Ordinal counts, from 0, the transaction's earlier transfers of Asset to
	// To, from any sender. See SetOrdinals.
	Ordinal int
	// Operation is the place in the transaction that a Kin invoice refers to.
	Operation int
	// Block always has its Time.
	Block Block
	// References are the marks that could name a session, each spelled as
	// Reference spells its Key and Memo. All are valid UTF-8 with no NUL.
	References []string
	// Memo is what the payer wrote, for display: valid UTF-8 with no NUL.
	Memo string
}

// SetOrdinals sets each transfer's Ordinal. The transfers must be in execution
// order and, for each transaction, asset and recipient among them, complete.
func SetOrdinals(transfers []Transfer) {
	type identity struct {
		tx    TxHash
		asset AssetID
		to    Address
	}
	seen := make(map[identity]int, len(transfers))
	for i, t := range transfers {
		key := identity{t.Tx, t.Asset, t.To}
		transfers[i].Ordinal = seen[key]
		seen[key]++
	}
}

// Transaction is a transaction that is in a block.
type Transaction struct {
	Hash      TxHash
	InnerHash TxHash
	Block     Block
	// Failure says why it failed, and is empty if it succeeded.
	Failure string
	// Transfers are its transfers of listed assets, to anyone.
	Transfers []Transfer
	// Unlisted are its transfers of other assets, with amounts in base units.
	Unlisted []Transfer
}
