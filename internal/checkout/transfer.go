package checkout

import (
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/merchant"
)

// TransferID names a stored transfer.
type TransferID string

// TransferStatus is what has become of a transfer.
type TransferStatus string

// The states of a transfer.
const (
	// Pending is seen, but not confirmed.
	Pending   TransferStatus = "pending"
	Credited  TransferStatus = "credited"
	Unmatched TransferStatus = "unmatched"
	// Sent is confirmed, and went to no merchant's wallet.
	Sent TransferStatus = "sent"
	// Dropped left the chain before it was confirmed, and Reversed after.
	Dropped  TransferStatus = "dropped"
	Reversed TransferStatus = "reversed"
)

// Confirmed reports whether the transfer is confirmed and still stands.
func (s TransferStatus) Confirmed() bool { return s == Credited || s == Unmatched || s == Sent }

// Undone reports whether a reorg took the transfer off the chain.
func (s TransferStatus) Undone() bool { return s == Dropped || s == Reversed }

// Transfer is a transfer that concerns a merchant, and what we made of it.
type Transfer struct {
	ID      TransferID
	Network chains.Network
	chains.Transfer
	Currency string
	// Merchant owns To, and Sender owns From. Either may be empty.
	Merchant, Sender merchant.ID
	Status           TransferStatus
	// Level is the confirmation that it waits for, or has reached.
	Level chains.Level
	// Session is the one that it pays, is expected to pay, or came too late for.
	Session  SessionID
	Resource ResourceID
	Rule     Rule
	Reason   Reason
	// Likely are the sessions that an unmatched transfer may have been meant for.
	Likely []SessionID
	// Original is the block that it was in before a reorg, if there was one.
	Original            *chains.Block
	SeenAt, ConfirmedAt time.Time
}

// Identity is what makes a transfer the same one on any node, after any reorg.
type Identity struct {
	Tx      chains.TxHash
	Asset   chains.AssetID
	To      chains.Address
	Ordinal int
}

// IdentityOf returns a transfer's identity within its network.
func IdentityOf(t chains.Transfer) Identity { return Identity{t.Tx, t.Asset, t.To, t.Ordinal} }

// Internal reports whether it is between one merchant's own wallets.
func (t *Transfer) Internal() bool { return t.Merchant != "" && t.Merchant == t.Sender }

// minedWhen reports whether the transfer's block fits, or its block before a
// reorg did: a buyer who paid in time is not made late by one.
func (t *Transfer) minedWhen(fits func(chains.Block) bool) bool {
	return fits(t.Block) || t.Original != nil && fits(*t.Original)
}

// Payer returns the sender of the most, since anyone can add dust.
func Payer(transfers []Transfer) (payer chains.Address) {
	totals := map[chains.Address]chains.Amount{}
	for i, t := range transfers {
		if totals[t.From] = totals[t.From].Add(t.Amount); i == 0 || totals[t.From].Cmp(totals[payer]) > 0 {
			payer = t.From
		}
	}
	return payer
}
