package web_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/store/storetest"
)

const limit = "[[merchants.approval_limits]]\ncurrency = \"USDC\"\namount = \"100\"\nwindow = \"24h\""

func shopOf(t *testing.T, rig *daemontest.Rig) merchant.Merchant {
	shop, err := rig.Daemon.Store.MerchantNamed(t.Context(), "shop")
	if err != nil {
		t.Fatal(err)
	}
	return shop
}

func newAccount(t *testing.T, node local.Chain) chains.Address {
	account, err := node.NewAccount(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return account
}

// seedPayments writes a month of credited transfers straight to the store, since no chain can mine in the past.
func seedPayments(t *testing.T, rig *daemontest.Rig, count int) {
	shop, random, transfers := shopOf(t, rig), rand.New(rand.NewPCG(1, 2)), make([]checkout.Transfer, count)
	for i := range transfers {
		at := time.Now().Add(-time.Duration(min(random.Float64(), 1.6*random.Float64()) * float64(30*24*time.Hour)))
		transfers[i] = checkout.Transfer{
			ID: checkout.TransferID(ids.Floor("tr", at)), Network: rig.Daemon.Config.Chains[0].Network, Currency: "USDC",
			Merchant: shop.ID, Status: checkout.Credited, SeenAt: at, ConfirmedAt: at,
			Transfer: chains.Transfer{
				Tx: chains.TxHash(fmt.Sprintf("0x%064x", random.Uint64())), To: rig.Wallets[0],
				Amount: chains.MustAmount(fmt.Sprint(12+random.IntN(60), ".50")), Block: chains.Block{Time: at},
			},
		}
	}
	storetest.Update(t, rig.Daemon.Store, func(tx *store.Tx) error { return tx.AddTransfers(t.Context(), transfers...) })
}

// signedSend funds the wallet on the rig's first chain, and sends the amount on.
func signedSend(t *testing.T, rig *daemontest.Rig, node local.Chain, amount string) (id, signed string) {
	pay(t, node, local.Payment{To: rig.Wallets[0], Amount: chains.MustAmount(amount)})
	signed, err := node.Sign(t.Context(), local.Payment{From: rig.Wallets[0], To: newAccount(t, node), Amount: chains.MustAmount(amount)})
	if err != nil {
		t.Fatal(err)
	}
	return rig.API.Create("/api/sends", `{"network":%q,"signedTransaction":%q,"description":%q}`, node.Settings().Name, signed, markup).Field("id"), signed
}
