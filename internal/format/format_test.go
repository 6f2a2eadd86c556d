package format

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/events"
)

func TestSignaturesMatchKnownVectors(t *testing.T) {
	const (
		secret  = "whsec_MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3"
		timed   = "7b773d7c2ac456c6b8638ee3e5ad4ac5d6dea02ab7787e723dcd7123245866ec"
		untimed = "2cd5cc259d1ac9ab501ad18ad5d1d976a8d8bb6591bfad8fb5b3ca46835f8f1e"
		x402    = "X-X402-Event:[payment.succeeded] X-X402-Event-Id:[evt_1] X-X402-Signature:[%s] X-X402-Timestamp:[1800000000]"
	)
	at := time.Unix(1800000000, 0)
	for _, test := range []struct {
		format  *Format
		sentAt  time.Time
		options delivery.Options
		want    string
	}{
		{Standard, at, delivery.Options{}, "webhook-id:[evt_1] webhook-signature:[v1,tNH3dZcv1cGXV1lxP42XlnjaouluGD42qUnyJUCyb0Q=] webhook-timestamp:[1800000000]"},
		{agentaOS, at.Add(5 * time.Second), delivery.Options{}, "X-AgentaOS-Signature:[t=1800000000,v1=" + timed + "]"},
		{X402layer, at, delivery.Options{}, fmt.Sprintf(x402, timed)},
		{X402layer, at, delivery.Options{TimestampedSignature: true}, fmt.Sprintf(x402, "t=1800000000,v1="+timed)},
		{X402layer, at, delivery.Options{LegacySecretHeaders: true}, fmt.Sprintf("Authorization:[Bearer %[2]s] "+strings.Replace(x402, "%s", "%[1]s", 1)+" x-x402-secret:[%[2]s] x-x402layer-secret:[%[2]s]", timed, secret)},
		{XSynesis, at.Add(time.Hour), delivery.Options{}, "X-Webhook-Event:[payment.completed] X-Webhook-Signature:[" + untimed + "] X-Webhook-Timestamp:[2027-01-15T08:00:00.000Z]"},
		{AgentGate, at, delivery.Options{}, "X-AgentGate-Signature:[sha256=" + timed + "] X-AgentGate-Timestamp:[1800000000]"},
	} {
		header, event := http.Header{}, events.Event{ID: "evt_1", Type: events.PaymentSucceeded, CreatedAt: at}
		test.format.sign(header, Message{Event: &event, SentAt: test.sentAt, Secrets: []string{secret}, Options: test.options}, []byte(`{"a":1}`))
		if got := fmt.Sprint(header); got != "map["+test.want+"]" {
			t.Errorf("%s: got %s, want %s", test.format.Name, got, test.want)
		}
	}
}

func TestAStandardSecretThatIsNotBase64IsItsOwnKey(t *testing.T) {
	for secret, want := range map[string]string{"whsec_YWJj": "abc", "YWJj": "abc", "whsec_YWI": "ab", "YWI": "YWI", "my secret": "my secret", "whsec_a-b": "whsec_a-b", "whsec_": "whsec_"} {
		if got := string(standardKey(secret)); got != want {
			t.Errorf("%q has the key %q", secret, got)
		}
	}
}

func TestVendorBodiesSpellTextAsJavaScriptDoes(t *testing.T) {
	data, _ := json.Marshal([]string{"<a & b>\u2028", `\u003c`, `\<`})
	if got, _ := encode(json.RawMessage(data)); string(got) != "[\"<a & b>\u2028\","+`"\\u003c","\\<"]` {
		t.Errorf("got %s", got)
	}
}
