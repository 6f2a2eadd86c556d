package daemon

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"runtime/debug"
	"slices"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/config"
	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/format"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/ledger"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/webhooks"
)

const walletChunk = 10_000

type declared = map[merchant.ID]config.Merchant

// declare makes the store agree with the configuration file, all at once or not at all.
func (d *Daemon) declare(ctx context.Context) error {
	defer relaxCollector() // not before: a file of many wallets is the most that is ever in memory
	return d.Store.Update(ctx, func(tx *store.Tx) error {
		if _, err := tx.Count(ctx, "configuration", 0); err != nil { // replicas take turns
			return err
		}
		merchants, err := d.declareMerchants(ctx, tx)
		if err != nil {
			return err
		}
		for _, step := range []func(context.Context, *store.Tx, declared) error{declareKeys, d.declareWallets, d.declareWebhooks, d.declareApps, d.declareLimits} {
			if err := step(ctx, tx, merchants); err != nil {
				return err
			}
		}
		return nil
	})
}

// declareMerchants knows a merchant by its name. One that has left the file keeps its history.
func (d *Daemon) declareMerchants(ctx context.Context, tx *store.Tx) (declared, error) {
	stored, err := lockAllMerchants(ctx, tx)
	if err != nil {
		return nil, err
	}
	merchants := declared{}
	for _, wanted := range d.Config.Merchants {
		if _, err := format.Choose(delivery.Format(wanted.DefaultFormat)); err != nil && wanted.DefaultFormat != "" {
			return nil, fmt.Errorf("%s: default_format: %w", wanted.Place, err)
		}
		m, write := stored[wanted.Name], tx.SaveMerchant
		if m.ID == "" {
			m, write = merchant.Merchant{ID: ids.Short[merchant.ID]("mer"), Name: wanted.Name, CreatedAt: time.Now()}, tx.AddMerchant
		}
		m.DefaultFormat, m.Tolerance, m.Managed = wanted.DefaultFormat, wanted.Tolerance, true
		if err := write(ctx, m); err != nil {
			return nil, err
		}
		merchants[m.ID] = wanted
		delete(stored, wanted.Name)
	}
	for _, m := range stored {
		if m.Managed {
			m.Managed = false
			if err := tx.SaveMerchant(ctx, m); err != nil {
				return nil, err
			}
		}
	}
	return merchants, nil
}

func lockAllMerchants(ctx context.Context, tx *store.Tx) (map[string]merchant.Merchant, error) {
	all, err := tx.Merchants(ctx)
	if err != nil {
		return nil, err
	}
	owners, byName := make([]merchant.ID, len(all)), map[string]merchant.Merchant{}
	for i, m := range all {
		owners[i] = m.ID
	}
	if err := tx.LockMerchants(ctx, owners...); err != nil {
		return nil, err
	}
	all, err = tx.Merchants(ctx)
	for _, m := range all {
		byName[m.Name] = m
	}
	return byName, err
}

// declareKeys revokes the keys that have left the file.
func declareKeys(ctx context.Context, tx *store.Tx, merchants declared) error {
	wanted := map[string]merchant.ID{}
	for id, m := range merchants {
		wanted[merchant.HashSecret(m.APIKey)] = id
	}
	stored, err := tx.ManagedKeys(ctx)
	if err != nil {
		return err
	}
	for _, key := range stored {
		if owner, kept := wanted[key.Hash]; kept {
			key.Merchant, key.Scopes, key.RevokedAt = owner, merchant.AllScopes(), time.Time{}
		} else if key.RevokedAt.IsZero() {
			key.RevokedAt = time.Now()
		}
		delete(wanted, key.Hash)
		if err := tx.SaveKey(ctx, key); err != nil {
			return err
		}
	}
	for hash, owner := range wanted {
		err := tx.AddKey(ctx, merchant.Key{ID: ids.New[merchant.KeyID]("key"), Merchant: owner, Name: "configuration file",
			Hash: hash, Scopes: merchant.AllScopes(), Managed: true, CreatedAt: time.Now()})
		if errors.Is(err, fault.Conflict) {
			return fmt.Errorf("%s: api_key was made through the API or a command: give the file a key of its own", merchants[owner].Place)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// walletBook is one merchant's wallets on one network.
type walletBook struct {
	owner   merchant.ID
	network chains.Network
}

// declareWallets retires the wallets that have left the file, and then adds the new ones.
func (d *Daemon) declareWallets(ctx context.Context, tx *store.Tx, merchants declared) error {
	if slices.ContainsFunc(d.Config.Merchants, func(m config.Merchant) bool { return len(m.Wallets) > walletChunk }) {
		debug.FreeOSMemory() // or the parsed file, garbage by now, would be resident beside what follows
	}
	holdings, err := tx.ManagedAddresses(ctx)
	if err != nil {
		return err
	}
	left, added := map[walletBook]map[chains.Address]bool{}, map[merchant.ID][]*config.Wallet{}
	for _, holding := range holdings {
		addresses := make(map[chains.Address]bool, len(holding.Addresses))
		for _, address := range holding.Addresses {
			addresses[address] = true
		}
		left[walletBook{holding.Merchant, holding.Network}] = addresses
	}
	for owner, m := range merchants {
		for i, given := range m.Wallets {
			wallet, err := managedWallet(&given)
			if err != nil {
				return fmt.Errorf("%s: %w", m.Place, err)
			}
			stored := left[walletBook{owner, wallet.Network}]
			if !stored[wallet.Address] {
				added[owner] = append(added[owner], &m.Wallets[i])
			}
			delete(stored, wallet.Address)
		}
	}
	if err := retireWallets(ctx, tx, left); err != nil {
		return err
	}
	for _, owner := range slices.Sorted(maps.Keys(added)) {
		for chunk := range slices.Chunk(added[owner], walletChunk) {
			if err := d.claimWallets(ctx, tx, owner, chunk); err != nil {
				return fmt.Errorf("%s: %w", merchants[owner].Place, err)
			}
		}
	}
	return nil
}

// managedWallet does not parse an address again: the configuration has.
func managedWallet(given *config.Wallet) (wallet merchant.Wallet, err error) {
	if wallet = (merchant.Wallet{Network: given.Chain.Network, Kind: merchant.Shared, Address: given.Address}); given.Xpub != "" {
		wallet, err = ledger.ParseWallet(given.Chain, "", given.Xpub)
	}
	wallet.Managed = true
	return wallet, err
}

func (d *Daemon) claimWallets(ctx context.Context, tx *store.Tx, owner merchant.ID, given []*config.Wallet) (err error) {
	wallets := make([]merchant.Wallet, len(given))
	for i := range given {
		if wallets[i], err = managedWallet(given[i]); err != nil {
			return err
		}
	}
	_, err = d.Ledger.ClaimWallets(ctx, tx, owner, wallets)
	return err
}

func retireWallets(ctx context.Context, tx *store.Tx, left map[walletBook]map[chains.Address]bool) error {
	for book, addresses := range left {
		wallets, err := tx.WalletsAt(ctx, slices.Collect(maps.Keys(addresses)))
		if err != nil {
			return err
		}
		for _, wallet := range wallets {
			if wallet.RetiredAt = time.Now(); wallet.Network != book.network {
				continue
			}
			if err := tx.SaveWallet(ctx, wallet); err != nil {
				return err
			}
		}
	}
	return tx.PurgeWallets(ctx, time.Now())
}

func (d *Daemon) declareWebhooks(ctx context.Context, tx *store.Tx, merchants declared) error {
	specs := map[merchant.ID][]webhooks.Spec{}
	for owner, m := range merchants {
		specs[owner] = nil
		for _, hook := range m.Webhooks {
			specs[owner] = append(specs[owner], hook.Spec())
		}
	}
	return d.webhooks.Declare(ctx, tx, specs)
}
