package format

import (
	"encoding/base64"
	"net/http"
	"slices"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
)

var agora = &Format{
	Name: delivery.Agora,
	// Agora itself tried again within seconds, and apps may count on that.
	Retry:   slices.Concat([]time.Duration{time.Second}, Standard.Retry),
	Timeout: 10 * time.Second,
	body:    func(message Message) ([]byte, error) { return message.Event.Data, nil },
	sign:    func(header http.Header, message Message, body []byte) { SignAgora(header, message.Secrets[0], body) },
}

// SignAgora signs a request to a Kin app, under both the name that Agora's docs
// give and the one that its SDKs read.
func SignAgora(header http.Header, secret string, body []byte) {
	signature := base64.StdEncoding.EncodeToString(digest([]byte(secret), "", body))
	header["X-Agora-HMAC-SHA256"] = []string{signature}
	header["X-Agora-HMAC-SHA-256"] = []string{signature}
}
