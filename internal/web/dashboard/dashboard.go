// Package dashboard serves the merchant's pages: one file for each section.
// A visitor signs in with an API key, and may do what the API lets that key do.
package dashboard

import (
	"context"
	"embed"
	"net/http"
	"net/url"

	"github.com/tollbell/tollbell/internal/approvals"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/throttle"
	"github.com/tollbell/tollbell/internal/web"
	"github.com/tollbell/tollbell/internal/webhooks"
)

const (
	home = "/dashboard"
	// noticeCookie carries an action's outcome over its redirect.
	noticeCookie = "tollbell_notice"
)

//go:embed templates
var templates embed.FS

// Decider approves or denies a request.
type Decider func(context.Context, merchant.ID, approvals.ID, approvals.Decision) (approvals.Request, error)

type dashboard struct {
	*web.Pages
	mux      *http.ServeMux
	webhooks *webhooks.Registry
	decide   Decider
	signIns  *throttle.Limiter
}

// Mount serves /dashboard, and leads / to it.
func Mount(mux *http.ServeMux, site web.Site, registry *webhooks.Registry, decide Decider) {
	d := &dashboard{web.NewPages(site, templates, functions(site)), mux, registry, decide, throttle.New(1/signInEvery.Seconds(), signInBurst)}
	mux.Handle("GET /{$}", http.RedirectHandler(site.Path(home), http.StatusSeeOther))
	d.page("/{$}", nil, d.overview)
	d.page("", nil, d.overview)
	d.page("/search", nil, d.search)
	d.page("/", nil, func(*visit) (screen, error) { return screen{}, fault.NotFound.New("there is no such page") })
	d.addSignIn()
	d.addSessions()
	d.addLinks()
	d.addTransfers()
	d.addSends()
	d.addApprovals()
	d.addWebhooks()
	d.addDeliveries()
	d.addWallets()
	d.addKeys()
}

// screen is a template and what fills it.
type screen struct {
	Template, Title string
	Data            any
}

type pageFunc func(*visit) (screen, error)

// blank is a page that needs no data.
func blank(template, title string) pageFunc {
	return func(*visit) (screen, error) { return screen{Template: template, Title: title}, nil }
}

// outcome is where an action leads, and what to say there.
type outcome struct {
	to, notice string
	// A secret is shown on the page in the action's own reply, and so is in no URL or cookie.
	secret string
	page   pageFunc
}

// route serves signed-in visitors whose key has any of the scopes, or any key if there are none.
func (d *dashboard) route(method, path string, needs scopes, serve func(*visit) error) {
	d.mux.Handle(method+" "+home+path, d.Handle(func(w http.ResponseWriter, r *http.Request) error {
		v, err := d.admit(w, r)
		if v == nil {
			return err
		}
		if needs != nil && !v.Key.Allows(needs...) {
			err = fault.Forbidden.New("sign in with an API key that has one of the scopes %v", needs)
		} else {
			err = serve(v)
		}
		if err != nil {
			problem := d.Explain(r, err)
			d.render(v, problem.Status, screen{"refusal", problem.Title(), problem})
		}
		return nil
	}))
}

func (d *dashboard) page(path string, needs scopes, page pageFunc) {
	d.route(http.MethodGet, path, needs, func(v *visit) error {
		if v.Notice, _ = url.QueryUnescape(web.Cookie(v.request, noticeCookie)); v.Notice != "" {
			d.setCookie(v.writer, noticeCookie, "", -1)
		}
		return d.show(v, http.StatusOK, page)
	})
}

// action serves a form. If it is refused, its page is shown again with the reason and all that was typed.
func (d *dashboard) action(path string, needs scopes, from pageFunc, act func(*visit) (outcome, error)) {
	d.route(http.MethodPost, path, needs, func(v *visit) error {
		done, err := act(v)
		switch {
		case err != nil:
			problem := d.Explain(v.request, err)
			v.Problem = problem.Message
			return d.show(v, problem.Status, from)
		case done.page != nil:
			v.Notice, v.Secret, v.Location = done.notice, done.secret, d.Path(home+done.to)
			return d.show(v, http.StatusOK, done.page)
		}
		d.setCookie(v.writer, noticeCookie, url.QueryEscape(done.notice), 60)
		http.Redirect(v.writer, v.request, d.Path(home+done.to), http.StatusSeeOther)
		return nil
	})
}

func (d *dashboard) show(v *visit, status int, page pageFunc) error {
	shown, err := page(v)
	if err == nil {
		d.render(v, status, shown)
	}
	return err
}

func (d *dashboard) render(v *visit, status int, shown screen) {
	d.Render(v.writer, status, shown.Template, frame{v, shown})
}

func (d *dashboard) setCookie(w http.ResponseWriter, name, value string, seconds int) {
	d.SetCookie(w, http.Cookie{Name: name, Value: value, Path: d.Path(home), MaxAge: seconds})
}
