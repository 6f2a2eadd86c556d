package notifier

import (
	"net/http"
	"testing"

	reference "github.com/standard-webhooks/standard-webhooks/libraries/go"
)

func verifies(t *testing.T, secret string, got request) bool {
	t.Helper()
	verifier, err := reference.NewWebhook(secret)
	if err != nil {
		t.Fatal(err)
	}
	return verifier.Verify(got.Body, got.Header) == nil
}

func TestADeliveryIsRetriedWithOneIDAndEachAttemptIsLogged(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		shop := newReceiver(t, func(w http.ResponseWriter, number int, _ request) {
			if number < 3 {
				http.Error(w, "not \x00yet\xff", http.StatusInternalServerError)
			}
		})
		id := r.hook(shop, `"retry":["1ms","1ms"]`)
		secret := r.Get("/api/webhooks/" + id + "/secret").Field("signing_secret")
		r.emit("tr_1")
		listed := r.await("/api/deliveries", "items.0.status", "delivered").Expect(t, "items.0.attemptCount", "3", "items.0.lastAttempt.status", "200")
		for _, got := range shop.seen() {
			if !verifies(t, secret, got) || got.Header.Get("webhook-id") != listed.Field("items.0.eventId") {
				t.Errorf("the reference library refuses %v %s", got.Header, got.Body)
			}
		}
		first := shop.seen()[0]
		first.Expect(t, "type", "transfer.received", "sequence", "1", "data.transferId", "tr_1")
		r.Get("/api/deliveries/"+listed.Field("items.0.id")).Expect(t,
			"attempts.#", "3", "attempts.0.status", "500", "attempts.0.reply", "not yet?\n", "attempts.0.url", shop.URL, "body", string(first.Body),
			"attempts.0.headers.webhook-timestamp", first.Header.Get("webhook-timestamp"), "attempts.0.headers.webhook-signature", "[hidden]")
		r.Want(200, "POST", "/api/deliveries/"+listed.Field("items.0.id")+"/replay", "")
		r.Want(200, "POST", "/api/webhooks/"+id+"/test", "")
		shop.await(5)
	})
}
