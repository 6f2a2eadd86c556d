package format

import (
	"encoding/base64"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/events"
)

// Standard is Standard Webhooks 1.0.0.
var Standard = &Format{
	Name: "standard",
	Own:  []events.Type{delivery.Everything},
	Retry: []time.Duration{
		5 * time.Second, 5 * time.Minute, 30 * time.Minute,
		2 * time.Hour, 5 * time.Hour, 10 * time.Hour, 14 * time.Hour, 20 * time.Hour, 24 * time.Hour,
	},
	Timeout:  15 * time.Second,
	Overlaps: true,
	body:     standardBody,
	sign:     signStandard,
}

// standardBody is written by hand because the data is JSON already, and the
// encoder would parse it again. Ids and types need no escaping.
func standardBody(message Message) ([]byte, error) {
	event := message.Event
	body := make([]byte, 0, len(event.Data)+192)
	body = append(body, `{"id":"`+string(event.ID)+`","type":"`+string(event.Type)+`","timestamp":"`...)
	body = event.CreatedAt.UTC().AppendFormat(body, time.RFC3339Nano)
	body = strconv.AppendInt(append(body, `","sequence":`...), event.Sequence, 10)
	body = append(append(body, `,"data":`...), event.Data...)
	return append(body, '}'), nil
}

func signStandard(header http.Header, message Message, body []byte) {
	id, timestamp := string(message.Event.ID), unix(message.SentAt)
	signatures := make([]string, len(message.Secrets))
	for i, secret := range message.Secrets {
		signatures[i] = "v1," + base64.StdEncoding.EncodeToString(digest(standardKey(secret), id+"."+timestamp+".", body))
	}
	header["webhook-id"] = []string{id}
	header["webhook-timestamp"] = []string{timestamp}
	header["webhook-signature"] = []string{strings.Join(signatures, " ")}
}

// standardKey reads a secret as the reference libraries do, some of which need
// no padding. One that they would refuse, not being base64, is its own bytes.
func standardKey(secret string) []byte {
	digits, prefixed := strings.CutPrefix(secret, "whsec_")
	encoding := base64.StdEncoding
	if prefixed && len(digits)%4 != 0 {
		encoding = base64.RawStdEncoding
	}
	if key, err := encoding.DecodeString(digits); err == nil && len(key) > 0 {
		return key
	}
	return []byte(secret)
}
