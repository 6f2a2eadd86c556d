package daemon_test

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/vm/runtime"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/evmnode"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
	"github.com/tollbell/tollbell/internal/testenv"
)

//go:generate node ../../testdata/peers/solc/compile.mjs ../../testdata/peers/x402/Permit2Proxy.sol ../../testdata/peers/x402/compiled.json

const permit2Proxy chains.Address = "0x402085c248EeA27D92E8b30b2C58ed07f9E20001"

// paywall is a merchant that sells one endpoint, and hears of it in two formats.
type paywall struct {
	*daemontest.Rig
	node     local.Chain
	xSynesis *daemontest.Receiver
	sales    int
}

func openPaywall(t *testing.T, node local.Chain) *paywall {
	p := &paywall{Rig: daemontest.Start(t, daemontest.Setup{Chains: []local.Chain{node}}), node: node, xSynesis: daemontest.NewReceiver(t)}
	p.API.Create("/api/webhooks", `{"url":%q,"format":"xsynesis"}`, p.xSynesis.URL)
	p.API.Create("/api/resources", `{"kind":"endpoint","slug":"weather","amount":"0.05","currency":"USDC"}`)
	return p
}

func (p *paywall) price() local.Payment {
	return local.Payment{To: p.Wallets[0], Amount: chains.MustAmount("0.05")}
}

// report passes a settle response on, and later again as its header would carry it.
func (p *paywall) report(t *testing.T, response string, payer chains.Address) {
	t.Helper()
	const body = `{"resource":"weather","facilitatorResponse":%s}`
	id := p.API.Create("/api/settlements", body, response).Field("id")
	hash := apitest.Reply{Body: []byte(response)}.Field("transaction")
	network := string(p.node.Settings().Network)

	confirmed := p.Hooks.Await("type", "settlement.confirmed", "data.settlementId", id).Expect(t, "data.network", network, "data.payer", string(payer))
	payment := confirmed.Field("data.paymentId")
	p.Hooks.Await("type", "payment.succeeded", "data.paymentId", payment).Expect(t, "data.txHash", hash,
		"data.source", "endpoint", "data.sourceSlug", "weather", "data.amount", "0.05", "data.payer", string(payer), "data.payerType", "agent")
	p.xSynesis.Await("event_type", "payment.completed", "resource_id", payment).Expect(t, "payload.amount_cents", "5", "payload.purchaser_address", string(payer))
	p.xSynesis.Await("event_type", "settlement.confirmed", "resource_id", id).Expect(t, "payload.facilitator_response.txHash", hash)

	header := `"` + base64.StdEncoding.EncodeToString([]byte(response)) + `"`
	p.API.Create("/api/settlements", body, header).Expect(t, "id", id, "status", "confirmed")
	p.sales++
	for _, kind := range []string{"settlement.confirmed", "payment.succeeded"} {
		p.API.Get("/api/events?type="+kind).Expect(t, "items.#", fmt.Sprint(p.sales))
	}
	if got := len(p.xSynesis.All()); got != 2*p.sales {
		t.Errorf("xSynesis's receiver has %d events after %d sales, want two for each", got, p.sales)
	}
}

func TestTheX402ClientAndFacilitatorPayAnEndpoint(t *testing.T) {
	t.Parallel()
	peer := testenv.Peer(t, "x402")
	// Version 1 knows networks only by name, so the local chain takes Base Sepolia's id.
	genesis := evmnode.Genesis{Network: "eip155:84532", Code: map[chains.Address][]byte{permit2Proxy: permit2ProxyCode(t, peer)}}
	node := daemontest.Node(t, func(ctx context.Context) (*evmnode.Node, error) { return evmnode.StartWith(ctx, genesis) })
	shop := openPaywall(t, node)

	script := exec.CommandContext(t.Context(), "node", filepath.Join(peer, "pay.mjs"))
	script.Stdin = strings.NewReader(fmt.Sprintf(
		`{"url":%q,"chainId":84532,"networkName":"base-sepolia","asset":%q,"payTo":%q,"amount":"50000","payerKey":%q,"facilitatorKey":%q}`,
		node.URL(), node.Token().ID, shop.Wallets[0], node.Key(node.Buyer()), node.Key(node.Relayer())))
	var output bytes.Buffer
	script.Stdout, script.Stderr = &output, t.Output()
	ended := make(chan error, 1)
	go func() { ended <- script.Run() }()
	testenv.Eventually(t, "the facilitator", func() bool { return node.Waiting() > 0 && node.Mine(1) != nil || len(ended) > 0 })
	var responses map[string]json.RawMessage
	if err := <-ended; err != nil || json.Unmarshal(output.Bytes(), &responses) != nil || len(responses) != 3 {
		t.Fatalf("the peer ended with %v, and printed %s", err, &output)
	}
	for form, response := range responses {
		t.Logf("%s: %s", form, response)
		shop.report(t, string(response), node.Buyer())
	}
}

func permit2ProxyCode(t *testing.T, peer string) []byte {
	compiled, err := os.ReadFile(filepath.Join(peer, "compiled.json"))
	if err != nil {
		t.Fatal(err)
	}
	code, _, _, err := runtime.Create(common.FromHex(apitest.Reply{Body: compiled}.Field("Permit2Proxy.bytecode")), nil)
	if err != nil {
		t.Fatal(err)
	}
	return code
}

func settleResponse(network string, hash chains.TxHash, payer chains.Address) string {
	return fmt.Sprintf(`{"success":true,"transaction":%q,"network":%q,"payer":%q}`, hash, network, payer)
}

func TestAnX402PaymentOnSolanaIsItsOwnersWhoeverTheReportNames(t *testing.T) {
	t.Parallel()
	node := daemontest.Node(t, solananode.Start)
	shop := openPaywall(t, node)
	for _, network := range []string{"solana-devnet", string(node.Settings().Network)} {
		for _, named := range []chains.Address{node.Buyer(), node.Sponsor()} {
			hash, err := node.PayX402(t.Context(), shop.price())
			if err != nil {
				t.Fatal(err)
			}
			shop.report(t, settleResponse(network, hash, named), node.Buyer())
		}
	}
}

func TestAnX402PaymentOnStellarIsFoundInItsContractCall(t *testing.T) {
	t.Parallel()
	for _, flavour := range []stellarnode.Flavour{stellarnode.RPC, stellarnode.Horizon} {
		t.Run(string(flavour), func(t *testing.T) {
			node := stellarNode(t, flavour)
			shop := openPaywall(t, node)
			for _, network := range []string{"stellar-testnet", "stellar:testnet"} {
				hash, err := node.PayByContract(shop.price())
				if err != nil {
					t.Fatal(err)
				}
				shop.report(t, settleResponse(network, hash, node.Buyer()), node.Buyer())
			}
		})
	}
}
