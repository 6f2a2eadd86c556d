package store

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/merchant"
)

const walletCounter = "wallets"

var wallets = table[merchant.Wallet]{
	name: "wallets", noun: "wallet",
	columns: "id, merchant_id, network, kind, address, xpub, child_index, managed, created_at, retired_at",
	fields: func(w *merchant.Wallet) []any {
		return []any{&w.ID, &w.Merchant, &w.Network, &w.Kind, &w.Address, &w.Xpub, &w.Index, &w.Managed, timeColumn{&w.CreatedAt}, timeColumn{&w.RetiredAt}}
	},
}

type numberedWallet struct {
	merchant.Wallet
	sequence int64
}

var numberedWallets = table[numberedWallet]{
	name: wallets.name, noun: wallets.noun, columns: wallets.columns + ", sequence",
	fields: func(w *numberedWallet) []any { return append(wallets.fields(&w.Wallet), &w.sequence) },
}

// LockWallets makes this the only transaction that adds wallets, so that two
// merchants cannot both find an address free.
func (tx *Tx) LockWallets(ctx context.Context) error {
	_, err := tx.Count(ctx, walletCounter, 0)
	return err
}

// AddWallets stores new wallets, where scanners will find them.
func (tx *Tx) AddWallets(ctx context.Context, added ...merchant.Wallet) error {
	last, err := tx.Count(ctx, walletCounter, int64(len(added)))
	if err != nil {
		return err
	}
	rows := make([]numberedWallet, len(added))
	for i, wallet := range added {
		rows[i] = numberedWallet{wallet, last - int64(len(added)-1-i)}
	}
	return numberedWallets.insert(ctx, tx, rows...)
}

// SaveWallet stores changes to a wallet.
func (tx *Tx) SaveWallet(ctx context.Context, wallet merchant.Wallet) error {
	return wallets.update(ctx, tx, wallet)
}

// Wallet reads one of a merchant's wallets.
func (r Reader) Wallet(ctx context.Context, owner merchant.ID, id merchant.WalletID) (merchant.Wallet, error) {
	return wallets.one(ctx, r, "WHERE id = ? AND merchant_id = ?", id, owner)
}

// Wallets lists the addresses and xpubs that a merchant gave and has not removed.
func (r Reader) Wallets(ctx context.Context, owner merchant.ID, page Page) (List[merchant.Wallet], error) {
	return wallets.page(ctx, r, new(where).and("merchant_id = ? AND kind <> 'deposit' AND retired_at = 0", owner), page)
}

// FundedDeposits lists a merchant's derived addresses that have received anything.
func (r Reader) FundedDeposits(ctx context.Context, owner merchant.ID, page Page) (List[merchant.Wallet], error) {
	return wallets.page(ctx, r, new(where).and("merchant_id = ? AND kind = 'deposit'", owner).
		and(`EXISTS (SELECT 1 FROM transfers t WHERE t.to_address = wallets.address AND t.network || '' = wallets.network
			AND t.status IN ('credited', 'unmatched'))`), page)
}

// WalletsAt reads the wallets at any of the addresses: anyone's, on any network.
func (r Reader) WalletsAt(ctx context.Context, addresses []chains.Address) ([]merchant.Wallet, error) {
	among, list := in(r, "address", addresses)
	return wallets.all(ctx, r, "WHERE "+among, list)
}

// WalletsOnOffer reads a merchant's oldest live wallets of a kind on a network.
func (r Reader) WalletsOnOffer(ctx context.Context, owner merchant.ID, network chains.Network, kind merchant.WalletKind, limit int) ([]merchant.Wallet, error) {
	return wallets.all(ctx, r, "WHERE merchant_id = ? AND network = ? AND kind = ? AND retired_at = 0 ORDER BY id LIMIT ?", owner, network, kind, limit)
}

// Holding is a merchant's addresses on one network.
type Holding struct {
	Merchant  merchant.ID
	Network   chains.Network
	Addresses []chains.Address
}

// ManagedAddresses lists the live wallets that came from the configuration file.
func (r Reader) ManagedAddresses(ctx context.Context) ([]Holding, error) {
	return queryAll(ctx, r, func(h *Holding) []any { return []any{&h.Merchant, &h.Network, (*addressList)(&h.Addresses)} },
		"SELECT merchant_id, network, string_agg(address, ' ') FROM wallets WHERE managed AND retired_at = 0 GROUP BY merchant_id, network")
}

// Owners maps those of the addresses that are wallets on a network to their merchants.
func (r Reader) Owners(ctx context.Context, network chains.Network, addresses []chains.Address) (map[chains.Address]merchant.ID, error) {
	among, list := in(r, "address", addresses)
	found, err := queryAll(ctx, r, func(w *merchant.Wallet) []any { return []any{&w.Address, &w.Merchant} },
		"SELECT address, merchant_id FROM wallets WHERE "+among+" AND network || '' = ? ORDER BY address"+keepPlan, list, network)
	owners := make(map[chains.Address]merchant.ID, len(found))
	for _, wallet := range found {
		owners[wallet.Address] = wallet.Merchant
	}
	return owners, err
}

// NewAddresses reads up to limit addresses to watch, added after a place in the
// order of adding, and returns the place to read on from.
func (r Reader) NewAddresses(ctx context.Context, network chains.Network, after int64, limit int) ([]chains.Address, int64, error) {
	var last int64
	lists, err := queryAll(ctx, r, func(list *addressList) []any { return []any{list, &last} },
		`SELECT coalesce(string_agg(address, ' '), ''), coalesce(max(sequence), 0) FROM (SELECT address, sequence FROM wallets
			WHERE network = ? AND sequence > ? AND address NOT LIKE 'xpub:%' ORDER BY sequence`+fixedLimit(limit)+") AS added"+keepPlan, network, after)
	if err != nil {
		return nil, after, err
	}
	return lists[0], max(last, after), nil
}

// addressList is addresses that the database has joined with spaces: a row for
// each would cost several times as much to read.
type addressList []chains.Address

func (l *addressList) Scan(stored any) error {
	text, ok := stored.(string)
	if !ok {
		return fmt.Errorf("a list of addresses is %T, not text", stored)
	}
	*l = make(addressList, 0, strings.Count(text, " ")+1)
	for address := range strings.SplitSeq(text, " ") {
		if address != "" {
			*l = append(*l, chains.Address(address))
		}
	}
	return nil
}

// PurgeWallets deletes the retired wallets that no session from before their
// retirement can still be paid at. An xpub stays while it has derived addresses.
func (tx *Tx) PurgeWallets(ctx context.Context, now time.Time) error {
	_, err := tx.exec(ctx, `DELETE FROM wallets WHERE retired_at > 0 AND NOT EXISTS (
		SELECT 1 FROM sessions s WHERE s.merchant_id = wallets.merchant_id AND s.created_at <= wallets.retired_at AND (s.status = 'open' OR s.expires_at > ?))
		AND NOT EXISTS (SELECT 1 FROM counters c WHERE c.name = wallets.address AND c.value > 0)`, micros(now.Add(-checkout.Rest)))
	return err
}
