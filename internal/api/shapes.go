package api

import (
	"bytes"
	"encoding/json"

	"github.com/danielgtaylor/huma/v2"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

// scopes lists the scopes of which a route needs one.
func scopes(anyOf ...merchant.Scope) []merchant.Scope { return anyOf }

// byID is a request for one object.
type byID struct {
	ID string `path:"id" maxLength:"200"`
}

// change is a request to do something to one object.
type change[Body any] struct {
	ID   string `path:"id" maxLength:"200"`
	Body Body
}

// Paging is a list's query. It is exported only so that huma reads it when embedded.
type Paging struct {
	Cursor string `query:"cursor" maxLength:"200" doc:"The last page's nextCursor"`
	Limit  int    `query:"limit" minimum:"1" maximum:"500" default:"50"`
}

func (p Paging) page() store.Page { return store.Page{Cursor: positionOf(p.Cursor), Limit: p.Limit} }

// list is a page of a list.
type list[T any] struct {
	Items      []T     `json:"items" nullable:"false"`
	NextCursor *string `json:"nextCursor"`
}

// listOf shows a stored page.
func listOf[Stored, Shown any](page store.List[Stored], show func(Stored) Shown) list[Shown] {
	shown := list[Shown]{Items: make([]Shown, len(page.Items))}
	for i, item := range page.Items {
		shown.Items[i] = show(item)
	}
	if page.Next != "" {
		shown.NextCursor = new(cursorAt(page.Next))
	}
	return shown
}

// object is a JSON object of the user's own, kept as it came.
type object json.RawMessage

func (o object) MarshalJSON() ([]byte, error) { return o.raw(), nil }

func (o *object) UnmarshalJSON(data []byte) error {
	var compact bytes.Buffer
	err := json.Compact(&compact, data)
	*o = compact.Bytes()
	return err
}

func (object) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{Type: huma.TypeObject, AdditionalProperties: true, Nullable: true}
}

// raw is {} if none was given.
func (o object) raw() json.RawMessage {
	if len(o) == 0 || string(o) == "null" {
		return json.RawMessage("{}")
	}
	return json.RawMessage(o)
}

// description is a text with the limit of a session's.
type description string

func (description) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{Type: huma.TypeString, MaxLength: new(checkout.MaxDescription)}
}

// decimal is an amount as it was typed: a string, or a JSON number read by its digits.
type decimal string

func (d *decimal) UnmarshalJSON(data []byte) error {
	if data[0] != '"' && string(data) != "null" {
		*d = decimal(data)
		return nil
	}
	return json.Unmarshal(data, (*string)(d))
}

func (decimal) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{OneOf: []*huma.Schema{{Type: huma.TypeString}, {Type: huma.TypeNumber}}, Examples: []any{"49.99"}}
}

// positive reads an amount that must be above zero.
func (d decimal) positive() (chains.Amount, error) {
	amount, err := chains.ParseAmount(string(d))
	switch {
	case d == "":
		return amount, fault.Invalid.New("amount is missing: give a decimal such as \"49.99\"")
	case err != nil:
		return amount, fault.Invalid.New("amount: %w", err)
	case amount.IsZero():
		return amount, fault.Invalid.New("amount must be above zero")
	}
	return amount, nil
}
