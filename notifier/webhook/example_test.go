package webhook_test

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"time"

	"github.com/tollbell/tollbell/notifier/webhook"
)

const (
	secret  = "whsec_MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3"
	payment = `{"id":"evt_1","type":"checkout.session.completed","sequence":7,"data":{"sessionId":"cs_1","amount":"12.50"}}`
)

// signedAt stands in for Tollbell.
func signedAt(at time.Time, body string) *http.Request {
	mac := hmac.New(sha256.New, []byte(secret))
	fmt.Fprintf(mac, "%d.%s", at.Unix(), body)
	request := httptest.NewRequest(http.MethodPost, "/hooks", strings.NewReader(body))
	request.Header.Set("X-AgentaOS-Signature", fmt.Sprintf("t=%d,v1=%x", at.Unix(), mac.Sum(nil)))
	return request
}

func ExampleHandler() {
	mux := http.NewServeMux()
	mux.Handle("/hooks", webhook.Handler(func(_ context.Context, event webhook.Event) error {
		if event.Type != "checkout.session.completed" {
			return nil
		}
		var paid struct{ SessionID, Amount string }
		if err := json.Unmarshal(event.Data, &paid); err != nil {
			return err
		}
		fmt.Println("ship", paid.SessionID, "for", paid.Amount)
		return nil
	}, secret))

	mux.ServeHTTP(httptest.NewRecorder(), signedAt(time.Now(), payment))
	// Output: ship cs_1 for 12.50
}

func ExampleVerify() {
	header := signedAt(time.Now(), payment).Header

	// During a rotation, pass both secrets.
	event, err := webhook.Verify(header, []byte(payment), "the next secret", secret)
	fmt.Println(event.Format, event.ID, event.Type, event.Sequence, err)
	// Output: agentaos evt_1 checkout.session.completed 7 <nil>
}
