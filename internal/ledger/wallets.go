package ledger

import (
	"context"
	"strings"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

// lookAhead is how many of an xpub's first addresses must be nobody else's.
const lookAhead = 20

// ParseWallet makes a wallet, not yet anyone's, from an address or an xpub.
func ParseWallet(chain *catalog.Chain, address, xpub string) (wallet merchant.Wallet, err error) {
	address, xpub = strings.TrimSpace(address), strings.TrimSpace(xpub)
	wallet = merchant.Wallet{Network: chain.Network, Kind: merchant.Shared, Xpub: xpub}
	switch {
	case (address == "") == (xpub == ""):
		return wallet, fault.Invalid.New("a wallet needs either an address or an xpub")
	case address != "":
		wallet.Address, err = chain.ParseWallet(address)
	default:
		wallet.Address, err = chain.Derive(xpub, 0)
		wallet.Kind, wallet.Address = merchant.Extended, merchant.XpubAddress(wallet.Address)
	}
	if err != nil {
		return wallet, fault.Invalid.New("%w", err)
	}
	return wallet, nil
}

// AddWallets gives a merchant wallets from ParseWallet: all, or none. One that
// it has already is returned as it is, and another's is a fault.Conflict.
func (l *Ledger) AddWallets(ctx context.Context, owner merchant.ID, wanted []merchant.Wallet) ([]merchant.Wallet, error) {
	return store.Locked(ctx, l.store, owner, func(tx *store.Tx) ([]merchant.Wallet, error) { return l.ClaimWallets(ctx, tx, owner, wanted) })
}

type walletKey struct {
	network chains.Network
	address chains.Address
}

// ClaimWallets is AddWallets within a transaction that holds the merchant's lock.
func (l *Ledger) ClaimWallets(ctx context.Context, tx *store.Tx, owner merchant.ID, wanted []merchant.Wallet) ([]merchant.Wallet, error) {
	known, err := l.ownWallets(ctx, tx, owner, wanted)
	if err != nil {
		return nil, err
	}
	claimed, added := make([]merchant.Wallet, len(wanted)), make([]merchant.Wallet, 0, len(wanted))
	for i, wallet := range wanted {
		key := walletKey{wallet.Network, wallet.Address}
		switch had, exists := known[key]; {
		case !exists:
			wallet.ID, wallet.Merchant, wallet.CreatedAt = ids.New[merchant.WalletID]("wal"), owner, store.Now()
			added = append(added, wallet)
		case had.Kind == merchant.Deposit:
			return nil, fault.Conflict.New("%s is one session's deposit address, and is watched already", wallet.Address)
		case !had.RetiredAt.IsZero() || wallet.Managed && !had.Managed:
			wallet.ID, wallet.Merchant, wallet.CreatedAt = had.ID, owner, had.CreatedAt
			if err := tx.SaveWallet(ctx, wallet); err != nil {
				return nil, err
			}
		default:
			wallet = had
		}
		known[key], claimed[i] = wallet, wallet
	}
	if len(added) == 0 {
		return claimed, nil
	}
	if err := tx.AddWallets(ctx, added...); err != nil {
		return nil, err
	}
	return claimed, nameSeller(ctx, tx, added[0])
}

// ownWallets reads what is stored at the wanted addresses, and refuses if any is another merchant's.
func (l *Ledger) ownWallets(ctx context.Context, tx *store.Tx, owner merchant.ID, wanted []merchant.Wallet) (map[walletKey]merchant.Wallet, error) {
	addresses := make([]chains.Address, 0, len(wanted))
	for _, wallet := range wanted {
		addresses = append(addresses, wallet.Address)
		if wallet.Kind == merchant.Shared { // it may be the first address of another's xpub
			addresses = append(addresses, merchant.XpubAddress(wallet.Address))
		}
		for index := uint32(0); wallet.Kind == merchant.Extended && index < lookAhead; index++ {
			derived, err := l.chains.On(wallet.Network).Derive(wallet.Xpub, index)
			if err != nil {
				return nil, err
			}
			addresses = append(addresses, derived)
		}
	}
	if err := tx.LockWallets(ctx); err != nil {
		return nil, err
	}
	found, err := tx.WalletsAt(ctx, addresses)
	known := make(map[walletKey]merchant.Wallet, len(wanted))
	for _, wallet := range found {
		if wallet.Merchant != owner {
			return nil, fault.Conflict.New("%s belongs to another merchant", wallet.FirstAddress())
		}
		known[walletKey{wallet.Network, wallet.Address}] = wallet
	}
	return known, err
}

// nameSeller gives a merchant its first wallet's address as its seller id.
func nameSeller(ctx context.Context, tx *store.Tx, wallet merchant.Wallet) error {
	owner, err := tx.Merchant(ctx, wallet.Merchant)
	if err != nil || owner.SellerID != "" {
		return err
	}
	owner.SellerID = wallet.FirstAddress()
	return tx.SaveMerchant(ctx, owner)
}

// RemoveWallet offers a wallet to no more sessions. It stays watched, and the
// merchant's, while an earlier session could still be paid.
func (l *Ledger) RemoveWallet(ctx context.Context, owner merchant.ID, id merchant.WalletID) (merchant.Wallet, error) {
	return store.Locked(ctx, l.store, owner, func(tx *store.Tx) (merchant.Wallet, error) {
		wallet, err := tx.Wallet(ctx, owner, id)
		switch {
		case err != nil || !wallet.RetiredAt.IsZero():
			return wallet, err
		case wallet.Managed:
			return wallet, fault.Conflict.New("this wallet is declared in the configuration file: change it there")
		case wallet.Kind == merchant.Deposit:
			return wallet, fault.Conflict.New("a deposit address is watched for good")
		}
		wallet.RetiredAt = store.Now()
		if err := tx.SaveWallet(ctx, wallet); err != nil {
			return wallet, err
		}
		return wallet, tx.PurgeWallets(ctx, store.Now())
	})
}

// AdvanceXpub makes an xpub's next address at least the given one, as is needed
// after restoring a backup. It returns the index that is next.
func (l *Ledger) AdvanceXpub(ctx context.Context, owner merchant.ID, id merchant.WalletID, next int64) (int64, error) {
	return store.Locked(ctx, l.store, owner, func(tx *store.Tx) (int64, error) {
		wallet, err := tx.Wallet(ctx, owner, id)
		if err != nil {
			return 0, err
		}
		if wallet.Kind != merchant.Extended {
			return 0, fault.Invalid.New("this wallet is no xpub")
		}
		current, err := tx.Counter(ctx, string(wallet.Address))
		if err != nil {
			return 0, err
		}
		return tx.Count(ctx, string(wallet.Address), max(0, next-current))
	})
}
