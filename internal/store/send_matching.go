package store

import (
	"context"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/sends"
)

// Claim says that a transfer fulfils a send.
type Claim struct {
	checkout.Identity
	Merchant merchant.ID
	Network  chains.Network
	Send     sends.ID
}

var claims = table[Claim]{
	name: "send_claims", noun: "claim on a transfer",
	columns: "tx, merchant_id, network, asset, to_address, ordinal, send_id",
	fields: func(c *Claim) []any {
		return []any{&c.Tx, &c.Merchant, &c.Network, &c.Asset, &c.To, &c.Ordinal, &c.Send}
	},
}

// Claim gives a send the transfers that it made. One that is taken is a fault.Conflict.
func (tx *Tx) Claim(ctx context.Context, send sends.Send) error {
	rows := make([]Claim, len(send.Landing.Made))
	for i, made := range send.Landing.Made {
		rows[i] = Claim{made.Identity(send.Landing.Hash), send.Merchant, send.Network, send.ID}
	}
	return claims.insert(ctx, tx, rows...)
}

// Unclaim frees the transfers of a send's Landing.
func (tx *Tx) Unclaim(ctx context.Context, send sends.Send) error {
	_, err := tx.exec(ctx, "DELETE FROM send_claims WHERE tx = ? AND send_id = ?", send.Landing.Hash, send.ID)
	return err
}

// ClaimsIn reads every merchant's claims on a transaction's transfers.
func (r Reader) ClaimsIn(ctx context.Context, network chains.Network, hash chains.TxHash) ([]Claim, error) {
	return claims.all(ctx, r, "WHERE tx = ? AND network = ?", hash, network)
}

// IntendedSender is where an open intent's transfer is to come from. With no
// address, that is any of the merchant's wallets.
type IntendedSender struct {
	Merchant merchant.ID
	Address  chains.Address
}

// IntendedSenders lists, once each, the senders of a network's open intents.
func (r Reader) IntendedSenders(ctx context.Context, network chains.Network) ([]IntendedSender, error) {
	return queryAll(ctx, r, func(s *IntendedSender) []any { return []any{&s.Merchant, &s.Address} },
		"SELECT DISTINCT merchant_id, from_address FROM sends WHERE network = ? AND next_at > 0 AND hash = ''"+keepPlan, network)
}

// OpenSendsTo reads everyone's unsettled sends to any of the recipients, oldest first.
func (r Reader) OpenSendsTo(ctx context.Context, network chains.Network, recipients ...chains.Address) ([]sends.Send, error) {
	among, list := in(r, "to_address", recipients)
	return sendRows.all(ctx, r, "WHERE "+among+" AND next_at > 0 AND network || '' = ? ORDER BY id || ''"+keepPlan, list, network)
}

// UnclaimedTransfers reads, in chain order, the transfers, confirmed or not, that are
// like an intent's, came after it, and fulfil none of its merchant's sends.
func (r Reader) UnclaimedTransfers(ctx context.Context, intent sends.Send) ([]checkout.Transfer, error) {
	meant := intent.Expected[0]
	conditions := new(where).
		and("to_address = ? AND asset = ? AND amount = ? AND network || '' = ?", meant.To, meant.Asset, meant.Amount, intent.Network).
		and("block_number > ? AND status NOT IN ('dropped', 'reversed')", intent.Pursuit.Since).
		andIf(meant.From != "", "from_address || '' = ?", meant.From).
		andIf(meant.From == "", "sender_merchant_id = ?", intent.Merchant).
		and(`NOT EXISTS (SELECT 1 FROM send_claims c WHERE c.tx = transfers.tx AND c.merchant_id = ? AND c.network = transfers.network
			AND c.asset = transfers.asset AND c.to_address = transfers.to_address AND c.ordinal = transfers.ordinal)`, intent.Merchant)
	return transfers.all(ctx, r, "WHERE "+conditions.String()+" ORDER BY block_number, id", conditions.args...)
}
