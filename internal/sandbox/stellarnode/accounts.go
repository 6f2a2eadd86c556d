package stellarnode

import (
	"context"
	"fmt"
	"maps"
	"strings"

	"github.com/stellar/go-stellar-sdk/keypair"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
)

const (
	// firstSequence is that of an account made in the genesis ledger.
	firstSequence = 1 << 32
	// endowment is what a new account holds of each asset, in base units.
	endowment = 1e16
	// feeMoney is the native coin of an account that was only opened.
	feeMoney = 1e8
)

// account is an account or a contract. It trusts the assets that it has a balance of.
type account struct {
	sequence       int64
	sequenceLedger uint32
	balances       map[chains.AssetID]int64
}

func (a *account) clone() *account {
	clone := *a
	clone.balances = maps.Clone(a.balances)
	return &clone
}

func addressOf(account xdr.MuxedAccount) chains.Address {
	return chains.Address(account.ToAccountId().Address())
}

func idOf(asset xdr.Asset) chains.AssetID { return chains.AssetID(asset.StringCanonical()) }

func assetOf(id chains.AssetID) (xdr.Asset, error) {
	if code, issuer, issued := strings.Cut(string(id), ":"); issued || id != chains.Native {
		return xdr.NewCreditAsset(code, issuer)
	}
	return xdr.MustNewNativeAsset(), nil
}

func isContract(address chains.Address) bool { return strings.HasPrefix(string(address), "C") }

func (l *ledgers) contractOf(asset xdr.Asset) xdr.ContractId {
	contract, _ := asset.ContractID(l.passphrase) // fails only for an asset that cannot be encoded
	return contract
}

// open makes sure that an account exists and trusts the preset's assets and these.
func (l *ledgers) open(address chains.Address, more ...xdr.Asset) *account {
	opened := l.accounts[address]
	if opened == nil {
		opened = &account{sequence: firstSequence, balances: map[chains.AssetID]int64{chains.Native: feeMoney}}
		l.accounts[address] = opened
		for _, listed := range l.preset.Assets {
			asset, _ := assetOf(listed.ID) // a preset's ids are valid
			more = append(more, asset)
		}
	}
	for _, asset := range more {
		if _, trusts := opened.balances[idOf(asset)]; !trusts {
			opened.balances[idOf(asset)] = 0
		}
		l.contracts[l.contractOf(asset)] = asset
		if issuer := chains.Address(asset.GetIssuer()); issuer != "" && l.accounts[issuer] == nil {
			l.open(issuer)
		}
	}
	return opened
}

func (l *ledgers) newAccount() chains.Address {
	key := keypair.MustRandom()
	address := chains.Address(key.Address())
	l.keys[address] = key
	balances := l.open(address).balances
	for asset := range balances {
		balances[asset] = endowment
	}
	return address
}

// NewAccount implements local.Chain. The account is well funded.
func (l *ledgers) NewAccount(context.Context) (chains.Address, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.newAccount(), nil
}

// Buyer is who pays when a payment has no From.
func (l *ledgers) Buyer() chains.Address { return l.buyer }

// Fund sets any account's balance of the main asset, outside any transaction.
// If the account is new, its first transaction has sequence number 2^32 + 1.
func (l *ledgers) Fund(address chains.Address, amount chains.Amount) error {
	if _, err := xdr.AddressToAccountId(string(address)); err != nil {
		return fmt.Errorf("funding an account: %w", err)
	}
	units, err := l.units(amount)
	if err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.open(address).balances[l.preset.Assets[0].ID] = int64(units)
	return nil
}

func (l *ledgers) units(amount chains.Amount) (xdr.Int64, error) {
	units, exact := amount.Units(l.preset.Assets[0].Decimals)
	if !exact || !units.IsInt64() {
		return 0, fmt.Errorf("%s is too fine or too large an amount for %s", amount, l.preset.Title)
	}
	return xdr.Int64(units.Int64()), nil
}
