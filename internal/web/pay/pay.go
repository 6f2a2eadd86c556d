// Package pay serves the buyer: a session's page, and payment links.
package pay

import (
	"context"
	"embed"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/throttle"
	"github.com/tollbell/tollbell/internal/web"
)

//go:embed templates
var templates embed.FS

// Buyer pays what is due by one of a session's options. Only the sandbox has one.
type Buyer func(context.Context, checkout.Session, checkout.Option) error

type pages struct {
	*web.Pages
	buyer   Buyer
	clients *throttle.Limiter
}

// Mount serves /pay and /p. The buyer may be nil.
func Mount(mux *http.ServeMux, site web.Site, buyer Buyer) {
	p := &pages{web.NewPages(site, templates, nil), buyer, throttle.New(1/clientEvery.Seconds(), clientBurst)}
	mux.Handle("GET /pay/{id}", p.Handle(p.show))
	mux.Handle("GET /p/{slug}", p.Handle(p.followLink))
	mux.Handle("POST /p/{slug}", p.Handle(p.followLink))
	if buyer != nil {
		mux.Handle("POST /pay/{id}/sandbox", p.Handle(p.payInSandbox))
	}
}

// asked returns the view of the session that the path names.
func (p *pages) asked(r *http.Request) (view, error) {
	session, err := p.Store.BuyersSession(r.Context(), checkout.SessionID(r.PathValue("id")))
	if errors.Is(err, fault.NotFound) {
		err = fault.NotFound.New("there is no such payment: check that the address is complete, or ask the seller for a new one")
	}
	if err != nil {
		return view{}, err
	}
	return p.view(r.Context(), session)
}

func (p *pages) show(w http.ResponseWriter, r *http.Request) error {
	shown, err := p.asked(r)
	if err != nil {
		return err
	}
	w.Header().Set("ETag", shown.Version)
	if strings.Contains(r.Header.Get("If-None-Match"), shown.Version) {
		w.WriteHeader(http.StatusNotModified)
		return nil
	}
	shown.Chosen = max(0, slices.IndexFunc(shown.Ways, func(w way) bool { return w.Name == r.FormValue("network") }))
	p.Render(w, http.StatusOK, "checkout", shown)
	return nil
}

func (p *pages) payInSandbox(w http.ResponseWriter, r *http.Request) error {
	shown, err := p.asked(r)
	if err != nil {
		return err
	}
	// With nothing left to pay, a second click just shows the page.
	for _, way := range shown.Ways {
		if way.Name != r.FormValue("network") {
			continue
		}
		if err := p.buyer(r.Context(), shown.expected, way.Option); err != nil {
			return fault.Unavailable.New("the sandbox could not pay: %w", err)
		}
	}
	http.Redirect(w, r, p.pathOf(shown.ID)+"?network="+url.QueryEscape(r.FormValue("network")), http.StatusSeeOther)
	return nil
}

func (p *pages) pathOf(id checkout.SessionID) string { return p.Path("/pay/" + string(id)) }
