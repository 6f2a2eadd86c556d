package simulation

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/indexer"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/ledger"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/store/storetest"
)

var (
	quiet = slog.New(slog.DiscardHandler)
	usdc  = chains.Asset{ID: "usdc", Symbol: "USDC", Decimals: 6, TagStep: chains.MustAmount("0.000001"), TagCount: 9999}
	// A payment above large waits until its block is finalized.
	large = chains.MustAmount("500")
)

// site is a network with its scanner.
type site struct {
	*network
	chain   *catalog.Chain
	scanner *indexer.Scanner
	// epoch is no higher than the lease's.
	epoch int64
}

// shop is a merchant.
type shop struct {
	id merchant.ID
	// wallet is the same address on both networks.
	wallet chains.Address
	// endpoint is paid by settlements, and product by its price alone.
	endpoint, product checkout.Resource
}

// world is Tollbell between two networks and two merchants, with the truth about
// all that was paid. It lives in a synctest bubble.
type world struct {
	*testing.T
	random *rand.Rand
	db     *store.Store
	books  *ledger.Ledger
	// forking is like an EVM chain, and steady like Solana or Stellar.
	forking, steady *site
	sites           []*site
	// The second shop gives each session its own address on forking.
	shops    []*shop
	orders   []*order
	payments []*payment
	reports  []*report
	counts   map[string]int
}

func newWorld(t *testing.T, database string, seed uint64, merchants ...merchant.ID) *world {
	w := &world{T: t, random: rand.New(rand.NewPCG(seed, 0)), db: storetest.Open(t, database), counts: map[string]int{}}
	w.forking, w.steady = newSite("forking", false, seed), newSite("steady", true, seed)
	w.sites = []*site{w.forking, w.steady}
	w.books = ledger.New(w.db, catalog.Catalog{w.forking.chain, w.steady.chain})
	if merchants == nil {
		merchants = addMerchants(t, w.db)
	}
	for i, id := range merchants {
		w.shops = append(w.shops, w.newShop(id, i > 0))
	}
	for _, s := range w.sites {
		s.scanner = indexer.New(s.chain, w.db, w.books, quiet)
	}
	return w
}

func addMerchants(t *testing.T, db *store.Store) []merchant.ID {
	return []merchant.ID{storetest.Merchant(t, db, "shared"), storetest.Merchant(t, db, "derived")}
}

func newSite(name string, final bool, seed uint64) *site {
	n := newNetwork(name, final, seed)
	chain := &catalog.Chain{
		Chain: n, Name: name, Network: chains.Network("test:" + name), NetworkName: name, Final: final, Assets: []chains.Asset{usdc},
		Confirm: chains.Finalized, Poll: time.Second, BlockTime: time.Second, SecondLook: secondLook,
	}
	if !final {
		chain.Confirm, chain.ConfirmAbove = chains.Depth(confirmDepth), []catalog.Threshold{{Amount: large, Confirm: chains.Finalized}}
	}
	return &site{network: n, chain: chain}
}

func (w *world) newShop(id merchant.ID, derives bool) *shop {
	s := &shop{id: id, wallet: chains.Address("wallet-" + id)}
	wallets := []merchant.Wallet{must(ledger.ParseWallet(w.forking.chain, string(s.wallet), "")), must(ledger.ParseWallet(w.steady.chain, string(s.wallet), ""))}
	if derives {
		wallets = append(wallets, must(ledger.ParseWallet(w.forking.chain, "", "xpub-deposit")))
	}
	must(w.books.AddWallets(w.Context(), id, wallets))
	resource := func(kind checkout.ResourceKind, price string) checkout.Resource {
		return must(w.books.CreateResource(w.Context(), checkout.Resource{
			ID: ids.New[checkout.ResourceID]("res"), Merchant: id, Kind: kind, Slug: string(kind) + "-" + string(id),
			Amount: chains.MustAmount(price), Currency: usdc.Symbol, MatchByPrice: kind == checkout.Product,
		}))
	}
	s.endpoint, s.product = resource(checkout.Endpoint, "0.77"), resource(checkout.Product, "3.33")
	return s
}

// must is for what only a broken test can make fail.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (w *world) chance(percent int) bool { return w.random.IntN(100) < percent }

func pick[T any](w *world, from []T) T { return from[w.random.IntN(len(from))] }

// takeOver ends the lease, as time would, and starts a new scanner.
func (w *world) takeOver(s *site) {
	for epoch := s.epoch; epoch < s.epoch+4; epoch++ {
		err := w.db.Update(w.Context(), func(tx *store.Tx) error {
			return tx.Renew(w.Context(), store.Lease{Network: s.chain.Network, Epoch: epoch}, -time.Second)
		})
		if !errors.Is(err, store.ErrFenced) {
			s.epoch = must(epoch, err)
			break
		}
	}
	s.scanner = indexer.New(s.chain, w.db, w.books, quiet)
}

// tick lets time pass, with a block on each network, and a step and a round of chores for each.
func (w *world) tick(ticks int, length time.Duration) {
	for range ticks {
		time.Sleep(length)
		for _, s := range w.sites {
			s.mine(1)
			if err := errors.Join(s.scanner.Step(w.Context()), s.scanner.Tend(w.Context())); err != nil {
				w.Log(s.name, err)
			}
		}
	}
}

// doomed is the context of a process that dies at the nth time it is consulted.
// The store consults it before each transaction and before each commit, so death
// falls on either side of every commit.
type doomed struct {
	context.Context //nolint:containedctx // it is one
	left            int
}

func (d *doomed) Err() error {
	if d.left--; d.left < 0 {
		return context.Canceled
	}
	return nil
}
