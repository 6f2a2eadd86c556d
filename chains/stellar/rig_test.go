package stellar_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stellar/go-stellar-sdk/keypair"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/stellar"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
)

// rig is a local network, and a chain that watches the shop's wallet on it.
type rig struct {
	testing.TB
	node   *stellarnode.Node
	chain  chains.Chain
	shop   chains.Address
	usdc   chains.AssetID
	cursor chains.Block
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newRig(t testing.TB, flavour stellarnode.Flavour) *rig {
	node := must(stellarnode.Start(t.Context(), flavour))
	t.Cleanup(func() { node.Close() })
	r := &rig{TB: t, node: node, shop: must(node.NewAccount(t.Context())), usdc: node.Settings().Assets[0].ID}
	r.reopen(node.Settings())
	r.cursor = must(r.chain.Blocks(t.Context(), []uint64{r.head()}))[0]
	return r
}

func onBoth(t *testing.T, test func(*rig)) {
	for _, flavour := range []stellarnode.Flavour{stellarnode.RPC, stellarnode.Horizon} {
		t.Run(string(flavour), func(t *testing.T) { test(newRig(t, flavour)) })
	}
}

func (r *rig) reopen(settings chains.Settings) {
	r.chain = must(stellar.Kind.Open(settings))
	r.chain.Watch(r.shop)
}

// mirror returns another node of the same network.
func (r *rig) mirror(flavour stellarnode.Flavour) *stellarnode.Node {
	node := must(r.node.Mirror(r.Context(), flavour))
	r.Cleanup(func() { node.Close() })
	return node
}

func (r *rig) useNodes(urls ...string) {
	settings := r.node.Settings()
	settings.RPC = urls
	r.reopen(settings)
}

func (r *rig) head() uint64 { return must(r.chain.Tip(r.Context())).Head.Number }

func (r *rig) mine(ledgers int) { _ = r.node.Mine(ledgers) }

func (r *rig) payment(amount string) local.Payment {
	return local.Payment{To: r.shop, Amount: chains.MustAmount(amount)}
}

func (r *rig) pay(amount string) chains.TxHash {
	return must(r.node.Pay(r.Context(), r.payment(amount)))
}

func (r *rig) calls() (calls uint64) {
	for _, node := range r.chain.Nodes() {
		calls += node.Calls
	}
	return calls
}

// catchUp scans as the indexer does, and joins the ranges.
func (r *rig) catchUp(senders ...chains.Address) (all chains.Range) {
	r.Helper()
	for head := r.head(); r.cursor.Number < head; {
		found, err := r.chain.Scan(r.Context(), chains.Query{After: r.cursor, To: head, Senders: senders})
		if err != nil {
			r.Fatalf("scanning after ledger %d: %v", r.cursor.Number, err)
		}
		if found.End.Number <= r.cursor.Number || found.End.Number > head || !found.Missing && found.End.Time.IsZero() {
			r.Fatalf("a scan from %d to %d ended at %+v", r.cursor.Number, head, found.End)
		}
		r.cursor = found.End
		all.Transfers, all.Held = append(all.Transfers, found.Transfers...), append(all.Held, found.Held...)
		all.Missing = all.Missing || found.Missing
	}
	return all
}

// warm shows an RPC node's classic events to the chain, which then scans by them.
func (r *rig) warm() {
	r.pay("1")
	r.catchUp()
}

// expect compares transfers with lines of "amount code #ordinal references...".
func (r *rig) expect(transfers []chains.Transfer, want ...string) {
	r.Helper()
	var got []string
	for _, t := range transfers {
		code, _, _ := strings.Cut(string(t.Asset), ":")
		got = append(got, strings.TrimSpace(fmt.Sprintf("%s %s #%d %s", t.Amount, code, t.Ordinal, strings.Join(t.References, " "))))
	}
	if !slices.Equal(got, want) {
		r.Fatalf("the transfers are\n%q, want\n%q", got, want)
	}
}

func strangers(count int) []chains.Address {
	addresses := make([]chains.Address, count)
	for i := range addresses {
		addresses[i] = chains.Address(xdr.AccountId{Ed25519: &xdr.Uint256{9, byte(i), byte(i >> 8)}}.Address())
	}
	return addresses
}

func freshAddress() chains.Address { return chains.Address(keypair.MustRandom().Address()) }

func muxed(account chains.Address, id uint64) chains.Address {
	return chains.Address(new(must(xdr.MuxedAccountFromAccountId(string(account), id))).Address())
}

func assetXDR(id chains.AssetID) xdr.Asset { return must(xdr.BuildAssets(string(id)))[0] }

func operation(kind xdr.OperationType, body any) xdr.Operation {
	return xdr.Operation{Body: must(xdr.NewOperationBody(kind, body))}
}

func value(kind xdr.ScValType, content any) xdr.ScVal { return must(xdr.NewScVal(kind, content)) }
