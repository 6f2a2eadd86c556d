package web_test

import (
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
)

const sessions = "/api/checkout/sessions"

// startOnSolana runs a daemon on the chain that is quickest to start.
func startOnSolana(t *testing.T, setup daemontest.Setup) (*daemontest.Rig, local.Chain) {
	node := daemontest.Node(t, solananode.Start)
	setup.Chains = []local.Chain{node}
	return daemontest.Start(t, setup), node
}

func pay(t *testing.T, chain local.Chain, payment local.Payment) string {
	t.Helper()
	hash, err := chain.Pay(t.Context(), payment)
	if err != nil {
		t.Fatal(err)
	}
	return string(hash)
}

// client keeps cookies and follows redirects, but runs no script.
type client struct {
	t    *testing.T
	base string
	http *http.Client
}

func newClient(t *testing.T, rig *daemontest.Rig) client {
	jar, _ := cookiejar.New(nil)
	return client{t, rig.API.URL, &http.Client{Jar: jar}}
}

type reply struct {
	*http.Response
	t    *testing.T
	text string
}

func (c client) do(method, path string, form url.Values, headers ...string) reply {
	c.t.Helper()
	request, err := http.NewRequestWithContext(c.t.Context(), method, c.base+path, strings.NewReader(form.Encode()))
	if err != nil {
		c.t.Fatal(err)
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	response, err := c.http.Do(request)
	if err != nil {
		c.t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		c.t.Fatal(err)
	}
	return reply{response, c.t, html.UnescapeString(string(body))}
}

func (c client) get(path string, headers ...string) reply {
	c.t.Helper()
	return c.do(http.MethodGet, path, nil, headers...)
}

func (r reply) expect(status int, texts ...string) reply {
	r.t.Helper()
	if r.StatusCode != status {
		r.t.Fatalf("%s %s: got %d, want %d: %s", r.Request.Method, r.Request.URL, r.StatusCode, status, r.text)
	}
	for _, text := range texts {
		if !strings.Contains(r.text, text) {
			r.t.Errorf("%s lacks %q: %s", r.Request.URL, text, r.text)
		}
	}
	return r
}

func (r reply) lacks(texts ...string) reply {
	r.t.Helper()
	for _, text := range texts {
		if strings.Contains(r.text, text) {
			r.t.Errorf("%s holds %q", r.Request.URL, text)
		}
	}
	return r
}
