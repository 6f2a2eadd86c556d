package daemon

import (
	"context"
	"errors"
	"fmt"
	"maps"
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
	return d.Store.Update(ctx, func(tx *store.Tx) error {
		if _, err := tx.Count(ctx, "configuration", 0); err != nil { // replicas take turns
			return err
		}
		merchants, err := d.declareMerchants(ctx, tx)
		if err != nil {
			return err
		}
		for _, step := range []func(context.Context, *store.Tx, declared) error{declareKeys, d.declareWallets, d.declareWebhooks, d.declareApps, d.declareLimitsIfAny} {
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
			m, write = merchant.Merchant{ID: ids.New[merchant.ID]("mer"), Name: wanted.Name, CreatedAt: time.Now()}, tx.AddMerchant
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

// declareWallets retires the wallets that have left the file, and then adds the new ones.
func (d *Daemon) declareWallets(ctx context.Context, tx *store.Tx, merchants declared) error {
	type key struct {
		owner   merchant.ID
		network chains.Network
		address chains.Address
	}
	stored, err := tx.ManagedWallets(ctx)
	if err != nil {
		return err
	}
	left, added := make(map[key]*merchant.Wallet, len(stored)), map[merchant.ID][]merchant.Wallet{}
	for i, wallet := range stored {
		left[key{wallet.Merchant, wallet.Network, wallet.Address}] = &stored[i]
	}
	for owner, m := range merchants {
		for _, given := range m.Wallets {
			wallet, err := ledger.ParseWallet(given.Chain, string(given.Address), given.Xpub)
			if err != nil {
				return fmt.Errorf("%s: %w", m.Place, err)
			}
			if wallet.Managed = true; left[key{owner, wallet.Network, wallet.Address}] == nil {
				added[owner] = append(added[owner], wallet)
			}
			delete(left, key{owner, wallet.Network, wallet.Address})
		}
	}
	for _, wallet := range left {
		wallet.RetiredAt = time.Now()
		if err := tx.SaveWallet(ctx, *wallet); err != nil {
			return err
		}
	}
	if err := tx.PurgeWallets(ctx, time.Now()); err != nil {
		return err
	}
	for _, owner := range slices.Sorted(maps.Keys(added)) {
		for chunk := range slices.Chunk(added[owner], walletChunk) {
			if _, err := d.Ledger.ClaimWallets(ctx, tx, owner, chunk); err != nil {
				return fmt.Errorf("%s: %w", merchants[owner].Place, err)
			}
		}
	}
	return nil
}

func (d *Daemon) declareWebhooks(ctx context.Context, tx *store.Tx, merchants declared) error {
	specs := map[merchant.ID][]webhooks.Spec{}
	for owner, m := range merchants {
		specs[owner] = nil
		for _, hook := range m.Webhooks {
			specs[owner] = append(specs[owner], hook.Spec())
		}
	}
	return d.notifier.Webhooks().Declare(ctx, tx, specs)
}

func (d *Daemon) declareLimitsIfAny(ctx context.Context, tx *store.Tx, merchants declared) error {
	if limits, ok := any(d).(interface {
		declareLimits(context.Context, *store.Tx, declared) error
	}); ok {
		return limits.declareLimits(ctx, tx, merchants)
	}
	return nil
}
