package store

import (
	"context"
	"database/sql/driver"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/merchant"
)

var transfers = table[checkout.Transfer]{
	name: "transfers", noun: "transfer",
	columns: `id, network, tx, inner_tx, asset, to_address, ordinal, from_address, amount, currency,
		block_number, block_hash, block_time, details, merchant_id, sender_merchant_id,
		status, level, session_id, resource_id, rule, reason, seen_at, confirmed_at`,
	fields: func(t *checkout.Transfer) []any {
		return []any{&t.ID, &t.Network, &t.Tx, &t.InnerTx, &t.Asset, &t.To, &t.Ordinal, &t.From, &t.Amount, &t.Currency,
			&t.Block.Number, &t.Block.Hash, timeColumn{&t.Block.Time}, detailsColumn{t}, &t.Merchant, &t.Sender,
			&t.Status, &t.Level, &t.Session, &t.Resource, &t.Rule, &t.Reason, timeColumn{&t.SeenAt}, timeColumn{&t.ConfirmedAt}}
	},
}

// detailsColumn holds, as JSON, the parts of a transfer that no query asks about.
type detailsColumn struct{ t *checkout.Transfer }

type transferDetails struct {
	FeePayer   chains.Address       `json:"feePayer,omitempty"`
	Operation  int                  `json:"operation,omitempty"`
	References []string             `json:"references,omitempty"`
	Memo       string               `json:"memo,omitempty"`
	Likely     []checkout.SessionID `json:"likely,omitempty"`
	Original   *chains.Block        `json:"original,omitempty"`
}

func (c detailsColumn) Value() (driver.Value, error) {
	return jsonColumn{transferDetails{c.t.FeePayer, c.t.Operation, c.t.References, c.t.Memo, c.t.Likely, c.t.Original}}.Value()
}

func (c detailsColumn) Scan(stored any) error {
	var d transferDetails
	err := jsonColumn{&d}.Scan(stored)
	c.t.FeePayer, c.t.Operation, c.t.References, c.t.Memo, c.t.Likely, c.t.Original = d.FeePayer, d.Operation, d.References, d.Memo, d.Likely, d.Original
	return err
}

// AddTransfers stores new transfers.
func (tx *Tx) AddTransfers(ctx context.Context, added ...checkout.Transfer) error {
	return transfers.queue(ctx, tx, added...)
}

// SaveTransfer stores changes to a transfer.
func (tx *Tx) SaveTransfer(ctx context.Context, transfer checkout.Transfer) error {
	return transfers.update(ctx, tx, transfer)
}

// Transfer reads a transfer into one of a merchant's wallets.
func (r Reader) Transfer(ctx context.Context, owner merchant.ID, id checkout.TransferID) (checkout.Transfer, error) {
	return transfers.one(ctx, r, "WHERE id = ? AND merchant_id = ?", id, owner)
}

// TransfersByID reads transfers, whoever's they are, in chain order.
func (r Reader) TransfersByID(ctx context.Context, ids []checkout.TransferID) ([]checkout.Transfer, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	among, list := in(r, "id", ids)
	return transfers.all(ctx, r, "WHERE "+among+" ORDER BY block_number, id", list)
}

// TransfersIn reads the stored transfers of transactions on a network.
func (r Reader) TransfersIn(ctx context.Context, network chains.Network, hashes []chains.TxHash) ([]checkout.Transfer, error) {
	among, list := in(r, "tx", hashes)
	return transfers.all(ctx, r, "WHERE "+among+" AND network || '' = ?"+keepPlan, list, network)
}

// TransfersOf reads the stored transfers of one transaction, by either of its hashes.
func (r Reader) TransfersOf(ctx context.Context, network chains.Network, hash chains.TxHash) ([]checkout.Transfer, error) {
	return transfers.all(ctx, r, "WHERE (tx = ? OR inner_tx = ? AND inner_tx <> '') AND network || '' = ? ORDER BY id || ''", hash, hash, network)
}

// TransfersFor reads the transfers that are tied to sessions, in any state, oldest first.
func (r Reader) TransfersFor(ctx context.Context, ids ...checkout.SessionID) ([]checkout.Transfer, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	among, list := in(r, "session_id", ids)
	return transfers.all(ctx, r, "WHERE "+among+" AND session_id <> '' ORDER BY id || ''", list)
}

// TransfersAbove reads the transfers that stand in blocks above a height.
func (r Reader) TransfersAbove(ctx context.Context, network chains.Network, height uint64) ([]checkout.Transfer, error) {
	return transfers.all(ctx, r, "WHERE network = ? AND block_number > ? AND status NOT IN ('dropped', 'reversed') ORDER BY block_number, id", network, height)
}

// PendingTransfers reads the oldest transfers that wait for a level, in blocks up to a height.
func (r Reader) PendingTransfers(ctx context.Context, network chains.Network, level chains.Level, height uint64, limit int) ([]checkout.Transfer, error) {
	return transfers.all(ctx, r, "WHERE status = 'pending' AND network = ? AND level = ? AND block_number <= ? ORDER BY block_number"+fixedLimit(limit)+keepPlan, network, level, height)
}

// PendingLevels lists the levels that transfers wait for, which an earlier configuration may have set.
func (r Reader) PendingLevels(ctx context.Context, network chains.Network) ([]chains.Level, error) {
	return queryColumn[chains.Level](ctx, r, "SELECT DISTINCT level FROM transfers WHERE status = 'pending' AND network = ?", network)
}

// TransferFilter narrows a list of transfers.
type TransferFilter struct {
	Status   checkout.TransferStatus
	Network  chains.Network
	Session  checkout.SessionID
	Tx       chains.TxHash
	From, To chains.Address
}

// Transfers lists the transfers into a merchant's wallets.
func (r Reader) Transfers(ctx context.Context, owner merchant.ID, f TransferFilter, page Page) (List[checkout.Transfer], error) {
	conditions := new(where).
		andIf(f.Session != "", "session_id = ? AND session_id <> ''", f.Session).
		andIf(f.Tx != "", "(tx = ? OR inner_tx = ? AND inner_tx <> '')", f.Tx, f.Tx).
		andIf(f.From != "", "from_address = ?", f.From).
		andIf(f.To != "", "to_address = ?", f.To)
	if len(conditions.conditions) > 0 { // the || keeps the planner on the narrower index
		conditions.and("merchant_id || '' = ?", owner)
	} else {
		conditions.and("merchant_id = ?", owner)
	}
	return transfers.page(ctx, r, conditions.andIf(f.Status != "", "status = ?", f.Status).andIf(f.Network != "", "network || '' = ?", f.Network), page)
}
