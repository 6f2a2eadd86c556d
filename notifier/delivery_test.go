package notifier

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	reference "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/seal"
	"github.com/tollbell/tollbell/internal/store/storetest"
	"github.com/tollbell/tollbell/internal/testenv"
	"github.com/tollbell/tollbell/internal/webhooks"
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

func TestOneObjectsEventsAreFirstAttemptedInOrder(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		var underWay sync.Map
		shop := newReceiver(t, func(_ http.ResponseWriter, _ int, got request) {
			if _, overlaps := underWay.LoadOrStore(got.Field("data.transferId"), true); overlaps {
				t.Error("two events about one object are under way")
			}
			runtime.Gosched()
			underWay.Delete(got.Field("data.transferId"))
		})
		r.hook(shop, "")
		for range 10 {
			r.emit(slices.Repeat(objects(3), 10)...)
		}
		last := map[string]int{}
		for _, got := range shop.await(300) {
			object := got.Field("data.transferId")
			sequence, _ := strconv.Atoi(got.Field("sequence"))
			if sequence <= last[object] {
				t.Fatalf("%s: event %d came after %d", object, sequence, last[object])
			}
			last[object] = sequence
		}
	})
}

func TestAHangingEndpointWithABacklogNeitherDelaysNorDuplicatesAnothers(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		release := make(chan struct{})
		defer close(release)
		hanging, healthy := newReceiver(t, func(http.ResponseWriter, int, request) { <-release }), newReceiver(t, nil)
		stuck := r.hook(hanging, `"timeout":"5m","maxConcurrent":3`)
		r.emit(objects(20_000)...)
		hanging.await(3)
		id := r.hook(healthy, "")
		r.emit(objects(200)...)
		r.await("/api/deliveries?status=pending&webhookId="+id, "items.#", "0")
		if got, hung := len(healthy.seen()), len(hanging.seen()); got != 200 || hung != 3 {
			t.Errorf("the healthy endpoint got %d requests and the hanging one %d, want 200 and 3", got, hung)
		}
		if depth := r.gauge("tollbell_webhook_queue_depth", "healthy"); depth != 20_200 {
			t.Errorf("the queue's depth is %v", depth)
		}
		r.Want(200, "PATCH", "/api/webhooks/"+stuck, `{"enabled":false}`)
	})
}

func TestAFailingEndpointIsAnnouncedProbedAndLosesNothing(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		var mended atomic.Bool
		broken := newReceiver(t, func(w http.ResponseWriter, _ int, _ request) {
			if !mended.Load() {
				w.WriteHeader(http.StatusInternalServerError)
			}
		})
		other := newReceiver(t, nil)
		id := r.Create("/api/webhooks", `{"url":%q,"retry":[],"maxConcurrent":1}`, broken.URL+"/private-token").Field("id")
		r.hook(other, `"events":["webhook.failing"]`)
		r.emit(objects(100)...)
		other.await(1)[0].Expect(t, "type", "webhook.failing", "data.webhookId", id, "data.lastError", "HTTP 500", "data.failures", "5")
		broken.await(6)
		alerts, _ := r.store.Alerts(t.Context(), r.shop)
		if len(alerts) != 1 || r.gauge("tollbell_webhook_endpoints", "failing") != 1 || len(broken.seen()) > 30 {
			t.Errorf("alerts %v after %d requests", alerts, len(broken.seen()))
		}
		mended.Store(true)
		r.await("/api/deliveries?status=pending", "items.#", "0")
		failed := r.Get("/api/deliveries?status=failed").Field("items.#")
		r.Want(200, "POST", "/api/deliveries/replay", `{"since":"2999-01-01T00:00:00Z"}`).Expect(t, "replayed", "0")
		r.Want(200, "POST", "/api/deliveries/replay", `{"since":"2020-01-01T00:00:00Z"}`).Expect(t, "replayed", failed)
		r.await("/api/deliveries?status=delivered&limit=500&webhookId="+id, "items.#", "100")
		r.Get("/api/webhooks/"+id).Expect(t, "failingSince", "null", "failures", "0")
		alerts, _ = r.store.Alerts(t.Context(), r.shop)
		if log := r.logged.String(); len(alerts) != 0 || !strings.Contains(log, "a webhook is failing") || strings.Contains(log, "private-token") {
			t.Errorf("alerts %v and log %s", alerts, log)
		}
	})
}

func TestGoneSwitchesAnEndpointOffAndKeepsItsQueue(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		gone, moved := newReceiver(t, func(w http.ResponseWriter, _ int, _ request) { w.WriteHeader(http.StatusGone) }), newReceiver(t, nil)
		path := "/api/webhooks/" + r.hook(gone, `"retry":[]`)
		secret := r.Get(path + "/secret").Field("secret")
		r.emit("tr_1")
		r.await(path, "disabledReason", "gone")
		r.emit("tr_2")
		r.Want(409, "POST", path+"/test", "")
		r.Want(200, "PATCH", path, `{"active":true,"url":"`+moved.URL+`"}`)
		r.await("/api/deliveries?status=delivered", "items.#", "2")
		if len(gone.seen()) != 1 || !verifies(t, secret, moved.seen()[0]) {
			t.Errorf("the old URL got %d requests, or the secret changed", len(gone.seen()))
		}
	})
}

func TestWhatAReceiverAnswersCannotSteerOrStallTheSender(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		elsewhere, release := newReceiver(t, nil), make(chan struct{})
		defer close(release)
		for want, answer := range map[string]func(http.ResponseWriter, int, request){
			"redirects are not followed": func(w http.ResponseWriter, _ int, _ request) {
				w.Header().Set("Location", elsewhere.URL)
				w.WriteHeader(http.StatusTemporaryRedirect)
			},
			`"reply":"` + strings.Repeat("x", maxKept) + `"`: func(w http.ResponseWriter, _ int, _ request) {
				w.WriteHeader(http.StatusBadRequest)
				for err := error(nil); err == nil; {
					_, err = io.WriteString(w, strings.Repeat("x", 4096))
				}
			},
			`"reply":"Bearer [hidden]"`: func(w http.ResponseWriter, _ int, got request) {
				w.WriteHeader(http.StatusUnauthorized)
				_, _ = io.WriteString(w, got.Header.Get("Authorization"))
			},
			"timeout": func(http.ResponseWriter, int, request) { <-release },
		} {
			timeout := cmp.Or(map[string]string{"timeout": "50ms"}[want], "1m")
			path := "/api/webhooks/" + r.hook(newReceiver(t, answer), `"retry":[],"format":"x402layer","legacySecretHeaders":true,"secret":"s3cr3t","timeout":"`+timeout+`"`)
			record := r.await("/api/deliveries/"+r.Want(200, "POST", path+"/test", "").Field("id"), "status", "failed")
			if text := string(record.Body) + r.logged.String(); !strings.Contains(string(record.Body), want) || strings.Contains(text, "s3cr3t") {
				t.Errorf("want %.40s and no secret in %s", want, text)
			}
		}
		if len(elsewhere.seen()) > 0 {
			t.Error("a redirect was followed")
		}
	})
}

func TestRetryAfterAndARateLimitHoldAttemptsBack(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		busy := newReceiver(t, func(w http.ResponseWriter, _ int, _ request) {
			w.Header().Set("Retry-After", "600")
			w.WriteHeader(http.StatusTooManyRequests)
		})
		limited, free := newReceiver(t, nil), newReceiver(t, nil)
		id := r.hook(busy, `"retry":["1ms"],"maxConcurrent":1`)
		r.hook(limited, `"rateLimit":0.001`)
		r.hook(free, `"rateLimit":500`)
		r.emit(objects(20)...)
		waiting := r.await("/api/deliveries?webhookId="+id, "items.19.attemptCount", "1")
		free.await(20)
		next, _ := time.Parse(time.RFC3339, waiting.Field("items.19.nextAttemptAt"))
		started, _ := time.Parse(time.RFC3339, waiting.Field("items.19.lastAttempt.startedAt"))
		if next.Sub(started) < 10*time.Minute || len(busy.seen()) != 1 || len(limited.await(1)) != 1 {
			t.Errorf("the retry is %v later, after %d and %d requests", next.Sub(started), len(busy.seen()), len(limited.seen()))
		}
	})
}

func TestAReplayDuringAnAttemptIsNotLost(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		release := make(chan struct{})
		shop := newReceiver(t, func(http.ResponseWriter, int, request) { <-release })
		r.hook(shop, "")
		r.emit("tr_1")
		shop.await(1)
		r.Want(200, "POST", "/api/webhooks/deliveries/"+r.Get("/api/deliveries").Field("items.0.id")+"/replay", "")
		close(release)
		r.await("/api/deliveries", "items.0.status", "delivered").Expect(t, "items.0.attemptCount", "2")
	})
}

func TestTheAddressIsCheckedAgainWhenItIsDialled(t *testing.T) {
	db := storetest.Open(t, testenv.SQLite(t))
	shop, strict := newReceiver(t, nil), newRig(t, db, setup{})
	newRig(t, db, loopback).hook(shop, `"retry":[]`)
	strict.start()
	strict.emit("tr_1")
	refusal := strict.await("/api/deliveries", "items.0.status", "failed").Field("items.0.lastAttempt.error")
	if !strings.Contains(refusal, "allow_networks") || len(shop.seen()) > 0 {
		t.Errorf("got %q after %d requests", refusal, len(shop.seen()))
	}
}

func TestTheEnvironmentReplacesAFormatsDefaultsButNotAnEndpointsOwn(t *testing.T) {
	for _, test := range []struct {
		settings Settings
		options  delivery.Options
		want     string
	}{
		{Settings{}, delivery.Options{}, "[2s 4s] 5s"},
		{Settings{MaxAttempts: 1}, delivery.Options{}, "[] 5s"},
		{Settings{MaxAttempts: 5, Timeout: time.Second}, delivery.Options{}, "[2s 4s 8s 16s] 1s"},
		{Settings{MaxAttempts: 5, Timeout: time.Second}, delivery.Options{Retry: []time.Duration{}, Timeout: time.Minute}, "[] 1m0s"},
	} {
		n := Notifier{settings: test.settings, registry: &webhooks.Registry{Sealer: new(seal.Sealer)}}
		to, _ := n.routeTo(t.Context(), delivery.Endpoint{Format: "agentgate", Options: test.options})
		if got := fmt.Sprint(to.schedule, to.timeout); got != test.want {
			t.Errorf("%+v gives %s", test, got)
		}
	}
}

func TestADeliveryIsTimedFromItsEventAndItsBlock(t *testing.T) {
	m, job := newMetrics(nil), delivery.Job{Event: events.Event{Type: events.PaymentSucceeded, CreatedAt: sampleTime}}
	job.Event.Data, _ = json.Marshal(with(samplePayment(), func(p *events.Payment) { p.Metadata = []byte(`{"blockTime":"2001-01-01T00:00:00Z"}`) }))
	m.observe(&job, delivery.Attempt{StartedAt: sampleTime, Duration: time.Second, Status: 200})
	for histogram, want := range map[prometheus.Histogram]float64{m.fromEvent: 1, m.fromBlock: 5.25} {
		registry := prometheus.NewRegistry()
		registry.MustRegister(histogram)
		if families, _ := registry.Gather(); families[0].GetMetric()[0].GetHistogram().GetSampleSum() != want {
			t.Errorf("got %v, want %v", families[0], want)
		}
	}
}
