package dashboard

import (
	"cmp"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/tollbell/tollbell/internal/merchant"
)

type scopes []merchant.Scope

// section is one entry of the navigation. Its readers are those of the API's list.
type section struct {
	Path, Label, Icon string
	readers           scopes
}

var sections = []section{
	{"", "Overview", "home", merchant.AllScopes()},
	{"/sessions", "Sessions", "card", scopes{merchant.Read, merchant.Checkout, merchant.Reconcile}},
	{"/links", "Links", "link", scopes{merchant.Read, merchant.Checkout}},
	{"/transfers", "Transfers", "incoming", scopes{merchant.Read, merchant.Reconcile}},
	{"/sends", "Sends", "outgoing", scopes{merchant.Read, merchant.Sends, merchant.Approve}},
	{"/payouts", "Payouts", "payout", scopes{merchant.Read, merchant.Sends, merchant.Approve}},
	{"/approvals", "Approvals", "shield", scopes{merchant.Read, merchant.Requests, merchant.Approve}},
	{"/webhooks", "Webhooks", "hook", scopes{merchant.Webhooks}},
	{"/deliveries", "Deliveries", "list", scopes{merchant.Webhooks}},
	{"/wallets", "Wallets", "wallet", scopes{merchant.Read, merchant.Wallets}},
	{"/keys", "API keys", "key", scopes{merchant.Keys}},
}

func readers(path string) scopes {
	return sections[slices.IndexFunc(sections, func(s section) bool { return s.Path == path })].readers
}

// frame is what every template is given.
type frame struct {
	*visit
	screen
}

// Sections lists those that the key may read.
func (f frame) Sections() []section {
	return slices.DeleteFunc(slices.Clone(sections), func(s section) bool { return !f.Sees(s.Path) })
}

// Section is the one that the page is in, or zero.
func (f frame) Section() section {
	first, _, _ := strings.Cut(strings.TrimPrefix(strings.TrimPrefix(f.request.URL.Path, home), "/"), "/")
	for _, s := range sections {
		if strings.TrimPrefix(s.Path, "/") == first {
			return s
		}
	}
	return section{}
}

// Query is the list's filters with one changed. Any change but the cursor's goes back to the first page.
func (f frame) Query(name, value string) string {
	query := url.Values{}
	for _, kept := range []string{"status", "link", "webhook"} {
		query.Set(kept, f.Field(kept))
	}
	query.Set(name, value)
	maps.DeleteFunc(query, func(_ string, values []string) bool { return values[0] == "" })
	return "?" + query.Encode()
}

// tabs filter a list by status.
type tabs struct {
	frame
	Statuses []string
}

// Tabs fills the "tabs" template.
func (f frame) Tabs(statuses ...string) tabs { return tabs{f, statuses} }

// button is a form of one button. With a Question, it asks first.
type button struct{ Token, Path, Label, Question string }

// Button fills the "button" template.
func (f frame) Button(path, label string, question ...string) button {
	return button{f.Token, path, label, cmp.Or(question...)}
}

// emptiness says what to do about a list with nothing in it.
type emptiness struct {
	frame
	Heading, Advice string
}

// Empty fills the "empty" template.
func (f frame) Empty(heading, advice string) emptiness {
	if f.Field("status")+f.Field("cursor") != "" {
		return emptiness{f, "Nothing here", "Choose All to see everything."}
	}
	return emptiness{f, heading, advice}
}
