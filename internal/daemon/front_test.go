package daemon_test

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"sync/atomic"
	"testing"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/sandbox/local"
)

// trouble answers a request in a node's place. It may ask the node.
type trouble func(w http.ResponseWriter, r *http.Request, node http.Handler)

// front is a proxy before a local node.
type front struct {
	url     string
	trouble atomic.Pointer[trouble]
	// troubled counts the requests that met trouble.
	troubled atomic.Int64
}

func newFront(t *testing.T, chain local.Chain) *front {
	target, err := url.Parse(chain.Settings().RPC[0])
	if err != nil {
		t.Fatal(err)
	}
	node := &httputil.ReverseProxy{
		Rewrite:      func(r *httputil.ProxyRequest) { r.SetURL(target) },
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) },
	}
	f := &front{}
	f.set(nil)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if answer := *f.trouble.Load(); answer != nil {
			f.troubled.Add(1)
			answer(w, r, node)
			return
		}
		node.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	f.url = server.URL
	return f
}

func (f *front) set(answer trouble) { f.trouble.Store(&answer) }

// rerouted is a local chain that the daemon reaches by other URLs.
type rerouted struct {
	local.Chain
	urls []string
}

func via(chain local.Chain, urls ...string) local.Chain { return rerouted{chain, urls} }

func (r rerouted) Settings() chains.Settings {
	settings := r.Chain.Settings()
	settings.RPC = r.urls
	return settings
}

func hangsUp(http.ResponseWriter, *http.Request, http.Handler) { panic(http.ErrAbortHandler) }

func hangs(_ http.ResponseWriter, r *http.Request, _ http.Handler) {
	_, _ = io.Copy(io.Discard, r.Body) // only then is the client's leaving noticed
	<-r.Context().Done()
}

func throttles(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
	w.Header().Set("Retry-After", "300")
	w.WriteHeader(http.StatusTooManyRequests)
}

func cutsOff(w http.ResponseWriter, r *http.Request, node http.Handler) {
	r.Header.Del("Accept-Encoding")
	whole := httptest.NewRecorder()
	node.ServeHTTP(whole, r)
	_, _ = w.Write(whole.Body.Bytes()[:whole.Body.Len()/2])
}

// floodsOnce gives one reply that never ends, and is dead from then on.
func floodsOnce() trouble {
	var flooded atomic.Bool
	return func(w http.ResponseWriter, r *http.Request, node http.Handler) {
		if flooded.Swap(true) {
			hangsUp(w, r, node)
		}
		filler := bytes.Repeat([]byte("0"), 1<<20)
		for _, err := io.WriteString(w, `{"jsonrpc":"2.0","id":1,"result":"`); err == nil; {
			_, err = w.Write(filler)
		}
	}
}

// rpcCall is a JSON-RPC request, and then its reply too.
type rpcCall struct {
	Version string            `json:"jsonrpc"`
	ID      json.RawMessage   `json:"id"`
	Method  string            `json:"method,omitempty"`
	Params  []json.RawMessage `json:"params,omitempty"`
	Result  json.RawMessage   `json:"result,omitempty"`
	Error   json.RawMessage   `json:"error,omitempty"`
}

// eachCall has edit answer every call of a request. Its ask fills in the node's own answer.
func eachCall(edit func(call *rpcCall, ask func())) trouble {
	return func(w http.ResponseWriter, r *http.Request, node http.Handler) {
		body, _ := io.ReadAll(r.Body)
		var calls []rpcCall
		single := json.Unmarshal(body, &calls) != nil
		if single {
			calls = make([]rpcCall, 1)
			_ = json.Unmarshal(body, &calls[0])
		}
		for i := range calls {
			edit(&calls[i], func() {
				asked, _ := json.Marshal(calls[i])
				request, reply := httptest.NewRequestWithContext(r.Context(), http.MethodPost, "/", bytes.NewReader(asked)), httptest.NewRecorder()
				request.Header.Set("Content-Type", "application/json")
				node.ServeHTTP(reply, request)
				_ = json.Unmarshal(reply.Body.Bytes(), &calls[i])
			})
			calls[i].Method, calls[i].Params = "", nil
		}
		if single {
			_ = json.NewEncoder(w).Encode(calls[0])
		} else {
			_ = json.NewEncoder(w).Encode(calls)
		}
	}
}
