package web_test

import (
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/store/storetest"
	"github.com/tollbell/tollbell/internal/testenv"
)

var (
	screenshots = flag.String("screenshots", "", "a folder for pictures of every page, at both widths, light and dark")
	readme      = flag.Bool("readme", false, "remake the pictures in docs/images")
)

type tour struct {
	tab
	rig   *daemontest.Rig
	nodes []local.Chain
}

// renamed gives a chain with no preset a name fit for a picture.
type renamed struct {
	local.Chain
	name string
}

func (r renamed) Settings() chains.Settings {
	settings := r.Chain.Settings()
	settings.Name = r.name
	return settings
}

func (v tour) save(path string, picture []byte) {
	if err := os.WriteFile(path, picture, 0o644); err != nil {
		v.t.Fatal(err)
	}
}

func (v tour) colour(scheme string) {
	command(v.tab, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}}})
}

func (v tour) look(name, path string, texts ...string) {
	v.t.Helper()
	v.open(v.rig.API.URL + path)
	v.measure(name, texts...)
}

// measure wants the page to show the texts, and to need no sideways scrolling.
func (v tour) measure(name string, texts ...string) {
	v.t.Helper()
	v.await(texts...)
	for _, width := range []int64{360, 1280} {
		run(v.tab, chromedp.EmulateViewport(width, 800))
		var over string
		testenv.Eventually(v.t, "the page to finish any reload", func() bool {
			over = v.read("document.documentElement.scrollWidth - document.documentElement.clientWidth")
			return over != ""
		})
		if over != "0" {
			v.t.Errorf("%s is %s pixels too wide for %d", name, over, width)
		}
		for _, scheme := range []string{"dark", "light"} {
			if *screenshots != "" {
				v.colour(scheme)
				v.save(filepath.Join(*screenshots, fmt.Sprintf("%s-%d-%s.png", name, width, scheme)), run(v.tab, chromedp.FullScreenshot(100)))
			}
		}
	}
}

func (v tour) illustrate(name string, height int64) {
	if *readme {
		v.colour("light")
		run(v.tab, chromedp.EmulateViewport(1200, height))
		v.save(filepath.Join(testenv.Root(v.t), "docs", "images", name+".png"), run(v.tab, chromedp.CaptureScreenshot()))
	}
}

func TestEveryPageFitsAPhoneAndADesktopAndShowsMarkupAsText(t *testing.T) {
	t.Parallel()
	_, nodes := threeChains(t)
	nodes[0] = renamed{nodes[0], "Base (local)"}
	v := tour{newTab(t), daemontest.Start(t, daemontest.Setup{Chains: nodes, Merchant: limit, Chain: "confirm = 2"}), nodes}
	seedPayments(t, v.rig, 400)
	shop := shopOf(t, v.rig)
	shop.Name = "Harbour Coffee"
	storetest.Update(t, v.rig.Daemon.Store, func(tx *store.Tx) error { return tx.SaveMerchant(t.Context(), shop) })

	v.look("sign-in", "/dashboard", "API key")
	v.signIn(v.rig, daemontest.OtherKey)
	v.look("empty-overview", "/dashboard", "Get started")
	v.look("empty-list", "/dashboard/sessions", "No sessions yet")
	v.click("Sign out")
	v.await("Sign in to Tollbell")
	v.signIn(v.rig, daemontest.ShopKey)
	v.buying()
	v.reconciling()
	v.sending()
	v.delivering()
	v.look("overview", "/dashboard", "requests wait for approval", "matched nothing", "delivery failed")
	v.look("wallets", "/dashboard/wallets", string(v.rig.Wallets[2]))
	v.rig.API.Create("/api/keys", `{"name":%q,"scopes":["read","checkout"]}`, markup)
	v.look("keys", "/dashboard/keys", markup)
	for _, section := range []string{"sessions", "links", "webhooks", "wallets", "keys"} {
		v.look("new-"+section, "/dashboard/"+section+"/new", "Create")
	}
	v.fill("name", "Shop server")
	v.read(`document.querySelector("[name=scopes]").click()`)
	v.click("Create")
	v.measure("key-made", "tb_")
	v.look("no-page", "/dashboard/nowhere", "no such page")
	command(v.tab, emulation.SetUserAgentOverride, emulation.SetUserAgentOverrideParams{UserAgent: "Previewbot"})
	v.look("link-preview", "/p/house-blend", "Continue to payment")
}

func (v tour) mine(node local.Chain) {
	if err := node.Mine(1); err != nil {
		v.t.Fatal(err)
	}
}

func (v tour) buying() {
	api := v.rig.API
	link := api.Create("/api/resources", `{"kind":"product","slug":"house-blend","amount":"49.99","currency":"USDC","description":"House blend, 2 kg","cancelUrl":%q}`, api.URL)
	session := api.Create(sessions, `{"linkId":"house-blend","metadata":{"order":1042}}`)
	id := session.Field("id")
	v.look("checkout", "/pay/"+id, "Choose a network")
	v.illustrate("checkout", 780)
	pay(v.t, v.nodes[0], daemontest.Payment(session, 0))
	v.look("checkout-seen", "/pay/"+id, "Payment seen")
	v.mine(v.nodes[0])
	v.look("checkout-paid", "/pay/"+id, "Payment received")
	v.look("session", "/dashboard/sessions/"+id, "Delivered payment.succeeded")
	v.open(api.URL + "/dashboard")
	v.illustrate("dashboard", 800)

	session = api.Create(sessions, `{"amount":"1250","currency":"USDC","description":%q}`, markup)
	part := daemontest.Payment(session, 2)
	part.Amount = chains.MustAmount("250")
	pay(v.t, v.nodes[2], part)
	v.mine(v.nodes[2])
	v.look("checkout-partial", "/pay/"+session.Field("id")+"?network="+v.nodes[2].Settings().Name, "Partly paid", markup)
	api.Want(200, http.MethodPost, sessions+"/"+session.Field("id")+"/cancel", "")
	v.look("checkout-cancelled", "/pay/"+session.Field("id"), "was cancelled")
	v.look("checkout-checking", "/pay/"+api.Create(sessions, `{"amount":"5","currency":"USDC","expiresIn":1}`).Field("id"), "Checking")
	v.look("checkout-missing", "/pay/cs_none", "no such payment")
	v.look("sessions", "/dashboard/sessions", markup)
	v.look("links", "/dashboard/links", "house-blend")
	v.look("link", "/dashboard/links/"+link.Field("id"), "/p/house-blend")
}

func (v tour) reconciling() {
	v.rig.API.Create(sessions, `{"amount":"18","currency":"USDC","description":"Filter papers"}`)
	hash := pay(v.t, v.nodes[1], local.Payment{To: v.rig.Wallets[1], Amount: chains.MustAmount("18"), Reference: chains.Reference{Memo: markup}})
	v.mine(v.nodes[1])
	id := v.rig.Await("/api/transfers?txHash="+hash, "items.0.status", "unmatched").Field("items.0.id")
	v.look("transfers", "/dashboard/transfers", "Unmatched")
	v.look("transfer", "/dashboard/transfers/"+id, markup, "Attach")
	v.look("search", "/dashboard/search?q="+hash, "18.00")
}

func (v tour) sending() {
	send, _ := signedSend(v.t, v.rig, v.nodes[0], "500")
	payout := v.rig.API.Create("/api/payouts", `{"network":%q,"destination":%q,"amount":"20","currency":"USDC"}`, v.nodes[1].Settings().Name, newAccount(v.t, v.nodes[1]))
	v.look("approval", "/dashboard/approvals/"+v.rig.API.Get("/api/requests?status=pending").Field("requests.0.id"), "20.00 USDC", "Deny")
	v.look("approvals", "/dashboard/approvals", "Urgency")
	v.look("sends", "/dashboard/sends", "500.00")
	v.look("send", "/dashboard/sends/"+send, markup)
	v.look("payouts", "/dashboard/payouts", "20.00")
	v.look("payout", "/dashboard/payouts/"+payout.Field("id"), "Payout requested")
}

func (v tour) delivering() {
	broken := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { http.Error(w, markup, http.StatusBadGateway) }))
	defer broken.Close()
	id := v.rig.API.Create("/api/webhooks", `{"url":%q,"format":"standard","retry":["1ms"],"events":["request.created"]}`, broken.URL+"/hooks/"+strings.Repeat("long", 12)).Field("id")
	v.rig.API.Create("/api/requests", `{"action":"refund_order","params":{"order":1042}}`)
	failed := v.rig.Await("/api/deliveries?status=failed", "items.#", "1").Field("items.0.id")
	v.look("webhooks", "/dashboard/webhooks", broken.URL)
	v.look("webhook", "/dashboard/webhooks/"+id, "Reveal")
	v.click("Rotate")
	v.measure("webhook-rotate", "Go back")
	v.look("deliveries", "/dashboard/deliveries", "HTTP 502")
	v.look("delivery", "/dashboard/deliveries/"+failed, markup)
}
