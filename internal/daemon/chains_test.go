package daemon_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/evmnode"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
)

const sessions = "/api/checkout/sessions"

func stellarNode(t *testing.T, flavour stellarnode.Flavour) *stellarnode.Node {
	return daemontest.Node(t, func(ctx context.Context) (*stellarnode.Node, error) { return stellarnode.Start(ctx, flavour) })
}

func pay(t *testing.T, chain local.Chain, payment local.Payment) string {
	t.Helper()
	hash, err := chain.Pay(t.Context(), payment)
	if err != nil {
		t.Fatal(err)
	}
	return string(hash)
}

func TestOneSessionIsPayableOnAnyChainAndASecondPaymentIsReported(t *testing.T) {
	t.Parallel()
	nodes := []local.Chain{daemontest.Node(t, evmnode.Start), daemontest.Node(t, solananode.Start), stellarNode(t, stellarnode.RPC)}
	rig := daemontest.Start(t, daemontest.Setup{Chains: nodes})
	for first, node := range nodes {
		session := rig.API.Create(sessions, `{"amount":"25","currency":"USDC"}`).Expect(t, "options.#", "3")
		id, hash := session.Field("id"), pay(t, node, daemontest.Payment(session, first))
		rig.Hooks.Await("type", "checkout.session.completed", "data.sessionId", id).Expect(t,
			"data.txHash", hash, "data.network", string(node.Settings().Network), "data.amount", "25.00",
			"data.amountReceived", session.Field(fmt.Sprintf("options.%d.amount", first)), "data.amountOverpaid", "0.00")

		second := (first + 1) % len(nodes)
		again := pay(t, nodes[second], daemontest.Payment(session, second))
		rig.Hooks.Await("type", "transfer.unmatched", "data.txHash", again).Expect(t, "data.reason", "already_paid", "data.sessionId", id)
	}
	if completed := rig.Hooks.All("type", "checkout.session.completed"); len(completed) != len(nodes) {
		t.Errorf("%d completions, want %d", len(completed), len(nodes))
	}
}

func TestPartPaymentsAddUpByReferenceAndAnExchangeMayDropIt(t *testing.T) {
	t.Parallel()
	for name, node := range map[string]local.Chain{
		"solana": daemontest.Node(t, solananode.Start), "stellar": stellarNode(t, stellarnode.RPC), "horizon": stellarNode(t, stellarnode.Horizon),
		"kin3": stellarNode(t, stellarnode.Kin3), "kin2": stellarNode(t, stellarnode.Kin2),
	} {
		t.Run(name, func(t *testing.T) {
			rig := daemontest.Start(t, daemontest.Setup{Chains: []local.Chain{node}})
			symbol := node.Settings().Assets[0].Symbol
			session := rig.API.Create(sessions, `{"amount":"25","currency":%q}`, symbol)
			part := daemontest.Payment(session, 0)
			part.Amount, part.Reference.Key = chains.MustAmount("10"), ""
			pay(t, node, part)
			rig.Hooks.Await("type", "checkout.session.underpaid").Expect(t, "data.amountRemaining", "15.00", "data.rule", "reference")
			rig.API.Get(sessions+"/"+session.Field("id")).Expect(t, "status", "open", "options.0.amount", "15.00")

			rest := daemontest.Payment(session, 0)
			rest.Amount, rest.Reference.Memo = chains.MustAmount("17"), ""
			pay(t, node, rest)
			rig.Hooks.Await("type", "checkout.session.completed").Expect(t, "data.amountReceived", "27.00", "data.amountOverpaid", "2.00", "data.transfers.#", "2")

			bare := daemontest.Payment(rig.API.Create(sessions, `{"amount":"25","currency":%q}`, symbol), 0)
			bare.Reference = chains.Reference{}
			rig.Hooks.Await("type", "checkout.session.completed", "data.txHash", pay(t, node, bare)).Expect(t, "data.rule", "exact_amount")
		})
	}
}
