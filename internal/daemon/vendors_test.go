package daemon_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/evmnode"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/testenv"
	"github.com/tollbell/tollbell/notifier/webhook"
)

const hooks = "/api/webhooks"

// posted is a request as a merchant's server got it.
type posted struct {
	apitest.Reply
	header http.Header
}

func (p posted) hexDigest(secret, prefix string) string {
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte(prefix + string(p.Body)))
	return fmt.Sprintf("%x", mac.Sum(nil))
}

// mailbox starts a server that keeps the last request to each path, and refuses those to /refuse.
func mailbox(t *testing.T) (url string, await func(path string) posted) {
	var last sync.Map
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if last.Store(r.URL.Path, posted{apitest.Reply{Body: body}, r.Header}); r.URL.Path == "/refuse" {
			w.WriteHeader(http.StatusUnauthorized)
		}
	}))
	t.Cleanup(server.Close)
	return server.URL, func(path string) posted {
		var got any
		testenv.Eventually(t, "a request to "+path, func() (ok bool) { got, ok = last.LoadAndDelete(path); return ok })
		return got.(posted)
	}
}

func expectForms(t *testing.T, pairs ...string) {
	t.Helper()
	for i := 0; i < len(pairs); i += 2 {
		if !regexp.MustCompile("^" + pairs[i+1] + "$").MatchString(pairs[i]) {
			t.Errorf("%q is not %s", pairs[i], pairs[i+1])
		}
	}
}

func TestReceiversWrittenForEachVendorAcceptARealPayment(t *testing.T) {
	t.Parallel()
	const seconds = `\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d`
	node := daemontest.Node(t, evmnode.Start)
	rig := daemontest.Start(t, daemontest.Setup{Chains: []local.Chain{node}})
	url, await := mailbox(t)
	rig.API.Create(hooks, `{"url":"%s/agentaos","format":"agentaos","secret":"short"}`, url)
	rig.API.Create(hooks, `{"url":"%s/agentgate","format":"agentgate","secret":"short","events":["payment.succeeded"]}`, url)
	x402Secret := rig.API.Create(hooks, `{"url":"%s/x402layer","format":"x402layer"}`, url).Field("signing_secret")
	xSynesisSecret := rig.API.Create(hooks+"/register", `{"url":"%s/xsynesis","events":["payment.completed"],"active":true}`, url).Field("secret")
	session := rig.API.Create(sessions, `{"amount":"12.5","currency":"USDC","metadata":{"orderId":"<7>"}}`)
	id, hash, buyer := session.Field("id"), pay(t, node, daemontest.Payment(session, 0)), string(node.Buyer())

	got := await("/agentaos")
	at, _, _ := strings.Cut(strings.TrimPrefix(got.header.Get("X-AgentaOS-Signature"), "t="), ",")
	expectForms(t, got.header.Get("X-AgentaOS-Signature"), `t=\d{10},v1=`+got.hexDigest("short", at+"."), got.Field("id"), `evt_\w+`)
	got.Expect(t, "type", "checkout.session.completed", "data.linkId", "null", "data.sessionId", id, "data.session_id", id, "data.amount", "12.50", "data.currency", "USDC",
		"data.txHash", hash, "data.payer", buyer, "data.payerType", "human", "data.network", "eip155:1337", "data.metadata", `{"orderId":"<7>"}`)

	got = await("/x402layer")
	expectForms(t, got.header.Get("X-X402-Signature"), got.hexDigest(x402Secret, got.header.Get("X-X402-Timestamp")+"."),
		got.header.Get("X-X402-Event-Id"), got.Field("id"), got.Field("timestamp"), seconds+"Z", got.header.Get("Authorization"), "")
	got.Expect(t, "event", got.header.Get("X-X402-Event"), "type", "payment.succeeded", "data.source", "product", "data.source_id", id, "data.source_slug", id,
		"data.amount", "12.50", "data.tx_hash", hash, "data.payer_wallet", buyer, "data.network", node.Settings().Name, "data.status", "settled")

	got = await("/xsynesis")
	expectForms(t, got.header.Get("X-Webhook-Signature"), got.hexDigest(xSynesisSecret, ""), got.Field("timestamp"), seconds+`\.\d{3}Z`, got.Field("resource_id"), `pa_\w+`)
	got.Expect(t, "event_type", "payment.completed", "timestamp", got.header.Get("X-Webhook-Timestamp"), "seller_id", string(rig.Wallets[0]), "resource_type", "payment_attempt",
		"payload.payment_attempt_id", got.Field("resource_id"), "payload.amount_cents", "1250", "payload.purchaser_address", buyer, "payload.status", "completed", "payload.tx_hash", hash)

	got = await("/agentgate")
	expectForms(t, got.header.Get("X-AgentGate-Signature"), "sha256="+got.hexDigest("short", got.header.Get("X-AgentGate-Timestamp")+"."), got.Field("timestamp"), seconds+"Z")
	got.Expect(t, "event", "payment.succeeded", "data.txHash", hash)
}

func TestTheVendorsManagementRepliesAndErrorsHaveTheirShapes(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, database string) {
		rig := daemontest.Start(t, daemontest.Setup{Database: database})
		url, _ := mailbox(t)
		for _, settings := range []string{`/take"`, `/refuse","retry":[]`, `/refuse","retry":["1h"]`} {
			made := rig.API.Create(hooks, `{"events":["request.created"],"url":"%s%s}`, url, settings)
			expectForms(t, made.Field("id"), `whk_\w+`, made.Field("message"), ".*unsigned.*")
			rig.Await("/api/deliveries/"+rig.API.Want(200, "POST", hooks+"/"+made.Field("id")+"/test", "").Field("id"), "attemptCount", "1")
		}
		rig.API.Get(hooks+"/stats").Expect(t, "totalDeliveries", "3", "successCount", "1", "failureCount", "1", "pendingRetryCount", "1", "successRate", "33.33", "perWebhook.#", "4")
		rig.Other.Get(hooks+"/stats").Expect(t, "totalDeliveries", "0", "successRate", "0", "perWebhook", "[]")

		path := hooks + "/" + rig.API.Create(hooks, `{"url":%q,"retry":["1s"]}`, url).Field("id")
		for _, step := range [][2]string{{`{"active":false}`, `["1s"]`}, {`{"retry":[]}`, `[]`}, {`{"retry":null}`, "null"}} {
			rig.API.Want(200, "PATCH", path, step[0])
			rig.API.Get(path).Expect(t, "retry", step[1])
		}
		for body, code := range map[string]string{`{"url":7}`: "INVALID_URL", `{"url":"` + url + `","events":"all"}`: "INVALID_EVENTS", `{"url":null}`: "MISSING_URL"} {
			rig.API.Want(400, "POST", hooks+"/register", body).Expect(t, "code", code)
		}
		nobody := apitest.Client{T: t, URL: rig.API.URL}
		expectForms(t, nobody.Want(401, "GET", hooks+"/list", "").Expect(t, "code", "UNAUTHORIZED").Field("error"), ".*Bearer.*")
	})
}

func TestARepeatedRotationKeepsTheSecretThatTheReceiverHas(t *testing.T) {
	t.Parallel()
	rig := daemontest.Start(t, daemontest.Setup{})
	url, await := mailbox(t)
	for format, rotation := range map[string]string{"standard": `{"secret":"whsec_bmV3"}`, "xsynesis": `{"secret":"whsec_bmV3","keepOld":"1h"}`} {
		path := hooks + "/" + rig.API.Create(hooks, `{"url":"%s/%s","format":%[2]q,"secret":"whsec_b2xkZXI"}`, url, format).Field("id")
		rig.API.Want(200, "POST", path+"/rotate", rotation)
		rig.API.Want(200, "POST", path+"/rotate", rotation)
		rig.API.Want(200, "PATCH", path, `{"secret":"whsec_bmV3"}`)
		rig.API.Want(200, "POST", path+"/test", "")
		got := await("/" + format)
		if _, err := webhook.Verify(got.header, got.Body, "whsec_b2xkZXI"); err != nil {
			t.Errorf("%s: %v", format, err)
		}
	}
}

func TestTheEncryptionKeyCanBeChanged(t *testing.T) {
	t.Parallel()
	const first, second = "the first encryption key", "the second encryption key"
	rig := daemontest.New(t, daemontest.Setup{})
	rig.Edit("[delivery]", fmt.Sprintf("[delivery]\nencryption_key = %q", first))
	made := rig.Start().API.Create(hooks, `{"url":%q}`, rig.Hooks.URL)
	for _, edit := range [][2]string{{first, second + " also:" + first}, {" also:" + first, ""}} {
		rig.Stop()
		rig.Edit(edit[0], edit[1])
		rig.Start().API.Get(hooks+"/"+made.Field("id")+"/secret").Expect(t, "secret", made.Field("secret"))
	}
	rig.Stop()
	rig.Edit(second, first)
	rig.Start().API.Want(409, "GET", hooks+"/"+made.Field("id")+"/secret", "")
}
