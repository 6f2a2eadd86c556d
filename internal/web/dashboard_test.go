package web_test

import (
	"encoding/csv"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/testenv"
)

func (p tab) signIn(rig *daemontest.Rig, key string) {
	p.t.Helper()
	p.open(rig.API.URL)
	p.fill("key", key+"\r")
	p.await("Overview")
}

// operator is a client that has signed in.
type operator struct {
	client
	token string
}

func signIn(t *testing.T, rig *daemontest.Rig, key string) operator {
	t.Helper()
	c := newClient(t, rig)
	return operator{c, c.do(http.MethodPost, "/dashboard/sign-in", url.Values{"key": {key}}).expect(200).find(`name="token" value="(\w+)"`)}
}

func (r reply) find(pattern string) string {
	r.t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(r.text)
	if match == nil {
		r.t.Fatalf("%s lacks %s: %s", r.Request.URL, pattern, r.text)
	}
	return match[1]
}

func (o operator) post(path string, pairs ...string) reply {
	o.t.Helper()
	form := url.Values{"token": {o.token}}
	for i := 0; i < len(pairs); i += 2 {
		form.Add(pairs[i], pairs[i+1])
	}
	return o.do(http.MethodPost, "/dashboard"+path, form)
}

func TestAWebhookIsAddedTestedRotatedReplayedAndDeletedInABrowser(t *testing.T) {
	t.Parallel()
	rig, _ := startOnSolana(t, daemontest.Setup{})
	type received struct {
		header http.Header
		body   []byte
	}
	var last atomic.Pointer[received]
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		last.Store(&received{r.Header, body})
		fmt.Fprint(w, markup)
	}))
	defer receiver.Close()
	signedWith := func(secret string) bool {
		verifier, err := standardwebhooks.NewWebhook(secret)
		return err == nil && verifier.Verify(last.Load().body, last.Load().header) == nil
	}
	page := newTab(t)
	page.signIn(rig, daemontest.ShopKey)
	page.open(rig.API.URL + "/dashboard/webhooks/new")
	page.fill("url", receiver.URL)
	page.click("payment.late")
	page.click("Create")
	page.await("The webhook is added", "payment.late")
	first, webhook := page.read("secret.innerText.trim()"), page.read("location")

	page.click("Send a test")
	page.await("HTTP 200", markup, "webhook-id")
	page.lacks(first)
	delivery, event := page.read("location"), last.Load().header.Get("webhook-id")
	if !signedWith(first) {
		t.Errorf("the test is not signed with the secret that was shown, %s", first)
	}

	page.open(webhook)
	page.lacks(first)
	page.click("Rotate")
	page.fill("keep", "No")
	page.click("Rotate")
	page.await("The secret is rotated")
	second := page.read("secret.innerText.trim()")
	last.Store(nil)
	page.open(delivery)
	page.click("Send again")
	testenv.Eventually(t, "the second attempt", func() bool { return strings.Count(page.shown(), "HTTP 200") == 2 })
	if !signedWith(second) || signedWith(first) || last.Load().header.Get("webhook-id") != event {
		t.Errorf("the replay of %s, after %s became %s, has %v", event, first, second, last.Load().header)
	}

	page.open(webhook)
	page.click("Delete")
	page.click("Delete")
	page.await("The webhook is deleted")
	rig.API.Want(404, http.MethodGet, "/api"+strings.TrimPrefix(webhook, rig.API.URL+"/dashboard"), "")
}

func TestASignInOutlivesItsProcessAndEndsWithItsKey(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, database string) {
		rig, _ := startOnSolana(t, daemontest.Setup{Database: database})
		admin := signIn(t, rig, daemontest.ShopKey)
		made := admin.post("/keys/new", "name", "till", "scopes", "read").expect(200)
		secret, id := made.find(`<code>(tb_\w+)`), made.find(`/keys/(\w+)/revoke`)
		admin.get("/dashboard/keys").expect(200, "till").lacks(secret)
		reader := signIn(t, rig, secret)

		rig.Stop()
		rig.Start()
		admin.base, reader.base = rig.API.URL, rig.API.URL
		reader.get("/dashboard").expect(200, "Chains")
		admin.post("/keys/"+id+"/revoke").expect(200, "The key is revoked")
		reader.get("/dashboard").expect(200, "Sign in to Tollbell")

		address, _ := url.Parse(admin.base + "/dashboard")
		cookie := admin.http.Jar.Cookies(address)[0].String()
		newClient(t, rig).get("/dashboard", "Cookie", cookie).expect(200, "Chains")
		admin.post("/sign-out").expect(200, "Sign in to Tollbell")
		newClient(t, rig).get("/dashboard", "Cookie", cookie).expect(200, "Sign in to Tollbell")
	})
}

func TestFormsNeedTheirTokenAndSigningInIsLimited(t *testing.T) {
	t.Parallel()
	rig, _ := startOnSolana(t, daemontest.Setup{})
	admin, form := signIn(t, rig, daemontest.ShopKey), url.Values{"amount": {"5"}, "currency": {"USDC"}}
	admin.do(http.MethodPost, "/dashboard/sessions/new", form).expect(403)
	form.Set("token", signIn(t, rig, daemontest.OtherKey).token)
	admin.do(http.MethodPost, "/dashboard/sessions/new", form).expect(403)
	form.Set("token", admin.token)
	admin.do(http.MethodPost, "/dashboard/sessions/new", form, "Sec-Fetch-Site", "cross-site").expect(403)
	admin.post("/sessions/new", "amount", "5,00", "currency", "USDC", "description", "typed with care").expect(422, "Amount:", "typed with care")
	admin.post("/sessions/new", "description", strings.Repeat("x", 70_000)).expect(422, "64 KB")
	rig.API.Get(sessions).Expect(t, "items.#", "0")

	for next, want := range map[string]string{"/dashboard/links": "/dashboard/links", "/dashboard/../healthz": "/dashboard", "//127.0.0.1:1/x": "/dashboard"} {
		landed := newClient(t, rig).do(http.MethodPost, "/dashboard/sign-in", url.Values{"key": {daemontest.ShopKey}, "next": {next}}).Request.URL
		if landed.String() != rig.API.URL+want {
			t.Errorf("next=%s led to %s", next, landed)
		}
	}
	stranger, guess := newClient(t, rig), url.Values{"key": {"a-wrong-key"}}
	stranger.do(http.MethodPost, "/dashboard/sign-in", guess).expect(401, "unknown or revoked").lacks("a-wrong-key")
	for i := 0; i < 100 && stranger.do(http.MethodPost, "/dashboard/sign-in", guess).StatusCode == http.StatusUnauthorized; i++ {
	}
	stranger.do(http.MethodPost, "/dashboard/sign-in", url.Values{"key": {daemontest.ShopKey}}).expect(429)
}

func TestBehindAnHTTPSProxyCookiesAreSecureAndPathsKeepItsPrefix(t *testing.T) {
	t.Parallel()
	proxy := httptest.NewUnstartedServer(nil)
	defer proxy.Close()
	rig, _ := startOnSolana(t, daemontest.Setup{Top: fmt.Sprintf("public_url = \"https://%s/money\"", proxy.Listener.Addr())})
	target, _ := url.Parse(rig.API.URL)
	proxy.Config.Handler = http.StripPrefix("/money", httputil.NewSingleHostReverseProxy(target))
	proxy.StartTLS()
	c := newClient(t, rig)
	c.base, c.http.Transport = proxy.URL, proxy.Client().Transport
	overview := c.do(http.MethodPost, "/money/dashboard/sign-in", url.Values{"key": {daemontest.ShopKey}}).expect(200, "Chains").lacks(`="/dashboard`, `="/assets`)
	if cookie := overview.Request.Response.Cookies()[0]; !cookie.Secure || !cookie.HttpOnly || cookie.SameSite != http.SameSiteLaxMode {
		t.Errorf("the cookie is %s", cookie)
	}
	c.get(overview.find(`href="([^"]+base\.css[^"]*)"`)).expect(200)
	rig.API.Create("/api/resources", `{"kind":"product","slug":"mug","amount":"12","currency":"USDC"}`)
	c.get("/money/p/mug").expect(200, "Waiting for your payment")
}

func TestEachScopeMayDoInTheDashboardJustWhatItMayInTheAPI(t *testing.T) {
	t.Parallel()
	rig, _ := startOnSolana(t, daemontest.Setup{})
	same := map[string]string{
		"POST /sessions/new": "POST /checkout/sessions", "POST /sessions/x/cancel": "POST /checkout/sessions/x/cancel", "POST /sessions/x/accept": "POST /checkout/sessions/x/accept",
		"POST /links/new": "POST /resources", "POST /links/x/off": "PATCH /resources/x", "POST /transfers/x/attach": "POST /transfers/x/attach",
		"POST /approvals/x/decide": "POST /requests/x/decide", "POST /webhooks/new": "POST /webhooks", "POST /webhooks/x/reveal": "GET /webhooks/x/secret",
		"POST /deliveries/x/replay": "POST /deliveries/x/replay", "POST /wallets/new": "POST /wallets", "POST /wallets/x/remove": "DELETE /wallets/x",
		"POST /keys/new": "POST /keys", "POST /keys/x/revoke": "DELETE /keys/x", "GET /keys": "GET /keys", "GET /wallets.csv": "GET /wallets",
		"GET /sessions.csv": "GET /checkout/sessions", "GET /transfers.csv": "GET /transfers",
	}
	for section, resource := range map[string]string{
		"sessions": "checkout/sessions", "links": "resources", "transfers": "transfers", "sends": "sends", "payouts": "payouts",
		"approvals": "requests", "webhooks": "webhooks", "deliveries": "deliveries",
	} {
		same["GET /"+section], same["GET /"+section+"/x"] = "GET /"+resource, "GET /"+resource+"/x"
	}
	for _, scope := range merchant.AllScopes() {
		key := rig.API.Create("/api/keys", `{"name":"one scope","scopes":[%q]}`, scope).Field("key")
		visitor, api := signIn(t, rig, key), apitest.Client{T: t, URL: rig.API.URL, Key: key}
		for page, route := range same {
			method, path, _ := strings.Cut(page, " ")
			got := visitor.do(method, "/dashboard"+path, url.Values{"token": {visitor.token}}).StatusCode
			method, path, _ = strings.Cut(route, " ")
			if want := api.Do(method, "/api"+path, "").Status; got >= 500 || (got == http.StatusForbidden) != (want == http.StatusForbidden) {
				t.Errorf("with the scope %s, %s answers %d and the API %d", scope, page, got, want)
			}
		}
	}
}

func TestAStrayTransferIsFoundExportedAndAttachedByItsMerchantAlone(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, database string) {
		rig, node := startOnSolana(t, daemontest.Setup{Database: database})
		admin, other := signIn(t, rig, daemontest.ShopKey), signIn(t, rig, daemontest.OtherKey)
		session := rig.API.Create(sessions, `{"amount":"25","currency":"USDC"}`)
		hash := pay(t, node, local.Payment{To: rig.Wallets[0], Amount: chains.MustAmount("25"), Reference: chains.Reference{Memo: "=1+1"}})
		id := rig.Await("/api/transfers", "items.0.status", "unmatched").Field("items.0.id")
		admin.get("/dashboard").expect(200, "1 transfer matched nothing")
		for query, path := range map[string]string{
			id: "/transfers/" + id, hash: "/transfers/" + id, string(rig.Wallets[0]): "/transfers/" + id,
			session.Field("id"): "/sessions/" + session.Field("id"), session.Field("options.0.memo"): "/sessions/" + session.Field("id"),
		} {
			admin.get("/dashboard/search?q="+url.QueryEscape(query)).expect(200, path)
			other.get("/dashboard/search?q="+url.QueryEscape(query)).expect(200, "Nothing found")
			other.get("/dashboard" + path).expect(404)
		}
		admin.get("/dashboard/transfers.csv?status=unmatched").expect(200, id+",unmatched,25.00,USDC", ",'=1+1,")
		admin.get("/dashboard/transfers.csv?status=credited").expect(200).lacks(id)

		rig.API.Create("/api/resources", `{"kind":"product","slug":"mug","amount":"12","currency":"USDC"}`)
		newClient(t, rig).get("/p/mug").expect(200)
		admin.get("/dashboard/search?q=mug").expect(200, "/links/res_")

		other.post("/transfers/"+id+"/attach", "session", session.Field("id")).expect(404)
		admin.post("/transfers/"+id+"/attach", "session", "cs_mistyped").expect(404, "no such session", "cs_mistyped")
		admin.post("/transfers/"+id+"/attach", "session", session.Field("id")).expect(200, "credited to the session")
		rig.Hooks.Await("type", "checkout.session.completed", "data.txHash", hash)
		admin.get("/dashboard").expect(200, "1 payment, 25.00 USDC").lacks("matched nothing")
		testenv.Eventually(t, "the timeline to reach the delivery", func() bool {
			return strings.Contains(admin.get("/dashboard/sessions/"+session.Field("id")).expect(200, "25.00 USDC in block").text, "Delivered checkout.session.completed")
		})
	})
}

func TestListsAndExportsReachEveryRow(t *testing.T) {
	t.Parallel()
	rig, _ := startOnSolana(t, daemontest.Setup{})
	const count = 510
	seedPayments(t, rig, count)
	admin := signIn(t, rig, daemontest.ShopKey)
	rows, err := csv.NewReader(strings.NewReader(admin.get("/dashboard/transfers.csv").text)).ReadAll()
	if err != nil || len(rows) != 1+count {
		t.Fatalf("the export has %d rows: %v", len(rows), err)
	}
	page := admin.get("/dashboard/transfers?status=credited")
	for _, row := range rows[1:] {
		if !strings.Contains(page.text, "/transfers/"+row[0]) {
			page = admin.get(page.find(`rel="next" href="([^"]+status=credited)"`)).expect(200, "/transfers/"+row[0])
		}
	}
	page.lacks(`rel="next"`)
}

func TestASendOverItsLimitWaitsOnTheOverviewUntilItIsDecided(t *testing.T) {
	t.Parallel()
	rig, node := startOnSolana(t, daemontest.Setup{Merchant: limit})
	admin := signIn(t, rig, daemontest.ShopKey)
	for decision, status := range map[string]string{"approved": "completed", "denied": "failed"} {
		send, signed := signedSend(t, rig, node, "500")
		request := rig.API.Get("/api/requests?status=pending").Field("requests.0.id")
		admin.get("/dashboard").expect(200, "1 request waits for approval")
		admin.get("/dashboard/sends/"+send).expect(200, "/approvals/"+request).lacks(signed)
		admin.post("/approvals/"+request+"/decide", "decision", decision, "reason", "as agreed").expect(200, "The request is "+decision, "as agreed")
		admin.post("/approvals/"+request+"/decide", "decision", "approved").expect(409, "already")
		testenv.Eventually(t, "the send to be "+status, func() bool { return node.Mine(1) == nil && rig.API.Get("/api/sends/"+send).Field("status") == status })
		admin.get("/dashboard/search?q="+string(rig.Wallets[0])).expect(200, "/sends/"+send)
		admin.get("/dashboard/sends.csv").expect(200, send+","+status+",500.00")
	}
}

func TestWalletsAndLinksAreManagedByForms(t *testing.T) {
	t.Parallel()
	rig, node := startOnSolana(t, daemontest.Setup{})
	other, chain := signIn(t, rig, daemontest.OtherKey), node.Settings().Name
	other.get("/dashboard").expect(200, "Add the wallet that buyers will pay")
	other.post("/wallets/new", "chain", chain, "address", string(rig.Wallets[0])).expect(409, "another merchant")
	other.post("/wallets/new", "chain", chain, "address", string(node.Settings().Assets[0].ID)).expect(422, "the token USDC itself")
	other.post("/links/new", "slug", "tea", "amount", "3", "currency", "USDC").expect(200, "/p/tea")
	newClient(t, rig).get("/p/tea").expect(503, "tell the seller")
	address := newAccount(t, node)
	wallet := other.post("/wallets/new", "chain", chain, "address", string(address)).expect(200, string(address)).find(`(/wallets/\w+/remove)`)
	newClient(t, rig).get("/p/tea").expect(200, string(address))
	other.post("/links/tea/off").expect(200, "switched off")
	newClient(t, rig).get("/p/tea").expect(404)
	other.post(wallet).expect(200, "No wallets yet")
}
