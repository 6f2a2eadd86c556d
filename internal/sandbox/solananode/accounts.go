package solananode

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
)

// The layouts of the accounts that the node keeps.
const (
	mintSize          = 82
	mintDecimalsAt    = 44
	mintInitializedAt = 45
	tokenAccountSize  = 165
	tokenOwnerAt      = 32
	tokenAmountAt     = 64
	tokenStateAt      = 108
	lookupTableStart  = 56

	tokenAccountRent = 1_488_440
	lamportsPerSOL   = 1_000_000_000
)

// account is a value: a change replaces its data, and never writes into it.
type account struct {
	lamports uint64
	program  sol.PublicKey
	data     []byte
}

func isTokenProgram(program sol.PublicKey) bool {
	return program == sol.TokenProgramID || program == sol.Token2022ProgramID
}

func (a account) isMint() bool  { return isTokenProgram(a.program) && len(a.data) == mintSize }
func (a account) isToken() bool { return isTokenProgram(a.program) && len(a.data) == tokenAccountSize }

func (a account) mint() sol.PublicKey  { return sol.PublicKey(a.data[:tokenOwnerAt]) }
func (a account) owner() sol.PublicKey { return sol.PublicKey(a.data[tokenOwnerAt:tokenAmountAt]) }
func (a account) tokens() uint64       { return binary.LittleEndian.Uint64(a.data[tokenAmountAt:]) }

func (a account) withTokens(amount uint64) account {
	a.data = slices.Clone(a.data)
	binary.LittleEndian.PutUint64(a.data[tokenAmountAt:], amount)
	return a
}

func newTokenAccount(program, mint, owner sol.PublicKey) account {
	data := make([]byte, tokenAccountSize)
	copy(data, mint[:])
	copy(data[tokenOwnerAt:], owner[:])
	data[tokenStateAt] = 1
	return account{tokenAccountRent, program, data}
}

func associated(owner, mint, program sol.PublicKey) sol.PublicKey {
	address, _, _ := sol.FindAssociatedTokenAddressWithProgram(owner, mint, program) // fails for one seed in 2^255
	return address
}

func randomKey() sol.PublicKey { return sol.NewWallet().PublicKey() }

func (l *ledger) newWallet(lamports uint64) sol.PublicKey {
	wallet := sol.NewWallet()
	l.keys[wallet.PublicKey()] = wallet.PrivateKey
	l.accounts[wallet.PublicKey()] = account{lamports: lamports}
	return wallet.PublicKey()
}

// NewAccount returns a wallet with one SOL for fees, and no token accounts.
func (l *ledger) NewAccount(context.Context) (chains.Address, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return chains.Address(l.newWallet(lamportsPerSOL).String()), nil
}

// Buyer is the wallet that makes a payment with no From.
func (l *ledger) Buyer() chains.Address { return chains.Address(l.buyer.String()) }

// Sponsor is the wallet that pays the fees of PayX402.
func (l *ledger) Sponsor() chains.Address { return chains.Address(l.sponsor.String()) }

// Key returns the private key of a wallet that the chain made, or nil.
func (l *ledger) Key(wallet chains.Address) sol.PrivateKey {
	l.mu.Lock()
	defer l.mu.Unlock()
	key, _ := sol.PublicKeyFromBase58(string(wallet)) // no key is kept for the zero address
	return l.keys[key]
}

// NewMint adds an asset of either token program, and funds the buyer with it.
func (l *ledger) NewMint(symbol string, decimals uint8, program sol.PublicKey) chains.Asset {
	l.mu.Lock()
	defer l.mu.Unlock()
	asset := chains.Asset{ID: chains.AssetID(randomKey().String()), Symbol: symbol, Decimals: decimals}
	l.addAsset(asset, program)
	return asset
}

func (l *ledger) addAsset(asset chains.Asset, program sol.PublicKey) {
	l.assets = append(l.assets, asset)
	if asset.ID == chains.Native {
		return
	}
	mint, data := sol.MustPublicKeyFromBase58(string(asset.ID)), make([]byte, mintSize)
	data[mintDecimalsAt], data[mintInitializedAt] = asset.Decimals, 1
	l.accounts[mint] = account{tokenAccountRent, program, data}
	l.give(l.buyer, mint, buyerFunds)
}

// Fund adds to any wallet's balance, with no transaction. An empty asset means USDC.
func (l *ledger) Fund(wallet chains.Address, asset chains.AssetID, amount chains.Amount) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	owner, err := parseKey("the wallet", string(wallet))
	if err != nil {
		return err
	}
	mint, units, err := l.quantity(asset, amount)
	if err == nil {
		l.give(owner, mint, units)
	}
	return err
}

// give takes a zero mint for SOL.
func (l *ledger) give(owner, mint sol.PublicKey, units uint64) {
	if mint.IsZero() {
		wallet := l.accounts[owner]
		wallet.lamports += units
		l.accounts[owner] = wallet
		return
	}
	program := l.accounts[mint].program
	address := associated(owner, mint, program)
	held := l.accounts[address]
	if !held.isToken() {
		held = newTokenAccount(program, mint, owner)
	}
	l.accounts[address] = held.withTokens(held.tokens() + units)
}

// quantity returns an asset's mint, which is zero for SOL, and an amount in base units.
func (l *ledger) quantity(id chains.AssetID, amount chains.Amount) (mint sol.PublicKey, units uint64, err error) {
	i := slices.IndexFunc(l.assets, func(a chains.Asset) bool { return a.ID == id || id == "" })
	if i < 0 {
		return mint, 0, fmt.Errorf("the local Solana chain has no asset %s", id)
	}
	asset := l.assets[i]
	whole, exact := amount.Units(asset.Decimals)
	if !exact || !whole.IsUint64() {
		return mint, 0, fmt.Errorf("%s is too fine or too large an amount of %s", amount, asset.Symbol)
	}
	if asset.ID != chains.Native {
		mint = sol.MustPublicKeyFromBase58(string(asset.ID))
	}
	return mint, whole.Uint64(), nil
}

func parseKey(what, text string) (sol.PublicKey, error) {
	key, err := sol.PublicKeyFromBase58(text)
	if err != nil {
		return key, fmt.Errorf("%s is not a Solana address: %w", what, err)
	}
	return key, nil
}

// SetAccount writes any account, with no transaction.
func (l *ledger) SetAccount(address, program sol.PublicKey, data []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.accounts[address] = account{tokenAccountRent, program, slices.Clone(data)}
}

// NewNonce returns a durable nonce account that the wallet may advance.
func (l *ledger) NewNonce(authority chains.Address) (chains.Address, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	key, err := parseKey("the authority", string(authority))
	if err != nil {
		return "", err
	}
	address := randomKey()
	l.accounts[address] = account{tokenAccountRent, sol.SystemProgramID, nonceData(key, sol.Hash(address))}
	return chains.Address(address.String()), nil
}

func nonceData(authority sol.PublicKey, blockhash sol.Hash) []byte {
	state := sol.NewInitializedNonceState(authority, sol.DurableNonceFromBlockhash(blockhash), signatureFee)
	data, _ := sol.NewNonceVersions(state).MarshalAccountData() // a state of fixed size always encodes
	return data
}
