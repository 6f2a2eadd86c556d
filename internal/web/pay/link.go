package pay

import (
	"context"
	"errors"
	"net/http"
	"regexp"
	"strconv"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/ledger"
	"github.com/tollbell/tollbell/internal/throttle"
	"github.com/tollbell/tollbell/internal/web"
)

const (
	// One client may start clientBurst sessions, and then one each clientEvery.
	clientBurst = 30
	clientEvery = time.Minute
	// A link may have maxOpen open sessions, and maxAbandoned expired ones whose
	// totals still rest. Together they are about half of one price's tags.
	maxOpen      = 1000
	maxAbandoned = 4000

	// resumeCookie leads a browser back to its open session, if that has resumeMargin left.
	resumeCookie = "tollbell_checkout"
	resumeMargin = 5 * time.Minute
)

var robots = regexp.MustCompile(`(?i)bot\b|bot[-_/]|crawl|spider|slurp|preview|externalhit|whatsapp|embedly|iframely|mastodon|cardyb|google-|googleother`)

// isOnlooker reports whether a request is a crawler's, a link preview's or a prefetch.
func isOnlooker(r *http.Request) bool {
	purpose := r.Header.Get("Sec-Purpose") + r.Header.Get("Purpose") + r.Header.Get("X-Purpose") + r.Header.Get("X-Moz")
	return r.Method == http.MethodHead || r.Method == http.MethodGet && (purpose != "" || robots.MatchString(r.UserAgent()))
}

func (p *pages) followLink(w http.ResponseWriter, r *http.Request) error {
	link, err := p.Store.Link(r.Context(), r.PathValue("slug"))
	if errors.Is(err, fault.NotFound) {
		return fault.NotFound.New("this payment link does not exist, or is switched off: ask the seller for another")
	}
	if err != nil {
		return err
	}
	if isOnlooker(r) {
		return p.preview(w, r, link)
	}
	session, err := p.Store.BuyersSession(r.Context(), checkout.SessionID(web.Cookie(r, resumeCookie)))
	if err != nil || session.Link != link.ID || session.Status != checkout.Open || time.Until(session.ExpiresAt) < resumeMargin {
		if session, err = p.start(r, link); errors.Is(err, fault.TooMany) {
			w.Header().Set("Retry-After", strconv.Itoa(int(clientEvery.Seconds())))
		}
		if err != nil {
			return err
		}
		p.SetCookie(w, http.Cookie{Name: resumeCookie, Value: string(session.ID), Path: p.Path("/p/" + link.Slug), Expires: session.ExpiresAt})
	}
	http.Redirect(w, r, p.pathOf(session.ID), http.StatusSeeOther)
	return nil
}

// preview makes no session. Its button serves a person who was taken for a robot.
func (p *pages) preview(w http.ResponseWriter, r *http.Request, link checkout.Resource) error {
	seller, err := p.Store.Merchant(r.Context(), link.Merchant)
	if err == nil {
		p.Render(w, http.StatusOK, "preview", struct {
			Seller, Description, Currency string
			Price                         chains.Amount
		}{seller.Name, link.Description, link.Currency, link.Amount})
	}
	return err
}

func (p *pages) start(r *http.Request, link checkout.Resource) (session checkout.Session, err error) {
	if !p.clients.Allow(throttle.Client(r)) {
		return session, fault.TooMany.New("you have started many payments in a short time: try again in a minute")
	}
	if err := p.checkRoom(r.Context(), link.ID); err != nil {
		return session, err
	}
	session, err = p.Ledger.CreateSession(r.Context(), ledger.Order{ID: ids.New[checkout.SessionID]("cs"), Merchant: link.Merchant, Link: string(link.ID)})
	if _, isFault := fault.Of(err); isFault { // its advice is for the merchant
		p.Log.Warn("a payment link could not start a session", "link", link.Slug, "error", err)
		err = fault.Unavailable.New("this link cannot take payments just now: tell the seller")
	}
	return session, err
}

func (p *pages) checkRoom(ctx context.Context, link checkout.ResourceID) error {
	open, err := p.Store.CountOpenSessions(ctx, link, maxOpen)
	if err != nil {
		return err
	}
	abandoned, err := p.Store.CountExpiredSessions(ctx, link, time.Now().Add(-checkout.Rest-checkout.DefaultLife), maxAbandoned)
	if err == nil && (open >= maxOpen || abandoned >= maxAbandoned) {
		err = fault.TooMany.New("this link has too many unfinished payments: try again later")
	}
	return err
}
