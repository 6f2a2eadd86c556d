package dashboard

import (
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"net/http"
	"net/url"
	"path"
	"strings"
	"time"

	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/throttle"
	"github.com/tollbell/tollbell/internal/web"
)

const (
	signInCookie = "tollbell_sign_in"
	signInLife   = 12 * time.Hour
	// One client may try signInBurst keys, and then one each signInEvery.
	signInBurst = 20
	signInEvery = 10 * time.Second
)

type signInForm struct{ Next, Problem string }

func (d *dashboard) addSignIn() {
	d.mux.Handle("GET "+home+"/sign-in", d.Handle(func(w http.ResponseWriter, r *http.Request) error {
		d.Render(w, http.StatusOK, "sign-in", signInForm{Next: r.FormValue("next")})
		return nil
	}))
	d.mux.Handle("POST "+home+"/sign-in", d.Handle(func(w http.ResponseWriter, r *http.Request) error {
		if err := d.signIn(w, r); err != nil {
			problem := d.Explain(r, err)
			d.Render(w, problem.Status, "sign-in", signInForm{r.FormValue("next"), problem.Message})
		}
		return nil
	}))
	d.route(http.MethodPost, "/sign-out", nil, d.signOut)
}

func (d *dashboard) signIn(w http.ResponseWriter, r *http.Request) error {
	if !d.signIns.Allow(throttle.Client(r)) {
		return fault.TooMany.New("too many attempts to sign in: wait %.0f seconds", signInEvery.Seconds())
	}
	ctx, token := r.Context(), rand.Text()
	key, err := d.Store.Authenticate(ctx, strings.TrimSpace(r.PostFormValue("key")))
	if err != nil {
		return err
	}
	if err := d.Store.Update(ctx, func(tx *store.Tx) error { return tx.AddSignIn(ctx, token, key.ID, time.Now().Add(signInLife)) }); err != nil {
		return err
	}
	d.setCookie(w, signInCookie, token, int(signInLife.Seconds()))
	http.Redirect(w, r, d.Path(within(r.FormValue("next"))), http.StatusSeeOther)
	return nil
}

// within keeps an address inside the dashboard.
func within(address string) string {
	parsed, err := url.Parse(address)
	if err != nil || !strings.HasPrefix(path.Clean(parsed.Path), home+"/") {
		return home
	}
	return (&url.URL{Path: path.Clean(parsed.Path), RawQuery: parsed.RawQuery}).String()
}

func (d *dashboard) signOut(v *visit) error {
	err := d.Store.Update(v.context(), func(tx *store.Tx) error { return tx.EndSignIn(v.context(), web.Cookie(v.request, signInCookie)) })
	if err == nil {
		d.setCookie(v.writer, signInCookie, "", -1)
		http.Redirect(v.writer, v.request, d.Path(home+"/sign-in"), http.StatusSeeOther)
	}
	return err
}

// admit finds who is asking. A stranger is sent to sign in, and has no visit.
func (d *dashboard) admit(w http.ResponseWriter, r *http.Request) (*visit, error) {
	token := web.Cookie(r, signInCookie)
	key, err := d.Store.SignedIn(r.Context(), token)
	if errors.Is(err, fault.NotFound) {
		target := home + "/sign-in"
		if r.Method == http.MethodGet && r.URL.Path != home {
			target += "?next=" + url.QueryEscape(r.URL.RequestURI())
		}
		http.Redirect(w, r, d.Path(target), http.StatusSeeOther)
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	v := &visit{writer: w, request: r, Key: key, Token: merchant.HashSecret("form:" + token)}
	if r.Method == http.MethodPost && subtle.ConstantTimeCompare([]byte(r.PostFormValue("token")), []byte(v.Token)) != 1 {
		return nil, fault.Forbidden.New("this form is from an earlier sign-in: go back, reload the page, and send it again")
	}
	if v.Merchant, err = d.Store.Merchant(r.Context(), key.Merchant); err != nil {
		return nil, err
	}
	return v, nil
}
