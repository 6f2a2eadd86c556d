package checkout

import (
	"cmp"
	"encoding/json"
	"unicode/utf8"

	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/weburl"
)

// MaxDescription is the most characters in any description, a send's too.
const MaxDescription = 1000

const (
	maxMetadata = 16 << 10 // bytes
	maxURL      = 2048     // bytes
)

// Presentation is what a merchant attaches to a session or a link.
type Presentation struct {
	Description string
	// Metadata is a JSON object, and is never shown to the buyer.
	Metadata              json.RawMessage
	SuccessURL, CancelURL string
}

// Check refuses what is too long, and URLs that are not http(s).
func (p Presentation) Check() error {
	if length := utf8.RuneCountInString(p.Description); length > MaxDescription {
		return fault.Invalid.New("description has %d characters: the limit is %d", length, MaxDescription)
	}
	if len(p.Metadata) > maxMetadata {
		return fault.Invalid.New("metadata is %d bytes: the limit is %d", len(p.Metadata), maxMetadata)
	}
	return cmp.Or(checkURL("successUrl", p.SuccessURL), checkURL("cancelUrl", p.CancelURL))
}

func checkURL(field, text string) error {
	if len(text) > maxURL {
		return fault.Invalid.New("%s is %d bytes: the limit is %d", field, len(text), maxURL)
	}
	if err := weburl.Check(field, text, "https", "http"); err != nil && text != "" {
		return fault.Invalid.New("%w", err)
	}
	return nil
}

// Or fills in what is missing from defaults. Metadata ends up as an object.
func (p Presentation) Or(defaults Presentation) Presentation {
	const empty = "{}"
	if len(p.Metadata) == 0 || string(p.Metadata) == empty {
		p.Metadata = json.RawMessage(cmp.Or(string(defaults.Metadata), empty))
	}
	p.Description = cmp.Or(p.Description, defaults.Description)
	p.SuccessURL = cmp.Or(p.SuccessURL, defaults.SuccessURL)
	p.CancelURL = cmp.Or(p.CancelURL, defaults.CancelURL)
	return p
}
