// Package web holds what the checkout page and the dashboard share: rendering,
// assets, and the headers that keep a page to itself.
package web

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"io/fs"
	"log/slog"
	"net/http"
	"net/url"
	"strings"

	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/ledger"
	"github.com/tollbell/tollbell/internal/store"
)

const (
	maxForm = 64 << 10

	policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)

//go:embed shared.html
var shared embed.FS

// Site is what every page is built from.
type Site struct {
	Store     *store.Store
	Ledger    *ledger.Ledger
	Log       *slog.Logger
	PublicURL string
}

// Path returns a route's path as browsers see it: a proxy may serve the site below a prefix.
func (s Site) Path(route string) string {
	public, err := url.Parse(s.PublicURL)
	if err != nil {
		return route
	}
	return public.EscapedPath() + route
}

// Pages renders one set of templates.
type Pages struct {
	Site
	templates *template.Template
	origins   *http.CrossOriginProtection
}

// NewPages parses templates/*.html, beside the shared templates and functions.
func NewPages(site Site, files fs.FS, functions template.FuncMap) *Pages {
	templates := template.New("").Funcs(sharedFunctions).Funcs(functions).Funcs(template.FuncMap{
		"path":  site.Path,
		"asset": func(name string) string { return site.Path(assetPath(name)) },
	})
	template.Must(template.Must(templates.ParseFS(shared, "*.html")).ParseFS(files, "templates/*.html"))
	origins := http.NewCrossOriginProtection()
	if public, err := url.Parse(site.PublicURL); err == nil { // a proxy may have changed the Host header
		_ = origins.AddTrustedOrigin(public.Scheme + "://" + public.Host) // the configuration has checked it
	}
	return &Pages{site, templates, origins}
}

// Handle guards a handler, and shows its error as a page.
func (p *Pages) Handle(handler func(http.ResponseWriter, *http.Request) error) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		header := w.Header()
		header.Set("Content-Security-Policy", policy)
		header.Set("X-Content-Type-Options", "nosniff")
		header.Set("Referrer-Policy", "same-origin") // a session's URL is its buyer's key
		header.Set("Cache-Control", "no-store")
		header.Set("X-Robots-Tag", "noindex, nofollow")
		err := p.admit(w, r)
		if err == nil {
			err = handler(w, r)
		}
		if err != nil {
			problem := p.Explain(r, err)
			p.Render(w, problem.Status, "problem", problem)
		}
	}
}

// admit refuses another site's form, and what is no text that a database can hold.
func (p *Pages) admit(w http.ResponseWriter, r *http.Request) error {
	if p.origins.Check(r) != nil {
		return fault.Forbidden.New("this form was sent from another site: open the page here, and send it again")
	}
	r.Body = http.MaxBytesReader(w, r.Body, maxForm)
	if r.ParseForm() != nil {
		return fault.Invalid.New("the address or the form is malformed, or larger than %d KB", maxForm>>10)
	}
	texts := []string{r.URL.Path}
	for _, values := range r.Form {
		texts = append(texts, values...)
	}
	if !store.Storable(texts...) {
		return fault.Invalid.New("the address or the form holds a NUL character, or is not UTF-8")
	}
	return nil
}

// Problem is an error, fit to be shown.
type Problem struct {
	Status  int
	Message string
}

// Title names the status.
func (p Problem) Title() string { return http.StatusText(p.Status) }

// Explain gives a fault's own words. Any other error is only logged.
func (p *Pages) Explain(r *http.Request, err error) Problem {
	if kind, ok := fault.Of(err); ok {
		return Problem{kind.Status(), strings.TrimSuffix(capital(err.Error()), ".") + "."}
	}
	if r.Context().Err() == nil {
		p.Log.Error("a page failed", "route", r.Pattern, "error", err)
	}
	return Problem{http.StatusInternalServerError, "Something went wrong on our side. Try again in a moment."}
}

// Render sends a whole page, or none of it.
func (p *Pages) Render(w http.ResponseWriter, status int, name string, data any) {
	var page bytes.Buffer
	if err := p.templates.ExecuteTemplate(&page, name, data); err != nil {
		p.Log.Error("a page could not be rendered", "page", name, "error", err)
		http.Error(w, "the page could not be rendered, and the cause is in the log", http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Length", fmt.Sprint(page.Len()))
	w.WriteHeader(status)
	_, _ = page.WriteTo(w) // the client has gone
}

// SetCookie sets a cookie that no script can read, and that stays on HTTPS if the site is there.
func (s Site) SetCookie(w http.ResponseWriter, cookie http.Cookie) {
	cookie.HttpOnly, cookie.SameSite = true, http.SameSiteLaxMode
	cookie.Secure = strings.HasPrefix(strings.ToLower(s.PublicURL), "https:")
	http.SetCookie(w, &cookie)
}

// Cookie returns a cookie's value, or "".
func Cookie(r *http.Request, name string) string {
	cookie, err := r.Cookie(name)
	if err != nil {
		return ""
	}
	return cookie.Value
}
