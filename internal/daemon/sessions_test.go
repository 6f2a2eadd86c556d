package daemon_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/evmnode"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/testenv"
)

// The account key of the well-known "test test … junk" mnemonic, and its first addresses.
const testXpub = "xpub6Ce9NcJvTk36xtLSrJLZqE7wtgA5deCeYs7rSQtreh4cj6ByPtrg9sD7V2FNFLPnf8heNP3FGkeV9qwfzvZNSd54JoNXVsXFYSYwHsnJxqP"

var testXpubAddresses = []string{"0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266", "0x70997970C51812dc3A010C7d01b50e0d17dc79C8"}

// evmShop runs a test on each database, against real geth.
func evmShop(t *testing.T, setup daemontest.Setup, test func(*testing.T, *daemontest.Rig, *evmnode.Node)) {
	testenv.Databases(t, func(t *testing.T, database string) {
		node := daemontest.Node(t, evmnode.Start)
		setup.Database, setup.Chains = database, []local.Chain{node}
		test(t, daemontest.Start(t, setup), node)
	})
}

func TestABadSessionRequestIsRefusedWithTheReason(t *testing.T) {
	t.Parallel()
	rig := daemontest.Start(t, daemontest.Setup{Chains: []local.Chain{daemontest.Node(t, evmnode.Start)}})
	priced := func(rest string) string { return `{"amount":"1","currency":"USDC",` + rest + `}` }
	for _, c := range []struct {
		body   string
		status int
		reason string
	}{
		{`{"amount":"0","currency":"USDC"}`, 422, "above zero"},
		{`{"amount":"-1","currency":"USDC"}`, 422, "negative"},
		{`{"amount":"ten","currency":"USDC"}`, 422, "not a decimal number"},
		{`{"amount":"1,000","currency":"USDC"}`, 422, "not a decimal number"},
		{`{"amount":1e3,"currency":"USDC"}`, 422, "not a decimal number"},
		{`{"amount":"1.0000001","currency":"USDC"}`, 422, "more than the 6 decimals"},
		{`{"amount":"` + strings.Repeat("9", 70) + `","currency":"USDC"}`, 422, "too large"},
		{`{"currency":"USDC"}`, 422, "amount is missing"},
		{`{"amount":"1"}`, 422, "currency is missing"},
		{`{"amount":"1","currency":"DOGE"}`, 422, "not one of [USDC]"},
		{`{"linkId":"nope"}`, 404, "none of your links"},
		{priced(`"networks":["mars"]`), 422, "not a configured chain"},
		{priced(`"payer":"0x12"`), 422, "payer is no address"},
		{priced(`"successUrl":"javascript:alert(1)"`), 422, "successUrl must be"},
		{priced(`"expiresIn":0`), 422, "expiresIn"},
		{priced(`"underpaymentTolerance":"100"`), 422, "at most 10"},
		{priced(`"amuont":"1"`), 422, "amuont"},
		{priced(`"description":"a\u0000b"`), 422, "NUL"},
		{priced(`"metadata":[]`), 422, "metadata"},
		{priced(`"metadata":{"a":"` + strings.Repeat("x", 20_000) + `"}`), 422, "the limit is 16384"},
		{priced(`"metadata":` + strings.Repeat(`{"a":`, 100) + "1" + strings.Repeat("}", 100)), 422, "nested deeper"},
		{priced(`"description":"` + strings.Repeat("x", 5<<20) + `"`), 413, "larger than 4 MB"},
		{`{"amount":`, 400, "JSON"},
	} {
		if reply := rig.API.Do("POST", sessions, c.body); reply.Status != c.status || !strings.Contains(string(reply.Body), c.reason) {
			t.Errorf("%.80s: got %d %.300s, want %d with %q", c.body, reply.Status, reply.Body, c.status, c.reason)
		}
	}
	rig.Other.Want(422, "POST", sessions, `{"amount":"1","currency":"USDC"}`).Expect(t, "detail", "the session cannot be paid: on "+rig.API.Get("/api/chains").Field("items.0.name")+", you have no wallet: add one")
	rig.API.Get(sessions).Expect(t, "items.#", "0")
	rig.API.Create(sessions, `{"amount":49.99,"currency":"usdc","metadata":{"big":12345678901234567890}}`).
		Expect(t, "amount", "49.99", "currency", "USDC", "metadata.big", "12345678901234567890")
}

// race makes the same request many times at once.
func race(times int, request func() apitest.Reply) []apitest.Reply {
	replies := make([]apitest.Reply, times)
	var requests sync.WaitGroup
	for i := range replies {
		requests.Go(func() { replies[i] = request() })
	}
	requests.Wait()
	return replies
}

func TestAnIdempotencyKeyMakesOneSession(t *testing.T) {
	t.Parallel()
	evmShop(t, daemontest.Setup{}, func(t *testing.T, rig *daemontest.Rig, _ *evmnode.Node) {
		post := func(body string) apitest.Reply {
			return rig.API.Do("POST", sessions, body, "Idempotency-Key", "order-1")
		}
		if refused := post(`{"amount":"5","currency":"DOGE"}`); refused.Status != 422 {
			t.Fatalf("got %s", refused.Body)
		}
		replies := race(8, func() apitest.Reply { return post(`{"amount":"5","currency":"USDC"}`) })
		for _, reply := range replies {
			if reply.Status != http.StatusCreated || reply.Field("id") != replies[0].Field("id") {
				t.Errorf("got %d %s", reply.Status, reply.Body)
			}
		}
		if other := post(`{"amount":"6","currency":"USDC"}`); other.Status != http.StatusConflict {
			t.Errorf("the key with another body gave %d", other.Status)
		}
		rig.API.Get(sessions).Expect(t, "items.#", "1")
	})
}

func TestSessionsAreListedInPagesAndCancelled(t *testing.T) {
	t.Parallel()
	evmShop(t, daemontest.Setup{}, func(t *testing.T, rig *daemontest.Rig, _ *evmnode.Node) {
		var ids []string
		for range 3 {
			ids = append(ids, rig.API.Create(sessions, `{"amount":"5","currency":"USDC"}`).Field("id"))
		}
		first := rig.API.Get(sessions+"?limit=2").Expect(t, "items.0.id", ids[2], "items.1.id", ids[1], "items.0.checkoutUrl", rig.API.URL+"/pay/"+ids[2])
		rig.API.Get(sessions+"?limit=2&cursor="+first.Field("nextCursor")).Expect(t, "items.0.id", ids[0], "nextCursor", "null")
		rig.API.Want(200, "POST", sessions+"/"+ids[1]+"/cancel", "").Expect(t, "status", "cancelled")
		rig.API.Get(sessions+"?status=cancelled").Expect(t, "items.#", "1", "items.0.id", ids[1])
		rig.API.Want(422, "GET", sessions+"?limit=501", "")
	})
}

func TestTagsAreUniqueAndRunOutWithAdvice(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, database string) {
		node := daemontest.Node(t, evmnode.Start)
		rig := daemontest.New(t, daemontest.Setup{Database: database, Chains: []local.Chain{node}})
		rig.Edit("decimals = 6\n", "decimals = 6\ntag_step = \"0.001\"\ntag_count = 9\n")
		rig.Start()
		totals := map[string]bool{}
		for _, reply := range race(9, func() apitest.Reply { return rig.API.Do("POST", sessions, `{"amount":"30","currency":"USDC"}`) }) {
			totals[reply.Field("options.0.amount")] = true
			rig.API.Want(200, "POST", sessions+"/"+reply.Field("id")+"/cancel", "")
		}
		for tag := 1; tag <= 9; tag++ {
			if !totals[fmt.Sprintf("30.00%d", tag)] {
				t.Errorf("tag %d is not among %v", tag, totals)
			}
		}
		// The cancelled sessions' totals still rest.
		if reply := rig.API.Want(409, "POST", sessions, `{"amount":"30","currency":"USDC"}`); !strings.Contains(reply.Field("detail"), "add an xpub") {
			t.Errorf("got %s", reply.Body)
		}
	})
}

func TestDepositAddressesAreNeverShared(t *testing.T) {
	t.Parallel()
	evmShop(t, daemontest.Setup{}, func(t *testing.T, rig *daemontest.Rig, node *evmnode.Node) {
		chain := node.Settings().Name
		xpub := rig.API.Create("/api/wallets", `{"chain":%q,"xpub":%q}`, chain, testXpub).Field("id")
		open := func() apitest.Reply { return rig.API.Do("POST", sessions, `{"amount":"30","currency":"USDC"}`) }
		first := open().Expect(t, "options.0.address", testXpubAddresses[0], "options.0.amount", "30.00")
		addresses := map[string]bool{}
		for _, reply := range race(12, open) {
			addresses[reply.Field("options.0.address")] = true
		}
		if len(addresses) != 12 || !addresses[testXpubAddresses[1]] || addresses[""] {
			t.Errorf("got %v", addresses)
		}
		for _, theirs := range []string{`"xpub":"` + testXpub, `"address":"` + strings.ToLower(testXpubAddresses[1]), `"address":"` + string(rig.Wallets[0])} {
			rig.Other.Want(409, "POST", "/api/wallets", `{"chain":"`+chain+`",`+theirs+`"}`)
		}

		rig.API.Want(200, "POST", sessions+"/"+first.Field("id")+"/cancel", "")
		pay(t, node, daemontest.Payment(first, 0))
		rig.Hooks.Await("type", "payment.late").Expect(t, "data.sessionId", first.Field("id"), "data.rule", "own_address")
		rig.API.Get("/api/wallets/funded").Expect(t, "items.#", "1", "items.0.address", testXpubAddresses[0], "items.0.path", "m/44'/60'/0'/0/0")

		rig.API.Want(200, "PATCH", "/api/wallets/"+xpub, `{"nextIndex":5}`).Expect(t, "nextIndex", "13")
		rig.API.Want(200, "PATCH", "/api/wallets/"+xpub, `{"nextIndex":100}`).Expect(t, "nextIndex", "100")
	})
}

func TestWalletsAreAddedAllOrNoneAndTheConfiguredOnesAreReadOnly(t *testing.T) {
	t.Parallel()
	evmShop(t, daemontest.Setup{}, func(t *testing.T, rig *daemontest.Rig, node *evmnode.Node) {
		item := func(i int) string { return fmt.Sprintf(`{"chain":%q,"address":"0x%040x"}`, node.Settings().Name, i) }
		var many []string
		for i := range 100 {
			many = append(many, item(i+1))
		}
		bad := rig.Other.Want(422, "POST", "/api/wallets", "["+item(1)+`,{"chain":"`+node.Settings().Name+`","address":"0x12"}]`)
		if !strings.HasPrefix(bad.Field("detail"), "wallet 2:") {
			t.Errorf("got %s", bad.Body)
		}
		const xprv = "xprv9s21ZrQH143K3QTDL4LXw2F7HEK3wJUD2nW2nRk4stbPy6cq3jPPqjiChkVvvNKmPGJxWUtg6LnF5kejMRNNU3TGtRBeJgk33yuGBxrMPHi"
		if reply := rig.Other.Want(422, "POST", "/api/wallets", fmt.Sprintf(`{"chain":%q,"xpub":%q}`, node.Settings().Name, xprv)); strings.Contains(string(reply.Body), xprv[:20]) {
			t.Errorf("the private key was repeated: %s", reply.Body)
		}
		rig.Other.Get("/api/wallets").Expect(t, "items.#", "0")

		added := rig.Other.Create("/api/wallets", "[%s]", strings.Join(many, ",")).Expect(t, "#", "100")
		rig.Other.Create("/api/wallets", "%s", item(1)).Expect(t, "id", added.Field("0.id"))
		rig.API.Want(409, "POST", "/api/wallets", item(1))
		rig.Other.Want(200, "DELETE", "/api/wallets/"+added.Field("0.id"), "")
		rig.API.Create("/api/wallets", "%s", item(1))
		rig.API.Want(409, "DELETE", "/api/wallets/"+rig.API.Get("/api/wallets").Field("items.1.id"), "")
	})
}

func TestAKeyGrantsOnlyItsOwnScopesAndEndsWhenRevoked(t *testing.T) {
	t.Parallel()
	rig := daemontest.Start(t, daemontest.Setup{})
	made := rig.API.Create("/api/keys", `{"name":"agent","scopes":["keys","requests"]}`)
	agent := apitest.Client{T: t, URL: rig.API.URL, Key: made.Field("key")}
	agent.Want(403, "POST", "/api/keys", `{"name":"more","scopes":["approve"]}`)
	agent.Want(422, "POST", "/api/keys", `{"name":"more","scopes":["root"]}`)
	if listed := agent.Get("/api/keys"); strings.Contains(string(listed.Body), agent.Key) {
		t.Errorf("the list shows the secret: %s", listed.Body)
	}
	rig.API.Want(200, "DELETE", "/api/keys/"+made.Field("id"), "")
	agent.Want(401, "GET", "/api/keys", "")

	rig.Stop()
	rig.Edit(daemontest.OtherKey, "replaced-key")
	rig.Start().Other.Want(401, "GET", "/api/keys", "")
}

func TestAFloodOfWrongKeysIsThrottledAndTheRightOneStillWorks(t *testing.T) {
	t.Parallel()
	rig := daemontest.Start(t, daemontest.Setup{})
	stranger := apitest.Client{T: t, URL: rig.API.URL, Key: "guess"}
	for tries := 0; stranger.Do("GET", sessions, "").Status != http.StatusTooManyRequests; tries++ {
		if tries == 2000 {
			t.Fatal("never throttled")
		}
	}
	rig.API.Get(sessions)
}
