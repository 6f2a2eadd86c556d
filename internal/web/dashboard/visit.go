package dashboard

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

const pageSize = 25

// visit is one request of a signed-in merchant.
type visit struct {
	writer  http.ResponseWriter
	request *http.Request

	Key      merchant.Key
	Merchant merchant.Merchant
	// Token proves that a form came from one of this sign-in's pages.
	Token                   string
	Notice, Problem, Secret string
	// Location is the page's own address, where that is not the request's.
	Location string
}

func (v *visit) context() context.Context { return v.request.Context() }

func (v *visit) id() string { return v.request.PathValue("id") }

func (v *visit) page() store.Page { return store.Page{Cursor: v.Field("cursor"), Limit: pageSize} }

// Field is a value from the query or the form.
func (v *visit) Field(name string) string { return strings.TrimSpace(v.request.FormValue(name)) }

// Ticked reports whether a checkbox was.
func (v *visit) Ticked(name string, value any) bool {
	return slices.Contains(v.request.Form[name], text(value))
}

// Can reports whether the key has the scope.
func (v *visit) Can(scope merchant.Scope) bool { return v.Key.Allows(scope) }

// Sees reports whether the key may read a section.
func (v *visit) Sees(path string) bool { return v.Key.Allows(readers(path)...) }

func (v *visit) amount() (chains.Amount, error) {
	amount, err := chains.ParseAmount(v.Field("amount"))
	if err != nil {
		return amount, fault.Invalid.New("amount: %w", err)
	}
	return amount, nil
}
