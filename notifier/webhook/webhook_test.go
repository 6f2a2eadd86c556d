package webhook_test

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tollbell/tollbell/notifier/webhook"
)

func TestKnownSignaturesHoldForFiveMinutesEitherSide(t *testing.T) {
	const timed, untimed = "7b773d7c2ac456c6b8638ee3e5ad4ac5d6dea02ab7787e723dcd7123245866ec", "2cd5cc259d1ac9ab501ad18ad5d1d976a8d8bb6591bfad8fb5b3ca46835f8f1e"
	for name, header := range map[string]http.Header{
		"standard":      {"Webhook-Id": {"evt_1"}, "Webhook-Timestamp": {"1800000000"}, "Webhook-Signature": {"v1,AAAA v1,tNH3dZcv1cGXV1lxP42XlnjaouluGD42qUnyJUCyb0Q="}},
		"agentaos":      {"X-Agentaos-Signature": {"t=1800000000,v1=" + timed}},
		"x402layer":     {"X-X402-Timestamp": {"1800000000"}, "X-X402-Signature": {timed}},
		"x402layer, t=": {"X-X402-Signature": {"t=1800000000,v1=" + timed}},
		"agentgate":     {"X-Agentgate-Timestamp": {"1800000000"}, "X-Agentgate-Signature": {"sha256=" + timed}},
		"xsynesis":      {"X-Webhook-Signature": {untimed}},
	} {
		synctest.Test(t, func(t *testing.T) {
			for _, offset := range []int64{-301, -300, 300, 301} {
				time.Sleep(time.Until(time.Unix(1800000000+offset, 0)))
				_, err := webhook.Verify(header, []byte(`{"a":1}`), secret)
				if stale := name != "xsynesis" && (offset < -300 || offset > 300); errors.Is(err, webhook.ErrTimestamp) != stale || errors.Is(err, webhook.ErrSignature) {
					t.Errorf("%s at %+d s: %v", name, offset, err)
				}
				if _, err := webhook.Verify(header, []byte(`{"a":2}`), secret); !errors.Is(err, webhook.ErrSignature) {
					t.Errorf("%s with another body: %v", name, err)
				}
			}
		})
	}
}

func TestTheHandlerSaysWhetherToSendAgain(t *testing.T) {
	unsigned := httptest.NewRequest(http.MethodPost, "/", strings.NewReader(payment))
	unsigned.Header.Set("X-AgentGate-Timestamp", "1")
	for name, test := range map[string]struct {
		request *http.Request
		secret  string
		result  error
		want    int
	}{
		"handled":      {signedAt(time.Now(), payment), secret, nil, 200},
		"not handled":  {signedAt(time.Now(), payment), secret, errors.New("private detail"), 500},
		"wrong secret": {signedAt(time.Now(), payment), "other", nil, 401},
		"no secret":    {unsigned, "", nil, 401},
		"stale":        {signedAt(time.Now().Add(-time.Hour), payment), secret, nil, 401},
		"no event":     {signedAt(time.Now(), "{}"), secret, nil, 400},
		"too large":    {signedAt(time.Now(), payment+strings.Repeat(" ", 4<<20)), secret, nil, 400},
		"not a post":   {httptest.NewRequest(http.MethodGet, "/", nil), secret, nil, 405},
	} {
		reply, called := httptest.NewRecorder(), false
		webhook.Handler(func(context.Context, webhook.Event) error {
			called = true
			return test.result
		}, test.secret).ServeHTTP(reply, test.request)
		if reply.Code != test.want || called != (test.want == 200 || test.want == 500) || strings.Contains(reply.Body.String(), "private") {
			t.Errorf("%s: got %d %s, called %v", name, reply.Code, reply.Body, called)
		}
	}
}

func FuzzNothingVerifiesWithoutTheSecret(f *testing.F) {
	for _, name := range []string{"webhook-signature", "X-AgentaOS-Signature", "X-X402-Signature", "X-AgentGate-Timestamp", "X-Webhook-Signature", "X-Agora-HMAC-SHA256"} {
		f.Add(name, "t=1,v1= v1,", []byte(payment))
	}
	f.Fuzz(func(t *testing.T, name, value string, body []byte) {
		header := http.Header{}
		header.Set(name, value)
		if _, err := webhook.Verify(header, body, secret, ""); !errors.Is(err, webhook.ErrSignature) {
			t.Errorf("got %v", err)
		}
		if event, err := webhook.ParseUnverified(header, body); err == nil && event.Type == "" {
			t.Errorf("parsed %+v", event)
		}
	})
}
