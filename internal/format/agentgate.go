package format

import (
	"encoding/json"
	"net/http"
	"time"

	"github.com/tollbell/tollbell/internal/events"
)

// AgentGate is the default format of an endpoint that lists only request events.
var AgentGate = &Format{
	Name:           "agentgate",
	Own:            []events.Type{events.RequestCreated, events.RequestDecided, events.RequestExpired, events.RequestConfirmed},
	Retry:          []time.Duration{2 * time.Second, 4 * time.Second},
	Timeout:        5 * time.Second,
	SecretOptional: true,
	body: func(message Message) ([]byte, error) {
		event := message.Event
		return encode(struct {
			Event     events.Type     `json:"event"`
			Timestamp string          `json:"timestamp"`
			Data      json.RawMessage `json:"data"`
			ID        events.ID       `json:"id"`
			Sequence  int64           `json:"sequence"`
		}{event.Type, isoSeconds(event.CreatedAt), event.Data, event.ID, event.Sequence})
	},
	sign: func(header http.Header, message Message, body []byte) {
		timestamp := unix(message.SentAt)
		header["X-AgentGate-Timestamp"] = []string{timestamp}
		if len(message.Secrets) > 0 {
			header["X-AgentGate-Signature"] = []string{"sha256=" + hexDigest(message.Secrets[0], timestamp+".", body)}
		}
	},
}
