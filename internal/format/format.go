// Package format renders and signs events: one file for each webhook format.
package format

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/fault"
)

// Format is one way to put events on the wire.
type Format struct {
	Name delivery.Format
	// Own lists what an endpoint gets when it names no events.
	Own []events.Type
	// Retry and Timeout are an endpoint's defaults.
	Retry   []time.Duration
	Timeout time.Duration
	// Overlaps says that a request can carry two signatures, for a rotation.
	Overlaps bool
	// SecretOptional says that an endpoint with no secret is sent unsigned requests.
	SecretOptional bool
	// NamesSeller says that a body holds the merchant's SellerID.
	NamesSeller bool

	body func(Message) ([]byte, error)
	sign func(header http.Header, message Message, body []byte)
}

// Message is all that goes into one attempt's request.
type Message struct {
	Event  *events.Event
	Seller chains.Address
	SentAt time.Time
	// Secrets holds those that sign: one, none if unsigned, or two if the format Overlaps.
	Secrets []string
	Options delivery.Options
}

var public = []*Format{Standard, agentaOS, X402layer, XSynesis, AgentGate}

// Names lists the formats that a merchant can choose.
func Names() []delivery.Format {
	names := make([]delivery.Format, len(public))
	for i, format := range public {
		names[i] = format.Name
	}
	return names
}

// Choose returns one of Names, or a fault.Invalid.
func Choose(name delivery.Format) (*Format, error) {
	if i := slices.Index(Names(), name); i >= 0 {
		return public[i], nil
	}
	return nil, fault.Invalid.New("%.40q is no webhook format: choose from %v", name, Names())
}

// Of returns a stored endpoint's format.
func Of(name delivery.Format) (*Format, error) {
	if name == agora.Name {
		return agora, nil
	}
	return Choose(name)
}

// Render returns a request's headers and body. The body is the same at each attempt.
func (f *Format) Render(message Message) (http.Header, []byte, error) {
	body, err := f.body(message)
	if err != nil {
		return nil, nil, err
	}
	// Names are assigned, not Set, so that they go out spelled as each vendor spells them.
	header := http.Header{"Content-Type": {"application/json"}, "User-Agent": {"Tollbell"}}
	f.sign(header, message, body)
	return header, body, nil
}

func digest(key []byte, prefix string, body []byte) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(prefix))
	mac.Write(body)
	return mac.Sum(nil)
}

func hexDigest(secret, prefix string, body []byte) string {
	return hex.EncodeToString(digest([]byte(secret), prefix, body))
}

func unix(at time.Time) string { return strconv.FormatInt(at.Unix(), 10) }

func isoSeconds(at time.Time) string { return at.UTC().Format(time.RFC3339) }

func isoMillis(at time.Time) string { return at.UTC().Format("2006-01-02T15:04:05.000Z") }
