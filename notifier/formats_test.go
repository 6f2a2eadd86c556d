package notifier

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/format"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/store/storetest"
	"github.com/tollbell/tollbell/internal/testenv"
	"github.com/tollbell/tollbell/notifier/webhook"
)

var update = flag.Bool("update", false, "rewrite docs/events.md")

func (r *rig) emitSamples() {
	storetest.Update(r.T, r.store, func(tx *store.Tx) error {
		for _, sample := range samples() {
			tx.Emit(r.shop, sample.kind, "one", sample.data)
		}
		return nil
	})
}

func TestEachFormatCarriesItsOwnEventsAndAnyThatAreListed(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		all := strings.Trim(fmt.Sprint(events.Subscribable()), "[]")
		wants := map[string]string{
			`"format":"standard"`:  all,
			`"format":"agentaos"`:  "checkout.session.completed send.completed send.failed",
			`"format":"x402layer"`: "payment.succeeded",
			`"format":"xsynesis"`:  "payment.completed settlement.confirmed payout.created",
			`"format":"agentgate"`: "request.created request.decided request.expired request.confirmed",

			`"format":"agentaos","events":["*"]`:                              all,
			`"format":"agentgate","events":["*"]`:                             all,
			`"format":"xsynesis","events":["*"]`:                              strings.Replace(all, "payment.succeeded", "payment.completed", 1),
			`"format":"x402layer","events":["*"],"timestampedSignature":true`: all,
			`"events":["payment.completed","send.*","credits.low"]`:           "payment.succeeded send.completed send.failed",
			`"events":["subscription.created"]`:                               "",
		}
		receivers := map[string]*receiver{}
		for members := range wants {
			receivers[members] = newReceiver(t, nil)
			r.hook(receivers[members], `"secret":"short!",`+members)
		}
		r.emitSamples()
		r.await("/api/deliveries?status=pending", "items.#", "0")
		for members, want := range wants {
			var types []string
			for _, got := range receivers[members].seen() {
				event, err := webhook.Verify(got.Header, got.Body, "short!")
				if err != nil || event.Sequence == 0 || !strings.HasPrefix(event.ID, "evt_") {
					t.Errorf("%s: %v in %s", members, err, got.Body)
				}
				types = append(types, event.Type)
			}
			if got := strings.Join(types, " "); got != want {
				t.Errorf("%s got %s", members, got)
			}
		}
	})
}

func TestVendorBodiesHaveTheirDocumentedFields(t *testing.T) {
	tx, buyer := string(sampleTx), string(sampleBuyer)
	for name, want := range map[string][]string{
		"agentaos checkout.session.completed": {
			"id", "evt_1", "data.linkId", "null", "data.link_id", "null", "data.sessionId", "cs_2x", "data.session_id", "cs_2x", "data.amount", "12.50", "data.currency", "USDC",
			"data.txHash", tx, "data.tx_hash", tx, "data.payer", buyer, "data.payer_type", "human", "data.network", "eip155:8453", "data.metadata", `{"orderId":"1042"}`, "data.rail", "crypto",
		},
		"standard payment.succeeded":    {"data.paymentAttemptId", "pa_7k", "data.amountCents", "1250", "data.payerWallet", buyer, "data.purchaserAddress", buyer, "data.sessionId", "cs_2x"},
		"standard settlement.confirmed": {"data.paymentAttemptId", "pa_3n", "data.amountCents", "1", "data.facilitatorResponse.txHash", tx, "data.settlementId", "stl_9q"},
		"standard payout.created":       {"data.amountCents", "700", "data.payoutId", "po_5r"},
		"agentaos send.completed":       {"data.txHash", tx, "data.to", buyer, "data.amount", "7.00", "data.token", "USDC", "data.chainId", "8453", "data.chain_id", "8453"},
		"agentaos send.failed":          {"data.txHash", "null", "data.tx_hash", "null", "data.failedTxHash", tx},
		"x402layer payment.succeeded": {
			"event", "payment.succeeded", "type", "payment.succeeded", "timestamp", "2027-01-15T08:00:00Z", "data.source", "product", "data.source_id", "cs_2x", "data.source_slug", "cs_2x",
			"data.amount", "12.50", "data.tx_hash", tx, "data.payer_wallet", buyer, "data.network", "base", "data.status", "settled", "data.client_reference_id", "null", "data.sessionId", "cs_2x",
		},
		"xsynesis payment.succeeded": {
			"event_type", "payment.completed", "seller_id", string(sampleSeller), "resource_type", "payment_attempt", "resource_id", "pa_7k", "timestamp", "2027-01-15T08:00:00.250Z",
			"payload.payment_attempt_id", "pa_7k", "payload.amount_cents", "1250", "payload.purchaser_address", buyer, "payload.status", "completed", "payload.tx_hash", tx,
		},
		"xsynesis settlement.confirmed": {
			"resource_type", "settlement", "resource_id", "stl_9q", "payload.payment_attempt_id", "pa_3n", "payload.amount_cents", "1", "payload.amount", "0.019",
			"payload.facilitator_response", `{"success":true,"payer":"` + buyer + `","txHash":"` + tx + `"}`,
		},
		"xsynesis payout.created":   {"resource_type", "payout", "resource_id", "po_5r", "payload.amount_cents", "700", "payload.method", "wallet_transfer", "payload.status", "requested"},
		"xsynesis payout.completed": {"resource_id", "evt_1", "payload.payout_id", "po_5r"},
		"xsynesis payout.failed":    {"payload.failure_reason", "reverted", "payload.final", "true"},
		"agentgate request.decided": {"event", "request.decided", "timestamp", "2027-01-15T08:00:00Z", "data.id", "req_4m", "data.params.amount", "7.00", "data.decidedBy", "ops"},
	} {
		wire, kind, _ := strings.Cut(name, " ")
		apitest.Reply{Body: render(t, delivery.Format(wire), events.Type(kind))}.Expect(t, want...)
	}
}

func TestWhatIsUnknownOfASendIsNullButInAgentaOSText(t *testing.T) {
	data, _ := json.Marshal(events.Send{})
	for name, want := range map[delivery.Format]string{"standard": "null", "agentaos": `""`} {
		for _, kind := range []events.Type{events.SendCompleted, events.SendFailed} {
			wire, _ := format.Choose(name)
			_, body, _ := wire.Render(format.Message{Event: &events.Event{Type: kind, Data: data}, Secrets: []string{"secret"}})
			var got struct {
				Data struct{ From, To, Amount, Token json.RawMessage }
			}
			_ = json.Unmarshal(body, &got)
			if d := got.Data; string(d.From) != want || string(d.To) != want || string(d.Token) != want || (string(d.Amount) == "null") != (want == "null") {
				t.Errorf("%s: %s", name, body)
			}
		}
	}
}

func render(t *testing.T, name delivery.Format, kind events.Type) []byte {
	t.Helper()
	all := samples()
	data, _ := json.Marshal(all[slices.IndexFunc(all, func(s sample) bool { return s.kind == kind })].data)
	wire, _ := format.Choose(name)
	event := events.Event{ID: "evt_1", Type: kind, Sequence: 42, Data: data, CreatedAt: sampleTime}
	_, body, err := wire.Render(format.Message{Event: &event, Seller: sampleSeller, Secrets: []string{"secret"}})
	if err != nil {
		t.Fatal(err)
	}
	return body
}

func TestTheManualShowsEachEventAsItIsSent(t *testing.T) {
	page := bytes.NewBufferString(`# Events

<!-- Made by: go test ./notifier -run TestTheManualShowsEachEvent -update -->

An example of each event in the ` + "`standard`" + ` format, and in the vendor formats that carry it by default.
Real ids are longer, and real bodies have no white space. [Webhooks](webhooks.md) says how they are signed and sent.
`)
	for _, sample := range samples() {
		fmt.Fprintf(page, "\n## %s\n\n%s\n", sample.kind, sample.when)
		for _, name := range format.Names() {
			var body bytes.Buffer
			_ = json.Indent(&body, render(t, name, sample.kind), "", "  ")
			if wire, _ := format.Choose(name); wire == format.Standard {
				fmt.Fprintf(page, "\n```json\n%s\n```\n", &body)
			} else if slices.Contains(wire.Own, sample.kind) {
				fmt.Fprintf(page, "\n<details><summary>As %s</summary>\n\n```json\n%s\n```\n\n</details>\n", name, &body)
			}
		}
	}
	path := filepath.Join(testenv.Root(t), "docs", "events.md")
	if *update {
		if err := os.WriteFile(path, page.Bytes(), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if written, _ := os.ReadFile(path); !bytes.Equal(written, page.Bytes()) {
		t.Error("docs/events.md is out of date: run this test with -update")
	}
	for _, kind := range events.Subscribable() {
		if !strings.Contains(page.String(), "## "+string(kind)+"\n") {
			t.Errorf("%s has no sample", kind)
		}
	}
}

func TestAKinAppGetsOnlyItsOwnEventsByteForByte(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		const body = "[{\"transaction_event\":{\"title\":\"<a & b>\u2028\"}}]"
		app, other := newReceiver(t, nil), newReceiver(t, nil)
		r.hook(other, `"events":["*"]`)
		storetest.Update(t, r.store, func(tx *store.Tx) error {
			tx.EmitEncoded(events.Event{Merchant: r.shop, Type: events.KinTransaction, Endpoint: "kin_1", Data: []byte(body)})
			return r.registry.PutAgora(t.Context(), tx, r.shop, "kin_1", app.URL, "app secret")
		})
		r.emit("tr_1")
		listed := r.await("/api/deliveries?status=delivered", "items.#", "2").Expect(t, "items.1.format", "agora")
		r.Want(200, "POST", "/api/deliveries/"+listed.Field("items.1.id")+"/replay", "")
		for _, got := range app.await(2) {
			_, err := webhook.Verify(got.Header, got.Body, "app secret")
			if err != nil || string(got.Body) != body || got.Header.Get("X-Agora-HMAC-SHA-256") != got.Header.Get("X-Agora-HMAC-SHA256") {
				t.Errorf("%v in %v %s", err, got.Header, got.Body)
			}
		}
		r.Get("/api/webhooks").Expect(t, "items.#", "1")
		r.Want(404, "GET", "/api/webhooks/kin_1/secret", "")
		r.Want(404, "DELETE", "/api/webhooks/kin_1", "")
		storetest.Update(t, r.store, func(tx *store.Tx) error { return r.registry.DeleteAgora(t.Context(), tx, r.shop, "kin_1") })
		r.Want(409, "POST", "/api/deliveries/"+listed.Field("items.1.id")+"/replay", "")
	})
}

func TestXSynesisNamesASellerWhoseWalletIsNewerThanTheWebhook(t *testing.T) {
	running(t, func(t *testing.T, r *rig) {
		shop := newReceiver(t, nil)
		r.hook(shop, `"format":"xsynesis","events":["transfer.received"]`)
		r.emit("tr_1")
		shop.await(1)
		owner, _ := r.store.Merchant(t.Context(), r.shop)
		owner.SellerID = sampleSeller
		storetest.Update(t, r.store, func(tx *store.Tx) error { return tx.SaveMerchant(t.Context(), owner) })
		r.emit("tr_2")
		shop.await(2)[1].Expect(t, "seller_id", string(sampleSeller), "payload.transfer_id", "tr_2")
	})
}
