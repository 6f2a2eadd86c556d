package daemon_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/evmnode"
	"github.com/tollbell/tollbell/internal/sandbox/local"
)

func TestACallersSlipIsNamedInTheDetailAndEchoesNoSecret(t *testing.T) {
	t.Parallel()
	rig := daemontest.Start(t, daemontest.Setup{Chains: []local.Chain{daemontest.Node(t, evmnode.Start)}})
	chain := rig.API.Get("/api/chains?limit=10")
	for _, c := range []struct {
		request, body string
		status        int
		detail        string
	}{
		{"PUT /api/checkout/sessions", "", 405, "only GET or POST"},
		{"GET /api/checkout/sessions/x/cancel", "", 405, "only POST"},
		{"POST /api/checkout/sessions/", "", 404, "ends in a slash"},
		{"GET /api/sessions", "", 404, "no such route"},
		{"GET /api/transfers?session_id=cs_1", "", 422, "sessionId"},
		{"GET /api/transfers?status=credited&status=pending", "", 422, "give it once"},
		{"GET /api/transfers?txHash=%zz", "", 422, "percent-encode"},
		{"GET /api/transfers?cursor=2", "", 422, "nextCursor"},
		{"GET /api/checkout/sessions?cursor=null", "", 422, "nextCursor"},
		{"GET /api/checkout/sessions?limit=501", "", 422, "query.limit: expected number <= 500"},
		{"GET /api/events?type=send.*", "", 422, "send.completed"},
		{"POST /api/checkout/sessions", "amount=1&secret=hunter2", 400, "cannot be read as JSON"},
		{"POST /api/checkout/sessions", `{"amount":true}`, 422, "body.amount: a value has the wrong type"},
		{"POST /api/kin/apps", `{"index":2,"secret":"hunter2","event_url":"x"}`, 422, "body.event_url: there is no such field"},
		{"POST /api/requests", `{"action":"x","expiresAt":"9999-12-31T23:59:59-12:00"}`, 422, "year 9999"},
		{"POST /api/wallets", `{"network":"base","address":"0x1"}`, 422, "no chain is named"},
		{"POST /api/wallets", `{"chain":"` + chain.Field("items.0.name") + `","address":"` + chain.Field("items.0.assets.0.address") + `"}`, 422, "the token USDC itself"},
	} {
		method, path, _ := strings.Cut(c.request, " ")
		reply := rig.API.Do(method, path, c.body)
		if reply.Status != c.status || !strings.Contains(reply.Field("detail"), c.detail) || strings.Contains(string(reply.Body), "hunter2") {
			t.Errorf("%s %s: got %d %s, want %d and %q", c.request, c.body, reply.Status, reply.Body, c.status, c.detail)
		}
	}
	rig.API.Get("/api/requests").Expect(t, "items.#", "0")
}

func TestAnIdempotencyKeyGoesByWhatTheBodyMeans(t *testing.T) {
	t.Parallel()
	rig := daemontest.Start(t, daemontest.Setup{Chains: []local.Chain{daemontest.Node(t, evmnode.Start)}})
	session := func(status int, metadata string) string {
		return rig.API.Want(status, http.MethodPost, "/api/checkout/sessions", `{"amount":"1","currency":"USDC","metadata":`+metadata+`}`, "Idempotency-Key", "order").Field("id")
	}
	if first, again := session(201, `{"a":1,"b":9007199254740993}`), session(201, `{"b":9007199254740993,"a":1}`); first != again {
		t.Errorf("the same metadata in another order made %s after %s", again, first)
	}
	session(409, `{"a":1,"b":9007199254740992}`)

	webhook := func(retry string) string {
		return `{"url":"http://127.0.0.1:1/hooks","enabled":false,"retry":["` + retry + `"]}`
	}
	rig.API.Want(201, http.MethodPost, "/api/webhooks", webhook("1d"), "Idempotency-Key", "hook").Expect(t, "retry.0", "24h")
	rig.API.Want(409, http.MethodPost, "/api/webhooks", webhook("5s"), "Idempotency-Key", "hook")
}
