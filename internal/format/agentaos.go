package format

import (
	"encoding/json"
	"net/http"
	"time"

	"github.com/tollbell/tollbell/internal/events"
)

// backdating allows for a receiver's slow clock: AgentaOS's SDK refuses any future time.
const backdating = 5 * time.Second

var agentaOS = &Format{
	Name:    "agentaos",
	Own:     []events.Type{events.SessionCompleted, events.SendCompleted, events.SendFailed},
	Retry:   []time.Duration{time.Second, 2 * time.Second, 4 * time.Second},
	Timeout: 10 * time.Second,
	body:    agentaOSBody,
	sign: func(header http.Header, message Message, body []byte) {
		timestamp := unix(message.SentAt.Add(-backdating))
		header["X-AgentaOS-Signature"] = []string{"t=" + timestamp + ",v1=" + hexDigest(message.Secrets[0], timestamp+".", body)}
	},
}

// agentaOSBody spells each field twice: the vendor's docs show camelCase, and its server sends snake_case.
func agentaOSBody(message Message) ([]byte, error) {
	event := message.Event
	data, err := bothSpellings(event.Data)
	if err != nil {
		return nil, err
	}
	switch event.Type {
	case events.SessionCompleted:
		data["rail"] = json.RawMessage(`"crypto"`)
	case events.SendCompleted:
		fillTransfer(data)
	case events.SendFailed: // its txHash is documented as always null
		fillTransfer(data)
		data["failedTxHash"], data["failed_tx_hash"] = data["txHash"], data["txHash"]
		data["txHash"], data["tx_hash"] = nil, nil
	}
	return encode(struct {
		ID       events.ID   `json:"id"`
		Type     events.Type `json:"type"`
		Sequence int64       `json:"sequence"`
		Data     fields      `json:"data"`
	}{event.ID, event.Type, event.Sequence, data})
}

// fillTransfer writes what is not known of a send as text: the vendor's fields are never null.
func fillTransfer(send fields) {
	for name, blank := range map[string]string{"from": `""`, "to": `""`, "amount": `"0.00"`, "token": `""`} {
		if string(send[name]) == "null" {
			send[name] = json.RawMessage(blank)
		}
	}
}
