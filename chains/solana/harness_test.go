package solana_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/solana"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
)

// world is a local node and a chain that watches one shop's wallet on it.
type world struct {
	testing.TB
	node  *solananode.Node
	chain chains.Chain
	shop  chains.Address
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newWorld(t testing.TB) *world {
	node := must(solananode.Start(t.Context()))
	t.Cleanup(func() { node.Close() })
	w := &world{TB: t, node: node, shop: must(node.NewAccount(t.Context()))}
	w.open()
	return w
}

// open starts the chain afresh, with any further nodes after the first.
func (w *world) open(others ...*solananode.Node) {
	settings := w.node.Settings()
	settings.BlockTime = time.Millisecond
	for _, node := range others {
		settings.RPC = append(settings.RPC, node.URL())
	}
	w.chain = must(solana.Kind.Open(settings))
	w.chain.Watch(w.shop)
}

func (w *world) addMirror() *solananode.Node {
	mirror := must(w.node.Mirror(w.Context()))
	w.Cleanup(func() { mirror.Close() })
	w.open(mirror)
	return mirror
}

func stranger() chains.Address { return chains.Address(sol.NewWallet().PublicKey().String()) }

func key[T ~string](text T) sol.PublicKey { return sol.MustPublicKeyFromBase58(string(text)) }

// crowd watches so many more wallets that whole blocks are cheaper.
func (w *world) crowd(wallets int) {
	addresses := make([]chains.Address, wallets)
	for i := range addresses {
		addresses[i] = chains.Address(sol.PublicKey{1, byte(i), byte(i >> 8), byte(i >> 16)}.String())
	}
	w.chain.Watch(addresses...)
}

// bothWays runs a test once for each way of scanning. The test calls choose after any reopening.
func bothWays(t *testing.T, test func(w *world, choose func())) {
	for name, wallets := range map[string]int{"by accounts": 0, "by blocks": 1000} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.crowd(wallets)
			test(w, func() { w.crowd(wallets) })
			if listed := w.node.Calls("getSignaturesForAddress") > 0; listed != (wallets == 0) {
				t.Errorf("listed signatures: %t, with %d other wallets", listed, wallets)
			}
		})
	}
}

func (w *world) payment(amount string) local.Payment {
	return local.Payment{To: w.shop, Amount: chains.MustAmount(amount)}
}

func draft(payments ...local.Payment) solananode.Draft { return solananode.Draft{Payments: payments} }

func (w *world) pay(amount string) chains.TxHash {
	return must(w.node.Pay(w.Context(), w.payment(amount)))
}

func (w *world) mine(blocks int) { must(0, w.node.Mine(blocks)) }

func (w *world) head() uint64 {
	slot, _ := w.node.Head()
	return slot
}

func after(slot uint64) chains.Query { return chains.Query{After: chains.Block{Number: slot}} }

// try scans up to the head as the indexer does, and returns how far it got.
func (w *world) try(query chains.Query) (all chains.Range, err error) {
	w.Helper()
	if query.To == 0 {
		query.To = w.head()
	}
	for all.End = query.After; all.End.Number < query.To; query.After = all.End {
		step, err := w.chain.Scan(w.Context(), query)
		if err != nil {
			return all, err
		}
		if step.End.Number <= query.After.Number || step.End.Number > query.To {
			w.Fatalf("a scan after %d up to %d ended at %d", query.After.Number, query.To, step.End.Number)
		}
		all = chains.Range{
			End: step.End, Missing: all.Missing || step.Missing, Transfers: append(all.Transfers, step.Transfers...),
			Held: append(all.Held, step.Held...), Records: append(all.Records, step.Records...),
		}
	}
	return all, nil
}

func (w *world) scan(query chains.Query) chains.Range {
	w.Helper()
	found, err := w.try(query)
	if err != nil {
		w.Fatal(err)
	}
	return found
}

func (w *world) wantAmounts(transfers []chains.Transfer, want ...string) {
	w.Helper()
	var got []string
	for _, transfer := range transfers {
		got = append(got, transfer.Amount.String())
	}
	if !slices.Equal(got, want) {
		w.Fatalf("amounts = %v, want %v", got, want)
	}
}

func same[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		t.Errorf("%s = %v, want %v", what, got, want)
	}
}
