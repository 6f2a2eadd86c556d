package notifier

import (
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/store/storetest"
	"github.com/tollbell/tollbell/internal/testenv"
	"github.com/tollbell/tollbell/internal/webhooks"
	"github.com/tollbell/tollbell/notifier/webhook"
)

func (r *rig) declare(specs ...webhooks.Spec) {
	r.T.Helper()
	storetest.Update(r.T, r.store, func(tx *store.Tx) error {
		return r.registry.Declare(r.T.Context(), tx, map[merchant.ID][]webhooks.Spec{r.shop: specs})
	})
}

func TestTheVendorsRequestsWorkAsWritten(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		shop := newReceiver(t, nil)
		made := r.Create("/api/webhooks/register", `{"url":%q,"events":["payment.completed","link.expired"],"active":true}`, shop.URL)
		id := made.Expect(t, "events.0", "payment.completed", "active", "true").Field("webhook_subscription_id")
		if !strings.HasPrefix(id, "ws_") || !strings.HasPrefix(made.Field("secret"), "whsec_") {
			t.Errorf("got %s", made.Body)
		}
		r.Create("/api/webhooks/register", `{"url":%q,"active":false}`, shop.URL).Expect(t, "events.#", "3", "active", "false")
		r.Get("/api/webhooks/list?active=true").Expect(t, "#", "1", "0.webhook_subscription_id", id, "0.secret", "", "0.last_delivered_at", "null")
		r.Want(200, "POST", "/api/webhooks/unregister", `{"webhook_subscription_id":"`+id+`"}`).Expect(t, "message", "Webhook unregistered successfully")
		r.Want(404, "POST", "/api/webhooks/unregister", `{"webhook_subscription_id":"`+id+`"}`).Expect(t, "code", "NOT_FOUND", "error", "there is no such webhook")

		id = r.Create("/api/webhooks", `{"url":%q,"events":["request.decided"]}`, shop.URL).Expect(t, "format", "agentgate", "signed", "false").Field("id")
		r.Want(200, "POST", "/api/webhooks/"+id+"/test", "")
		if header := shop.await(1)[0].Header; header.Get("X-AgentGate-Signature") != "" || header.Get("X-AgentGate-Timestamp") == "" {
			t.Errorf("with no secret, it sent %v", header)
		}
		r.Want(200, "PATCH", "/api/webhooks/"+id, `{"events":["request.created"],"enabled":false}`).Expect(t, "success", "true")
		r.Get("/api/webhooks").Expect(t, "webhooks.0.id", id, "webhooks.0.enabled", "false", "items.0.events.0", "request.created")
		r.Get("/api/webhooks?cursor="+r.Get("/api/webhooks?limit=1").Field("nextCursor")).Expect(t, "items.#", "1", "items.0.format", "xsynesis")
		r.Want(200, "DELETE", "/api/webhooks/"+id, "").Expect(t, "success", "true")

		body := fmt.Sprintf(`{"url":%q}`, shop.URL)
		first := r.Want(201, "POST", "/api/webhooks", body, "Idempotency-Key", "once")
		r.Want(201, "POST", "/api/webhooks", body, "Idempotency-Key", "once").Expect(t, "id", first.Field("id"), "signing_secret", first.Field("secret"), "format", "standard")
		if listed := r.Get("/api/webhooks").Body; strings.Contains(string(listed), "whsec_") {
			t.Errorf("a list shows a secret: %s", listed)
		}
	})
}

func TestBadWebhooksAreRefusedWithTheCause(t *testing.T) {
	r := newRig(t, storetest.Open(t, testenv.SQLite(t)), loopback)
	url := `"url":"` + newReceiver(t, nil).URL + `"`
	for _, test := range []struct{ path, body, code, cause string }{
		{"/register", `{}`, "MISSING_URL", "url is missing"},
		{"/register", `{"url":"nonsense"}`, "INVALID_URL", "cannot be read"},
		{"/register", `{"url":"ftp://127.0.0.1/"}`, "INVALID_PROTOCOL", "https://"},
		{"/register", `{` + url + `,"events":["paid"]}`, "INVALID_EVENTS", `"paid" is no event`},
		{"/unregister", `{}`, "MISSING_ID", "webhook_subscription_id"},
		{"", `{` + url + `,"format":"agora"}`, "BAD_REQUEST", "no webhook format"},
		{"", `{` + url + `,"events":["kin.transaction"]}`, "BAD_REQUEST", "no event"},
		{"", `{` + url + `,"retry":["soon"]}`, "BAD_REQUEST", "no length of time"},
		{"", `{` + url + `,"retry":["721h"]}`, "BAD_REQUEST", "each wait"},
		{"", `{` + url + `,"timeout":"1h"}`, "BAD_REQUEST", "timeout"},
		{"", `{` + url + `,"rateLimit":-1}`, "BAD_REQUEST", "rate limit"},
		{"", `{` + url + `,"maxConcurrent":-1}`, "BAD_REQUEST", "at once"},
		{"", `{` + url + `,"legacySecretHeaders":true}`, "BAD_REQUEST", "x402layer"},
		{"", `{` + url + `,"secret":"s3cr3t\n"}`, "BAD_REQUEST", "line break"},
		{"", `{` + url + `,"secret":"s3cr3t","colour":1}`, "BAD_REQUEST", "colour"},
	} {
		reply := r.Want(400, "POST", "/api/webhooks"+test.path, test.body).Expect(t, "code", test.code, "status", "400")
		if !strings.Contains(reply.Field("error"), test.cause) || strings.Contains(string(reply.Body), "s3cr3t") {
			t.Errorf("%s: got %s", test.body, reply.Body)
		}
	}
	r.Get("/api/webhooks").Expect(t, "items.#", "0")
}

func TestAnotherMerchantSeesAndChangesNothing(t *testing.T) {
	storetest.Both(t, func(t *testing.T, db *store.Store) {
		r := newRig(t, db, loopback)
		id := r.hook(newReceiver(t, nil), "")
		r.emit("tr_1", "tr_2", "tr_3")
		own := r.Get("/api/deliveries?objectId=tr_2").Expect(t, "items.#", "1")
		sent, event := own.Field("items.0.id"), own.Field("items.0.eventId")
		r.Get("/api/events?after=1").Expect(t, "items.#", "2", "items.0.id", event, "items.0.data.transferId", "tr_2")
		for _, filter := range []string{"", "&status=pending", "&webhookId=" + id} {
			r.Get("/api/deliveries?limit=1"+filter+"&cursor="+r.Get("/api/deliveries?limit=1"+filter).Field("nextCursor")).Expect(t, "items.0.id", sent)
		}
		stranger, reader := r.Client, r.Client
		stranger.Key, reader.Key = storetest.Key(t, db, storetest.Merchant(t, db, "other")), storetest.Key(t, db, r.shop, merchant.Read)
		for _, route := range []string{
			"GET webhooks/" + id, "GET webhooks/" + id + "/secret", "GET webhooks/" + id + "/deliveries", "PATCH webhooks/" + id, "DELETE webhooks/" + id,
			"POST webhooks/" + id + "/rotate", "POST webhooks/" + id + "/test", "GET deliveries/" + sent, "POST deliveries/" + sent + "/replay",
		} {
			method, path, _ := strings.Cut(route, " ")
			stranger.Want(404, method, "/api/"+path, "{}")
			reader.Want(403, method, "/api/"+path, "{}")
		}
		stranger.Want(404, "GET", "/api/events/"+event, "")
		for _, list := range []string{"webhooks", "events", "deliveries", "deliveries?status=pending", "deliveries?webhookId=" + id, "deliveries?eventId=" + event, "deliveries?objectId=tr_2"} {
			stranger.Get("/api/"+list).Expect(t, "items.#", "0")
		}
	})
}

func TestRotationOverlapsInStandardAndCanBeScheduledElsewhere(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		for _, test := range []struct{ format, rotations, want string }{
			{"standard", ``, "old new"},
			{"standard", `{"keepOld":"0s"}`, "new"},
			{"agentaos", ``, "new"},
			{"xsynesis", `{"keepOld":"1h"}`, "old"},
			{"xsynesis", `{"keepOld":"1h"} {"keepOld":"1h"}`, "old"},
			{"x402layer", `{"keepOld":"1us"}`, "new"},
		} {
			shop := newReceiver(t, nil)
			path := "/api/webhooks/" + r.hook(shop, `"format":"`+test.format+`"`)
			secrets := map[string]string{"old": r.Get(path + "/secret").Field("secret")}
			r.Want(200, "POST", path+"/test", "") // so that the change meets an open lane
			shop.await(1)
			for body := range strings.SplitSeq(test.rotations, " ") {
				secrets["new"] = r.Want(200, "POST", path+"/rotate", body).Field("secret")
			}
			r.Want(200, "POST", path+"/test", "")
			got := shop.await(2)[1]
			for name, secret := range secrets {
				_, err := webhook.Verify(got.Header, got.Body, secret)
				if want := strings.Contains(test.want, name); (err == nil) != want || test.format == "standard" && verifies(t, secret, got) != want {
					t.Errorf("%+v with the %s secret: %v", test, name, err)
				}
			}
		}
	})
}

func TestDeclaredEndpointsKeepTheirIDsAndQueues(t *testing.T) {
	storetest.Both(t, func(t *testing.T, db *store.Store) {
		r, shop := newRig(t, db, loopback), newReceiver(t, nil)
		spec := webhooks.Spec{URL: shop.URL}
		r.declare(spec)
		path := "/api/webhooks/" + r.Get("/api/webhooks").Expect(t, "items.0.managed", "true").Field("items.0.id")
		secret := r.Get(path + "/secret").Field("secret")
		r.Want(409, "PATCH", path, `{"enabled":false}`)
		r.Want(409, "DELETE", path, "")
		r.emit("tr_1")
		r.declare()
		r.emit("tr_2")
		r.Get(path).Expect(t, "disabledReason", "removed", "managed", "false")
		r.declare(spec, spec)
		r.Get("/api/webhooks").Expect(t, "items.#", "2")
		r.start()
		r.await("/api/deliveries", "items.0.status", "delivered").Expect(t, "items.#", "1", "items.0.objectId", "tr_1")
		if !verifies(t, secret, shop.seen()[0]) {
			t.Error("the generated secret changed")
		}
	})
}

func TestSecretsAreEncryptedOnceThereIsAKeyAndAWrongKeySendsNothing(t *testing.T) {
	db, shop := storetest.Open(t, testenv.SQLite(t)), newReceiver(t, nil)
	keyed := func(key string) *rig {
		return newRig(t, db, with(loopback, func(s *setup) { s.key = key }))
	}
	id := keyed("").hook(shop, `"secret":"s3cr3t","format":"agentgate","events":["*"],"retry":[]`)
	right, wrong := keyed("the right key, long enough"), keyed("the wrong key, long enough")
	right.declare()
	right.hook(shop, `"secret":"s3cr3t","enabled":false`)
	if stored, _ := db.AllEndpoints(t.Context()); len(stored) != 2 || strings.Contains(fmt.Sprint(stored), "s3cr3t") {
		t.Errorf("stored %v", stored)
	}
	right.Get("/api/webhooks/"+id+"/secret").Expect(t, "secret", "s3cr3t")
	wrong.Want(409, "GET", "/api/webhooks/"+id+"/secret", "")
	wrong.start()
	wrong.emit("tr_1")
	if cause := wrong.await("/api/deliveries?status=failed", "items.#", "1").Field("items.0.lastAttempt.error"); !strings.Contains(cause, "another key") || len(shop.seen()) > 0 {
		t.Errorf("got %q after %d requests", cause, len(shop.seen()))
	}
}

func TestAnEchoIsSentWithItsDataAndKeepsItWhenTheFirstEventIsPruned(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		shop := newReceiver(t, func(w http.ResponseWriter, _ int, _ request) { w.WriteHeader(http.StatusInternalServerError) })
		r.hook(shop, `"events":["transfer.unmatched"],"retry":["1h"]`)
		other := storetest.Merchant(t, r.store, "other")
		storetest.Update(t, r.store, func(tx *store.Tx) error {
			tx.Emit(other, events.TransferReceived, "tr_0", events.Transfer{TransferID: "tr_0"})
			tx.EmitTwice(r.shop, events.TransferReceived, events.TransferUnmatched, "tr_1", events.Transfer{TransferID: "tr_1"})
			return nil
		})
		r.await("/api/deliveries", "items.0.attemptCount", "1")
		if got := shop.seen()[0].Field("data.transferId"); got != "tr_1" {
			t.Errorf("the echo was sent about %q", got)
		}
		r.Get("/api/events").Expect(t, "items.0.data.transferId", "tr_1", "items.1.data.transferId", "tr_1")
		if count, err := r.store.PruneEvents(t.Context(), time.Now()); count != 2 || err != nil {
			t.Errorf("pruned %d: %v", count, err)
		}
		r.Get("/api/events").Expect(t, "items.#", "1", "items.0.type", "transfer.unmatched", "items.0.data.transferId", "tr_1")
	})
}

func TestPruningSparesWhatIsQueuedOrNew(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		shop := newReceiver(t, func(w http.ResponseWriter, _ int, got request) {
			if got.Field("data.transferId") == "stuck" {
				w.WriteHeader(http.StatusInternalServerError)
			}
		})
		id := r.hook(shop, `"retry":["1h"]`)
		r.emit(append([]string{"stuck"}, objects(250)...)...)
		r.await("/api/deliveries?status=pending", "items.#", "1")
		pruned, cutoff := r.Get("/api/deliveries").Field("items.0.id"), time.Now()
		r.emit("new")
		if count, err := r.store.PruneEvents(t.Context(), cutoff); count != 250 || err != nil {
			t.Errorf("pruned %d: %v", count, err)
		}
		r.await("/api/deliveries", "items.0.status", "delivered").Expect(t, "items.#", "2", "items.1.objectId", "stuck")
		if left, _ := r.store.Attempts(t.Context(), delivery.ID(pruned)); len(left) > 0 {
			t.Error("an attempt outlived its delivery")
		}
		r.Want(200, "DELETE", "/api/webhooks/"+id, "")
		if count, err := r.store.PruneEvents(t.Context(), cutoff); count != 0 || err != nil {
			t.Errorf("pruned %d that had only just failed: %v", count, err)
		}
		r.Get("/api/deliveries?status=failed").Expect(t, "items.0.objectId", "stuck")
	})
}
