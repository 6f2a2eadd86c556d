package config

import (
	"errors"
	"regexp"
	"slices"
	"sync"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
)

// Wallet has either an Address, in canonical spelling, or an Xpub.
type Wallet struct {
	Chain   *catalog.Chain
	Address chains.Address
	Xpub    string
}

type walletReader struct {
	opened openedChains
	// owners holds an xpub by its first address, because one key has many spellings.
	owners claims[chains.Address]
}

// read returns a merchant's wallets, each once.
func (r walletReader) read(merchant *value) (wallets []Wallet) {
	tables := merchant.field("wallets").tables(walletSection)
	seen := make(map[Wallet]bool, len(tables))
	wallets = slices.Grow(wallets, len(tables))
	for _, table := range tables {
		wallet, first := r.readOne(table)
		if first == "" || seen[wallet] {
			continue
		}
		seen[wallet] = true
		if owner := r.owners.claim(first, merchant); owner != nil && owner != merchant {
			table.fail("the merchant on line %d has this wallet too, and payments could not be told apart: give each its own", owner.line())
		}
		wallets = append(wallets, wallet)
	}
	return wallets
}

// readOne returns the wallet and its first address, which is empty if it is wrong.
func (r walletReader) readOne(table *value) (wallet Wallet, first chains.Address) {
	wallet.Chain = read(table.require("chain", `"base", a chain's name`), nil, r.findChain)
	address, xpub := table.field("address"), table.field("xpub")
	switch {
	case address == nil && xpub == nil:
		table.fail(`it says nowhere to be paid: add address = "…" or xpub = "…"`)
	case address != nil && xpub != nil:
		table.fail("it has both an address and an xpub: give each its own [[merchants.wallets]]")
	case wallet.Chain == nil:
	case address != nil:
		wallet.Address = read(address, "", public(wallet.Chain.ParseWallet))
		first = wallet.Address
	default:
		first = read(xpub, "", public(func(key string) (chains.Address, error) {
			wallet.Xpub = key
			return wallet.Chain.Derive(key, 0)
		}))
	}
	return wallet, first
}

func (r walletReader) findChain(name string) (*catalog.Chain, error) {
	if chain, err := r.opened.catalog.Find(name); err == nil || r.opened.incomplete {
		return chain, nil
	}
	if len(r.opened.catalog) == 0 {
		return nil, errors.New("this is not a configured chain: add it as [[chains]]")
	}
	var names []string
	for _, chain := range r.opened.catalog {
		names = append(names, chain.Name)
	}
	return nil, errors.New("this is not a configured chain: " + suggest(name, names))
}

// spendingKey matches an extended private key, a hex key, a Stellar seed, a
// Solana key pair and a recovery phrase.
var spendingKey = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^([a-zA-Z]prv\w{90,}|(0[xX])?[0-9a-fA-F]{64}|S[A-Z2-7]{55}|[1-9A-HJ-NP-Za-km-z]{86,88}|([a-z]+ +){11,}[a-z]+)$`)
})

// public guards a parser of addresses, whose errors may quote their input, from
// a spending key pasted by mistake.
func public[T any](parse parser[T]) parser[T] {
	parse = withoutEcho(parse)
	return func(text string) (T, error) {
		parsed, err := parse(text)
		if err != nil && spendingKey().MatchString(text) {
			err = errors.New("this looks like a private key, which Tollbell never needs: remove it, and give the public address or xpub")
		}
		return parsed, err
	}
}
