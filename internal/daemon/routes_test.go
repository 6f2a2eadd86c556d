package daemon_test

import (
	"flag"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/api"
	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/sandbox/evmnode"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/store/storetest"
	"github.com/tollbell/tollbell/internal/testenv"
)

var rewriteRoutes = flag.Bool("update", false, "rewrite the table of routes in the manual")

// stock gives the shop one object of each kind, and returns their ids by the path before {id}.
func stock(t *testing.T, rig *daemontest.Rig, node *evmnode.Node) map[string]string {
	chain := node.Settings().Name
	id := func(path, format string, args ...any) string {
		return rig.API.Create(path, format, args...).Field("id")
	}
	hash := pay(t, node, local.Payment{To: rig.Wallets[0], Amount: chains.MustAmount("3")})
	rig.Hooks.Await("type", "transfer.unmatched")
	rig.API.Want(200, "PUT", "/api/approval-limits/USDC", `{"amount":"777"}`)
	ids := map[string]string{
		sessions:               id(sessions, `{"amount":"5","currency":"USDC"}`),
		"/api/resources":       id("/api/resources", `{"kind":"product","slug":"secret-slug","amount":"1","currency":"USDC"}`),
		"/api/wallets":         id("/api/wallets", `{"chain":%q,"xpub":%q}`, chain, testXpub),
		"/api/keys":            id("/api/keys", `{"name":"books","scopes":["read"]}`),
		"/api/webhooks":        id("/api/webhooks", `{"url":%q,"format":"xsynesis"}`, daemontest.NewReceiver(t).URL),
		"/api/sends":           id("/api/sends", `{"network":%q,"from":%q,"to":%q,"amount":"1","token":"USDC"}`, chain, rig.Wallets[0], node.Buyer()),
		"/api/payouts":         id("/api/payouts", `{"network":%q,"destination":%q,"amount":"2","currency":"USDC"}`, chain, node.Buyer()),
		"/api/requests":        id("/api/requests", `{"action":"refund","params":{}}`),
		"/api/kin/apps":        id("/api/kin/apps", `{"index":9}`),
		"/api/approval-limits": "USDC",
	}
	ids["/api/settlements"] = id("/api/settlements", `{"resource":"secret-slug","facilitatorResponse":{"success":true,"transaction":%q,"network":%q}}`, hash, chain)
	for _, path := range []string{"/api/transfers", "/api/events", "/api/deliveries"} {
		ids[path] = rig.API.Get(path).Field("items.0.id")
	}
	ids["/api/webhooks/deliveries"] = ids["/api/deliveries"]
	return ids
}

// trespass is a well-formed body, naming the shop's objects, for each route that takes one.
func trespass(ids map[string]string, theirSession string, node *evmnode.Node) map[string]string {
	chain := node.Settings().Name
	return map[string]string{
		"POST " + sessions:                `{"linkId":"` + ids["/api/resources"] + `"}`,
		"PATCH /api/resources/{id}":       `{"active":false}`,
		"POST /api/settlements":           `{"resource":"` + ids["/api/resources"] + `","facilitatorResponse":{"success":false}}`,
		"POST /api/transfers/{id}/attach": `{"sessionId":"` + theirSession + `"}`,
		"PATCH /api/wallets/{id}":         `{"nextIndex":50}`,
		"PATCH /api/webhooks/{id}":        `{"enabled":false}`,
		"POST /api/webhooks/unregister":   `{"webhook_subscription_id":"` + ids["/api/webhooks"] + `"}`,
		"POST /api/payouts":               fmt.Sprintf(`{"network":%q,"destination":%q,"amount":"1","currency":"USDC","sendId":%q}`, chain, node.Buyer(), ids["/api/sends"]),
		"POST /api/sends":                 fmt.Sprintf(`{"network":%q,"txHash":"0x%064x","payoutId":%q}`, chain, 1, ids["/api/payouts"]),
		"POST /api/requests/{id}/decide":  `{"decision":"approved","decidedBy":"stranger"}`,
		"PATCH /api/kin/apps/{id}":        `{"appId":"abc"}`,
	}
}

func TestNoRouteShowsOrChangesAnotherMerchantsData(t *testing.T) {
	t.Parallel()
	evmShop(t, daemontest.Setup{}, func(t *testing.T, rig *daemontest.Rig, node *evmnode.Node) {
		ids := stock(t, rig, node)
		rig.Other.Create("/api/wallets", `{"chain":%q,"address":"0x%040x"}`, node.Settings().Name, 7)
		bodies := trespass(ids, rig.Other.Create(sessions, `{"amount":"3","currency":"USDC"}`).Field("id"), node)
		snapshot := func() (all string) {
			for _, route := range rig.Daemon.Routes() {
				// Deliveries, and so webhooks' last times, move by themselves.
				if route.Method == http.MethodGet && !regexp.MustCompile(`\{id\}|deliveries|webhooks|chains`).MatchString(route.Path) {
					all += string(rig.API.Get(route.Path).Body)
				}
			}
			return all + rig.API.Get("/api/webhooks/"+ids["/api/webhooks"]).Field("enabled") + rig.API.Get("/api/webhooks/"+ids["/api/webhooks"]+"/secret").Field("secret")
		}
		before := snapshot()
		for _, route := range rig.Daemon.Routes() {
			name := route.Method + " " + route.Path
			prefix, _, byID := strings.Cut(route.Path, "/{id}")
			if byID && ids[prefix] == "" {
				t.Fatalf("%s: give the shop such an object in stock", name)
			}
			path := strings.Replace(route.Path, "{id}", ids[prefix], 1)
			if route.Method == http.MethodGet {
				rig.API.Get(path)
			}
			reply := rig.Other.Do(route.Method, path, bodies[name])
			// A limit is named by its currency, so a PUT makes the caller's own.
			if (byID || bodies[name] != "") && route.Method != http.MethodPut && reply.Status != http.StatusNotFound {
				t.Errorf("%s: got %d %s, want 404", name, reply.Status, reply.Body)
			}
			for kind, id := range ids {
				if reply.Status < 300 && kind != "/api/approval-limits" && strings.Contains(string(reply.Body), id) {
					t.Errorf("%s shows the shop's %s", name, id)
				}
			}
		}
		for _, filter := range []string{
			"/api/transfers?to=" + string(rig.Wallets[0]), "/api/transfers?from=" + string(node.Buyer()), "/api/events?objectId=" + ids["/api/transfers"],
			"/api/deliveries?eventId=" + ids["/api/events"], sessions + "?linkId=" + ids["/api/resources"], "/api/approval-limits",
		} {
			rig.Other.Get(filter).Expect(t, "items.#", "0")
		}
		if after := snapshot(); after != before {
			t.Errorf("the shop's data went from\n%s\nto\n%s", before, after)
		}
	})
}

func TestNoRouteWorksWithoutAKeyOrItsScope(t *testing.T) {
	t.Parallel()
	rig := daemontest.Start(t, daemontest.Setup{})
	shop, err := rig.Daemon.Store.MerchantNamed(t.Context(), "shop")
	if err != nil {
		t.Fatal(err)
	}
	for _, route := range rig.Daemon.Routes() {
		path := strings.Replace(route.Path, "{id}", "x", 1)
		apitest.Client{T: t, URL: rig.API.URL}.Want(http.StatusUnauthorized, route.Method, path, "{}")
		others := slices.DeleteFunc(merchant.AllScopes(), func(scope merchant.Scope) bool { return slices.Contains(route.Scopes, scope) })
		apitest.Client{T: t, URL: rig.API.URL, Key: storetest.Key(t, rig.Daemon.Store, shop.ID, others...)}.Want(http.StatusForbidden, route.Method, path, "{}")
		if route.Method != http.MethodGet && slices.Contains(route.Scopes, merchant.Read) {
			t.Errorf("%s %s lets a read-only key write", route.Method, route.Path)
		}
	}
	// The table misses nothing that is served.
	document := apitest.Client{T: t, URL: rig.API.URL}.Get("/openapi.json")
	if operations := strings.Count(string(document.Body), `"operationId"`); operations != len(rig.Daemon.Routes()) {
		t.Errorf("OpenAPI has %d operations, and the table %d", operations, len(rig.Daemon.Routes()))
	}
}

func TestTheManualListsEveryRoute(t *testing.T) {
	t.Parallel()
	routes := daemontest.Start(t, daemontest.Setup{}).Daemon.Routes()
	slices.SortStableFunc(routes, func(a, b api.Route) int {
		return strings.Compare(strings.Split(a.Path, "/")[2], strings.Split(b.Path, "/")[2])
	})
	table := "| Route | Does | Scope, any one |\n|---|---|---|\n"
	for _, route := range routes {
		table += fmt.Sprintf("| `%s %s` | %s | %s |\n", route.Method, route.Path, route.Summary, strings.Trim(fmt.Sprint(route.Scopes), "[]"))
	}
	path := filepath.Join(testenv.Root(t), "docs", "api.md")
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	prose, listed, _ := strings.Cut(string(page), "## Routes\n\n")
	if *rewriteRoutes {
		err = os.WriteFile(path, []byte(prose+"## Routes\n\n"+table), 0o644)
	} else if listed != table {
		t.Errorf("run: go test ./internal/daemon -run %s -update", t.Name())
	}
	if err != nil {
		t.Fatal(err)
	}
}
