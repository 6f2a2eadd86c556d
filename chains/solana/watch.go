package solana

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
)

type keySet map[sol.PublicKey]struct{}

func (s keySet) has(key sol.PublicKey) bool {
	_, found := s[key]
	return found
}

// add passes over what is no address, since nothing can be paid to it.
func (s keySet) add(addresses []chains.Address) {
	for _, text := range addresses {
		if key, err := parseKey(string(text)); err == nil {
			s[key] = struct{}{}
		}
	}
}

// token is a mint with the program that owns it, from which a wallet's token
// account is derived.
type token struct{ mint, program sol.PublicKey }

// watchlist is the wallets whose payments are wanted.
type watchlist struct {
	mu      sync.RWMutex
	wallets keySet
	// tokens is nil until a node has told the mints' programs.
	tokens []token
	// derived holds each wallet's token accounts, once they have been needed.
	derived map[sol.PublicKey][]sol.PublicKey
	// changed is closed, and replaced, when there are more accounts to watch.
	changed chan struct{}
}

func newWatchlist() *watchlist {
	return &watchlist{wallets: keySet{}, derived: map[sol.PublicKey][]sol.PublicKey{}, changed: make(chan struct{})}
}

func (c *chain) Watch(recipients ...chains.Address) {
	w := c.watched
	w.mu.Lock()
	defer w.mu.Unlock()
	known := len(w.wallets)
	if w.wallets.add(recipients); len(w.wallets) > known {
		w.announce()
	}
}

func (w *watchlist) announce() {
	close(w.changed)
	w.changed = make(chan struct{})
}

func (w *watchlist) has(wallet sol.PublicKey) bool {
	w.mu.RLock()
	defer w.mu.RUnlock()
	return w.wallets.has(wallet)
}

// state returns how many wallets there are, and a channel that is closed at the next change.
func (w *watchlist) state() (wallets int, changed <-chan struct{}) {
	w.mu.RLock()
	defer w.mu.RUnlock()
	return len(w.wallets), w.changed
}

// accounts returns the watched wallets and the others given, each with its
// associated token accounts, whether or not those exist.
func (w *watchlist) accounts(others keySet) []sol.PublicKey {
	w.mu.Lock()
	defer w.mu.Unlock()
	wallets := maps.Clone(w.wallets)
	maps.Copy(wallets, others)
	var accounts []sol.PublicKey
	for wallet := range wallets {
		derived := w.derived[wallet]
		for _, t := range w.tokens[len(derived):] {
			// This fails for one seed in 2^255.
			associated, _, _ := sol.FindAssociatedTokenAddressWithProgram(wallet, t.mint, t.program)
			derived = append(derived, associated)
		}
		if w.wallets.has(wallet) {
			w.derived[wallet] = derived
		}
		// The wallet is listed even if SOL is not watched: it is named by a
		// transaction that opens some other token account for it.
		accounts = append(append(accounts, wallet), derived...)
	}
	slices.SortFunc(accounts, func(a, b sol.PublicKey) int { return slices.Compare(a[:], b[:]) })
	return accounts
}

// describe names one of the accounts for a person, who knows only the wallets.
func (w *watchlist) describe(account sol.PublicKey) string {
	w.mu.RLock()
	defer w.mu.RUnlock()
	for wallet, derived := range w.derived {
		if slices.Contains(derived, account) {
			return fmt.Sprintf("token account %s of wallet %s", account, wallet)
		}
	}
	return "wallet " + account.String()
}

// learnTokens asks, once, which program owns each mint.
func (c *chain) learnTokens(ctx context.Context) error {
	w := c.watched
	w.mu.RLock()
	known := w.tokens != nil
	w.mu.RUnlock()
	if known {
		return nil
	}
	mints, err := c.accounts(ctx, c.mints)
	if err != nil {
		return err
	}
	tokens := []token{}
	for i, mint := range mints {
		if mint != nil && isTokenProgram(mint.Program) {
			tokens = append(tokens, token{c.mints[i], mint.Program})
		} else {
			// It may yet be made, by either program.
			tokens = append(tokens, token{c.mints[i], sol.TokenProgramID}, token{c.mints[i], sol.Token2022ProgramID})
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.tokens == nil {
		w.tokens = tokens
		w.announce()
	}
	return nil
}
