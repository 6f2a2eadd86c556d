package web_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"image/png"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"
	"time"

	cdppage "github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"
	"github.com/ethereum/go-ethereum/ethclient"
	"github.com/makiuchi-d/gozxing/qrcode/decoder"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/daemon"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/sandbox/evmnode"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/store/storetest"
	"github.com/tollbell/tollbell/internal/testenv"
)

func threeChains(t *testing.T) (*evmnode.Node, []local.Chain) {
	evm := daemontest.Node(t, evmnode.Start)
	stellar := daemontest.Node(t, func(ctx context.Context) (*stellarnode.Node, error) { return stellarnode.Start(ctx, stellarnode.RPC) })
	return evm, []local.Chain{evm, daemontest.Node(t, solananode.Start), stellar}
}

// scan reads the QR code from the screen's pixels. It samples the grid itself,
// because the library's search for one fails on about one valid code in fifty.
func (p tab) scan() string {
	p.t.Helper()
	const code, quietZone = ":checked + label + .way .qr", 4
	picture, err := png.Decode(bytes.NewReader(run(p, chromedp.ScreenshotScale(chromedp.CSS(code), 4))))
	if err != nil {
		p.t.Fatal(err)
	}
	size, _ := strconv.Atoi(p.read(fmt.Sprintf("document.querySelector(%q).viewBox.baseVal.width", code)))
	middle := func(module int) int { return (2*(module+quietZone) + 1) * picture.Bounds().Dx() / (2 * size) }
	dark := make([][]bool, size-2*quietZone)
	for y := range dark {
		for x := range dark {
			red, _, _, _ := picture.At(middle(x), middle(y)).RGBA()
			dark[y] = append(dark[y], red < 0x8000)
		}
	}
	result, err := decoder.NewDecoder().DecodeBoolMapWithoutHint(dark)
	if err != nil {
		p.t.Fatal(err)
	}
	return result.GetText()
}

func TestEachNetworkShowsItsDetailsAndAPartPaymentGetsANewCode(t *testing.T) {
	t.Parallel()
	_, nodes := threeChains(t)
	rig, page := daemontest.Start(t, daemontest.Setup{Chains: nodes}), newTab(t)
	session := rig.API.Create(sessions, `{"amount":"25","currency":"USDC","description":%q}`, markup)
	page.open(session.Field("checkoutUrl"))
	page.await(markup, "25.00")
	for i, chain := range rig.Daemon.Config.Chains {
		field := func(name string) string { return session.Field(fmt.Sprintf("options.%d.%s", i, name)) }
		page.click(chain.Title)
		page.await(field("amount"), field("address"), field("memo"), "Send the exact amount")
		if code, link := page.scan(), page.read(`document.querySelector(":checked + label + .way a").getAttribute("href")`); code != field("uri") || link != code {
			t.Errorf("the QR code says %s and the link %s, want %s", code, link, field("uri"))
		}
	}

	part := daemontest.Payment(session, 2)
	part.Amount = chains.MustAmount("10")
	pay(t, nodes[2], part)
	page.await("Partly paid", "15.00 USDC is left", "The memo is needed")
	page.lacks(rig.Daemon.Config.Chains[0].Title) // its tagged total would be the whole price again
	rest := rig.Await(sessions+"/"+session.Field("id"), "amountReceived", "10.00")
	if code := page.scan(); code != rest.Field("options.2.uri") || !strings.Contains(code, "amount=15.00&") {
		t.Errorf("the QR code says %s, want %s", code, rest.Field("options.2.uri"))
	}
	pay(t, nodes[2], daemontest.Payment(rest, 2))
	page.await("Payment received")
}

// fakeWallet starts on another chain, and keeps the transaction that it is asked to send.
const fakeWallet = `let chain = "0x1";
window.ethereum = { async request({ method, params }) {
  if (method === "eth_requestAccounts") return [%q];
  if (method === "eth_chainId") return chain;
  if (method === "wallet_switchEthereumChain" && window.knowsChain) return void (chain = params[0].chainId);
  if (method === "eth_sendTransaction") return window.sent = JSON.stringify({ ...params[0], chainId: chain });
  throw { code: 4902 };
} };`

// broadcast signs just what the page asked its wallet for, and mines it.
func broadcast(t *testing.T, node *evmnode.Node, asked string) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	var call struct {
		From, To       common.Address
		Value, ChainID hexutil.Big
		Data           hexutil.Bytes
	}
	must(json.Unmarshal([]byte(asked), &call))
	key, err := crypto.ToECDSA(common.FromHex(node.Key(node.Buyer())))
	must(err)
	rpc, err := ethclient.Dial(node.URL())
	must(err)
	defer rpc.Close()
	nonce, err := rpc.NonceAt(t.Context(), call.From, nil)
	must(err)
	price, err := rpc.SuggestGasPrice(t.Context())
	must(err)
	must(rpc.SendTransaction(t.Context(), types.MustSignNewTx(key, types.LatestSignerForChainID(call.ChainID.ToInt()),
		&types.LegacyTx{Nonce: nonce, GasPrice: price, Gas: 500_000, To: &call.To, Value: call.Value.ToInt(), Data: call.Data})))
	must(node.Mine(1))
}

func TestABrowserWalletPaysOnTheRightChainAndThePageFollowsToTheShop(t *testing.T) {
	t.Parallel()
	node := daemontest.Node(t, evmnode.Start)
	rig, page := daemontest.Start(t, daemontest.Setup{Chains: []local.Chain{node}, Chain: "confirm = 3"}), newTab(t)
	shop := rig.API.URL + "/healthz?order=7"
	session := rig.API.Create(sessions, `{"amount":"49.99","currency":"USDC","successUrl":%q}`, shop)
	command(page, cdppage.AddScriptToEvaluateOnNewDocument, cdppage.AddScriptToEvaluateOnNewDocumentParams{Source: fmt.Sprintf(fakeWallet, node.Buyer())})
	page.open(session.Field("checkoutUrl"))
	page.click("Pay with browser wallet")
	page.await("to your wallet, switch to it")
	if sent := page.read("window.sent"); sent != "" {
		t.Fatalf("the page sent %s on the wrong chain", sent)
	}

	page.read("window.knowsChain = true")
	page.click("Pay with browser wallet")
	page.await("Sent.")
	broadcast(t, node, page.read("window.sent"))
	for _, text := range []string{"Payment seen", "2 of 3 confirmations"} {
		page.await(text)
		page.lacks(session.Field("options.0.address"))
		if err := node.Mine(1); err != nil {
			t.Fatal(err)
		}
	}
	testenv.Eventually(t, "the return to the shop", func() bool { return page.read("location") == shop })
	rig.API.Get(sessions+"/"+session.Field("id")).Expect(t, "status", "completed", "amountReceived", session.Field("options.0.amount"))
}

func TestPastItsDeadlineThePageStopsAskingUntilTheChainHasBeenRead(t *testing.T) {
	t.Parallel()
	rig, node := startOnSolana(t, daemontest.Setup{})
	page := newTab(t)
	session := rig.API.Create(sessions, `{"amount":"5","currency":"USDC","expiresIn":1}`)
	page.open(session.Field("checkoutUrl"))
	page.await("Checking for your payment")
	page.lacks(session.Field("options.0.address"))
	testenv.Eventually(t, "the server to stop asking too", func() bool {
		return !strings.Contains(newClient(t, rig).get("/pay/"+session.Field("id")).text, session.Field("options.0.address"))
	})
	rig.API.Get(sessions+"/"+session.Field("id")).Expect(t, "status", "open")
	testenv.Eventually(t, "the page to expire", func() bool { return node.Mine(1) == nil && strings.Contains(page.shown(), "has expired") })
}

func TestThePageNeedsNoScriptAndHoldsNoMetadata(t *testing.T) {
	t.Parallel()
	rig, _ := startOnSolana(t, daemontest.Setup{})
	session := rig.API.Create(sessions, `{"amount":"1234567.000001","currency":"USDC","metadata":{"margin":"top-secret"}}`)
	buyer, path := newClient(t, rig), "/pay/"+session.Field("id")
	shown := buyer.get(path).expect(200, "1234567.000001", session.Field("options.0.amount"), session.Field("options.0.uri")).lacks("top-secret", "test money")
	if policy := shown.Header.Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") {
		t.Errorf("the policy is %q", policy)
	}
	buyer.get(path, "If-None-Match", shown.Header.Get("ETag")).expect(304)
	buyer.do(http.MethodPost, path+"/sandbox", nil).expect(404)
	buyer.get(path+"x").expect(404, "no such payment")
	buyer.get("/pay/%00").expect(422, "NUL")
	rig.API.Want(200, http.MethodPost, sessions+"/"+session.Field("id")+"/cancel", "")
	buyer.get(path, "If-None-Match", shown.Header.Get("ETag")).expect(200, "was cancelled").lacks(session.Field("options.0.address"))
}

func TestTheSandboxButtonPaysWhatIsDueOnce(t *testing.T) {
	t.Parallel()
	node, asked := daemontest.Node(t, solananode.Start), make(chan chains.Amount, 2)
	rig := daemontest.Start(t, daemontest.Setup{Chains: []local.Chain{node}, Options: daemon.Options{
		Pay: func(ctx context.Context, session checkout.Session, option checkout.Option) error {
			asked <- session.Due(option)
			_, err := node.Pay(ctx, local.Payment{To: option.Address, Amount: session.Due(option)})
			return err
		},
	}})
	session, page := rig.API.Create(sessions, `{"amount":"5","currency":"USDC"}`), newTab(t)
	page.open(session.Field("checkoutUrl"))
	page.click("Pay with test money")
	page.await("Payment received")
	newClient(t, rig).do(http.MethodPost, "/pay/"+session.Field("id")+"/sandbox", url.Values{"network": {node.Settings().Name}}).expect(200)
	if len(asked) != 1 {
		t.Errorf("the sandbox paid %d times", len(asked))
	}
}

func TestALinkMakesSessionsForBuyersOnlyAndWithinLimits(t *testing.T) {
	t.Parallel()
	rig, _ := startOnSolana(t, daemontest.Setup{})
	link := rig.API.Create("/api/resources", `{"kind":"product","slug":"mug","amount":"12","currency":"USDC","description":"A mug"}`)
	newClient(t, rig).do(http.MethodHead, "/p/mug", nil).expect(200)
	for _, header := range [][]string{
		{"User-Agent", "Slackbot-LinkExpanding 1.0"}, {"User-Agent", "Mozilla/5.0 (compatible; Googlebot/2.1)"}, {"User-Agent", "facebookexternalhit/1.1"},
		{"User-Agent", "TelegramBot (like TwitterBot)"}, {"User-Agent", "WhatsApp/2.23.20.0"}, {"Sec-Purpose", "prefetch;prerender"}, {"X-Moz", "prefetch"},
	} {
		newClient(t, rig).get("/p/mug", header...).expect(200, "A mug", "Continue to payment")
	}
	rig.API.Get(sessions).Expect(t, "items.#", "0")

	buyer := newClient(t, rig)
	buyer.get("/p/mug").expect(200, "A mug", "Waiting for your payment")
	buyer.get("/p/mug").expect(200, "Waiting for your payment")
	rig.API.Get(sessions).Expect(t, "items.#", "1")
	newClient(t, rig).do(http.MethodPost, "/p/mug", nil, "User-Agent", "Cubot phone").expect(200, "Waiting for your payment")

	started := 2
	for ; started < 100 && newClient(t, rig).get("/p/mug").StatusCode == http.StatusOK; started++ {
	}
	newClient(t, rig).get("/p/mug").expect(429, "try again")
	rig.API.Get(sessions).Expect(t, "items.#", fmt.Sprint(started))
	buyer.get("/p/mug").expect(200)

	rig.API.Want(200, http.MethodPatch, "/api/resources/"+link.Field("id"), `{"active":false}`)
	buyer.get("/p/mug").expect(404, "switched off")
}

func TestALinkWithTooManyUnfinishedSessionsStartsNoMore(t *testing.T) {
	t.Parallel()
	rig, _ := startOnSolana(t, daemontest.Setup{})
	shop := shopOf(t, rig)
	for slug, c := range map[string]struct {
		status       checkout.Status
		age          time.Duration
		count, reply int
	}{
		"open":      {checkout.Open, 0, 1000, 429},
		"abandoned": {checkout.Expired, 24 * time.Hour, 4000, 429},
		"rested":    {checkout.Expired, 25 * time.Hour, 4000, 200},
	} {
		link := rig.API.Create("/api/resources", `{"kind":"product","slug":%q,"amount":"12","currency":"USDC"}`, slug).Field("id")
		made := time.Now().Add(-c.age)
		storetest.Update(t, rig.Daemon.Store, func(tx *store.Tx) (err error) {
			for i := 0; i < c.count && err == nil; i++ {
				id := checkout.SessionID(fmt.Sprint(ids.Floor("cs", made), i))
				err = tx.AddSession(t.Context(), checkout.Session{ID: id, Merchant: shop.ID, Status: c.status, Link: checkout.ResourceID(link), ExpiresAt: made.Add(checkout.DefaultLife)})
			}
			return err
		})
		newClient(t, rig).get("/p/" + slug).expect(c.reply)
	}
}
