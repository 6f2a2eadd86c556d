package api

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"reflect"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/ledger"
	"github.com/tollbell/tollbell/internal/merchant"
)

const (
	maxWallets = 10_000
	// Each xpub costs twenty key derivations.
	maxXpubs = 100
)

func (p payments) addWallets() {
	const path = "/api/wallets"
	reading, writing := scopes(merchant.Read, merchant.Wallets), scopes(merchant.Wallets)
	handle(p.API, Route{http.MethodPost, path, writing, "Add wallets", http.StatusCreated}, p.createWallets)
	handle(p.API, Route{http.MethodGet, path, reading, "List wallets", 0}, p.listWallets)
	handle(p.API, Route{http.MethodGet, path + "/funded", reading, "List funded deposit addresses", 0}, p.listFunded)
	handle(p.API, Route{http.MethodGet, path + "/{id}", reading, "Get a wallet", 0}, p.getWallet)
	handle(p.API, Route{http.MethodPatch, path + "/{id}", writing, "Advance an xpub", 0}, p.advanceXpub)
	handle(p.API, Route{http.MethodDelete, path + "/{id}", writing, "Remove a wallet", 0}, p.removeWallet)
}

// oneOrMany is an object, or an array of them.
type oneOrMany[T any] struct {
	items []T
	many  bool
}

func (o *oneOrMany[T]) UnmarshalJSON(data []byte) error {
	if o.many = bytes.HasPrefix(bytes.TrimSpace(data), []byte("[")); o.many {
		return json.Unmarshal(data, &o.items)
	}
	o.items = make([]T, 1)
	return json.Unmarshal(data, &o.items[0])
}

func (o oneOrMany[T]) MarshalJSON() ([]byte, error) {
	if o.many {
		return json.Marshal(o.items)
	}
	return json.Marshal(o.items[0])
}

func (oneOrMany[T]) Schema(registry huma.Registry) *huma.Schema {
	one := registry.Schema(reflect.TypeFor[T](), true, "")
	return &huma.Schema{OneOf: []*huma.Schema{one, {Type: huma.TypeArray, Items: one}}}
}

type walletRequest struct {
	_       struct{} `additionalProperties:"true"`
	Chain   string   `json:"chain,omitempty"`
	Address string   `json:"address,omitempty"`
	Xpub    string   `json:"xpub,omitempty" doc:"Account level, m/44'/60'/0'"`
}

type wallet struct {
	ID        merchant.WalletID `json:"id"`
	Chain     string            `json:"chain"`
	Network   chains.Network    `json:"network"`
	Address   chains.Address    `json:"address,omitempty"`
	Xpub      string            `json:"xpub,omitempty"`
	NextIndex *int64            `json:"nextIndex,omitempty" doc:"Of an xpub's next address, when one wallet is read"`
	Index     *uint32           `json:"index,omitempty" doc:"Of a deposit address"`
	Path      string            `json:"path,omitempty" doc:"A deposit address's derivation path, if the xpub is the first account's"`
	Managed   bool              `json:"managed" doc:"Declared in the configuration file"`
	CreatedAt time.Time         `json:"createdAt"`
}

func (p payments) showWallet(w merchant.Wallet) wallet {
	shown := wallet{ID: w.ID, Network: w.Network, Address: w.Address, Xpub: w.Xpub, Managed: w.Managed, CreatedAt: w.CreatedAt}
	if chain := p.ledger.Chains().On(w.Network); chain != nil {
		shown.Chain = chain.Name
	}
	switch w.Kind {
	case merchant.Extended:
		shown.Address = ""
	case merchant.Deposit:
		shown.Index, shown.Path = &w.Index, w.Path()
	}
	return shown
}

// createWallets needs no Idempotency-Key: adding a wallet twice changes nothing.
func (p payments) createWallets(ctx context.Context, in *creation[oneOrMany[walletRequest]]) (shown oneOrMany[wallet], err error) {
	if count := len(in.Body.items); count == 0 || count > maxWallets {
		return shown, fault.Invalid.New("the request holds %d wallets: send from 1 to %d at a time", count, maxWallets)
	}
	wanted, xpubs := make([]merchant.Wallet, len(in.Body.items)), 0
	for i, item := range in.Body.items {
		chain, err := p.ledger.Chains().Find(item.Chain)
		if err == nil {
			wanted[i], err = ledger.ParseWallet(chain, item.Address, item.Xpub)
		}
		if err != nil {
			return shown, fmt.Errorf("wallet %d: %w", i+1, err)
		}
		if item.Xpub != "" {
			if xpubs++; xpubs > maxXpubs {
				return shown, fault.Invalid.New("the request holds more than %d xpubs: send them in parts", maxXpubs)
			}
		}
	}
	added, err := p.ledger.AddWallets(ctx, caller(ctx).Merchant, wanted)
	shown.many = in.Body.many
	for _, w := range added {
		shown.items = append(shown.items, p.showWallet(w))
	}
	return shown, err
}

func (p payments) listWallets(ctx context.Context, in *Paging) (list[wallet], error) {
	page, err := p.store.Wallets(ctx, caller(ctx).Merchant, in.page())
	return listOf(page, p.showWallet), err
}

func (p payments) listFunded(ctx context.Context, in *Paging) (list[wallet], error) {
	page, err := p.store.FundedDeposits(ctx, caller(ctx).Merchant, in.page())
	return listOf(page, p.showWallet), err
}

func (p payments) getWallet(ctx context.Context, in *byID) (wallet, error) {
	found, err := p.store.Wallet(ctx, caller(ctx).Merchant, merchant.WalletID(in.ID))
	shown := p.showWallet(found)
	if err != nil || found.Kind != merchant.Extended {
		return shown, err
	}
	next, err := p.store.Counter(ctx, string(found.Address))
	shown.NextIndex = &next
	return shown, err
}

type xpubAdvance struct {
	NextIndex int64 `json:"nextIndex" minimum:"0" maximum:"2147483647" doc:"It never moves back"`
}

func (p payments) advanceXpub(ctx context.Context, in *change[xpubAdvance]) (wallet, error) {
	if _, err := p.ledger.AdvanceXpub(ctx, caller(ctx).Merchant, merchant.WalletID(in.ID), in.Body.NextIndex); err != nil {
		return wallet{}, err
	}
	return p.getWallet(ctx, &byID{in.ID})
}

func (p payments) removeWallet(ctx context.Context, in *byID) (wallet, error) {
	removed, err := p.ledger.RemoveWallet(ctx, caller(ctx).Merchant, merchant.WalletID(in.ID))
	return p.showWallet(removed), err
}
