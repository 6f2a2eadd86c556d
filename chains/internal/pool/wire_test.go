package pool

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/coder/websocket"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/testenv"
)

func serve(t *testing.T, handle http.HandlerFunc) *Node {
	t.Helper()
	server := httptest.NewServer(handle)
	t.Cleanup(server.Close)
	p, err := New(chains.Settings{RPC: []string{server.URL + "/v2/SECRET-PATH?key=SECRET-QUERY"}}, trust)
	if err != nil {
		t.Fatal(err)
	}
	return p.nodes[0]
}

func replying(t *testing.T, status int, body string) *Node {
	return serve(t, func(w http.ResponseWriter, _ *http.Request) {
		w.WriteHeader(status)
		fmt.Fprint(w, body)
	})
}

// echo answers each call with its method, in reverse order, unless refuse has answered.
func echo(t *testing.T, requests *atomic.Int32, refuse func(w http.ResponseWriter, calls []request) bool) *Node {
	return serve(t, func(w http.ResponseWriter, r *http.Request) {
		requests.Add(1)
		body, _ := io.ReadAll(r.Body)
		calls, format := make([]request, 1), "[%s]"
		if json.Unmarshal(body, &calls[0]) == nil {
			format = "%s"
		} else if json.Unmarshal(body, &calls) != nil {
			t.Errorf("got %s", body)
		}
		if refuse(w, calls) {
			return
		}
		var answers []string
		for _, call := range slices.Backward(calls) {
			answers = append(answers, fmt.Sprintf(`{"id":%d,"result":%q}`, call.ID, call.Method))
		}
		fmt.Fprintf(w, format, strings.Join(answers, ","))
	})
}

func expectEchoes(t *testing.T, node *Node, count int) {
	t.Helper()
	calls, results := make([]*Call, count), make([]string, count)
	for i := range calls {
		calls[i] = &Call{Method: fmt.Sprint("m", i), Result: &results[i]}
	}
	if err := node.Batch(t.Context(), calls); err != nil {
		t.Fatal(err)
	}
	for i, call := range calls {
		if call.Err != nil || results[i] != call.Method {
			t.Fatalf("%s: got %q, %v", call.Method, results[i], call.Err)
		}
	}
}

func TestABatchLimitInAnyFormIsLearnt(t *testing.T) {
	for body, status := range map[string]int{
		`[{"id":0,"error":{"code":-32600,"message":"batch too large"}}]`: 200,
		`{"id":null,"error":{"code":-32014,"message":"zu viele"}}`:       200,
		`[{"id":0,"result":"m0"},{"id":0,"result":"m0"}]`:                200,
		`too big`:                  413,
		`Batch of more than three`: 500,
	} {
		var requests atomic.Int32
		node := echo(t, &requests, func(w http.ResponseWriter, calls []request) bool {
			if len(calls) > 10 {
				w.WriteHeader(status)
				fmt.Fprint(w, body)
			}
			return len(calls) > 10
		})
		expectEchoes(t, node, 40)
		requests.Store(0)
		if expectEchoes(t, node, 40); requests.Load() != 4 {
			t.Errorf("%s: the second batch took %d requests", body, requests.Load())
		}
	}
}

func TestANodeThatCrashesOnABatchIsAskedCallByCall(t *testing.T) {
	for _, crash := range []func(http.ResponseWriter){
		func(w http.ResponseWriter) { http.Error(w, "TypeError", http.StatusInternalServerError) },
		func(w http.ResponseWriter) { fmt.Fprint(w, "<html>") },
		func(http.ResponseWriter) { panic(http.ErrAbortHandler) },
	} {
		var requests atomic.Int32
		node := echo(t, &requests, func(w http.ResponseWriter, calls []request) bool {
			if len(calls) > 1 {
				crash(w)
			}
			return len(calls) > 1
		})
		expectEchoes(t, node, 3)
		requests.Store(0)
		if expectEchoes(t, node, 3); requests.Load() != 3 {
			t.Errorf("the next three calls took %d requests", requests.Load())
		}
	}
}

func TestABatchHoldsNoMoreThanASecondsBudget(t *testing.T) {
	var requests atomic.Int32
	node := echo(t, &requests, func(http.ResponseWriter, []request) bool { return false })
	node = newNode(0, node.url, 50)
	if expectEchoes(t, node, 52); requests.Load() != 2 {
		t.Errorf("52 calls at 50 a second took %d requests", requests.Load())
	}
}

func TestOneBadCallDoesNotCostANodeItsBatches(t *testing.T) {
	var requests atomic.Int32
	node := echo(t, &requests, func(w http.ResponseWriter, calls []request) bool {
		bad := slices.ContainsFunc(calls, func(call request) bool { return call.Method == "bad" })
		if bad {
			http.Error(w, `{"id":1,"error":{"code":-32614,"message":"limited to a 5 range"}}`, http.StatusRequestEntityTooLarge)
		}
		return bad
	})
	calls := []*Call{{Method: "good", Result: new(string)}, {Method: "bad"}}
	if err := node.Batch(t.Context(), calls); err != nil || calls[0].Err != nil || !isRejected(calls[1]) {
		t.Fatalf("got %v, %v, %v", err, calls[0].Err, calls[1].Err)
	}
	requests.Store(0)
	if expectEchoes(t, node, 20); requests.Load() != 1 {
		t.Errorf("the next batch took %d requests", requests.Load())
	}
}

func TestEachCallOfABatchHasItsOwnOutcome(t *testing.T) {
	node := replying(t, 200, `[{"id":"2","result":7},{"id":0,"result":null},{"id":1,"error":{"code":3,"message":"no"}},{"id":3}]`)
	var number int
	calls := []*Call{{}, {}, {Result: &number}, {}}
	err := node.Batch(t.Context(), calls)
	if err != nil || !errors.Is(calls[0].Err, chains.ErrUnknown) || !isRejected(calls[1]) || number != 7 || calls[3].Err == nil {
		t.Errorf("got %v; %v, %v, %d, %v", err, calls[0].Err, calls[1].Err, number, calls[3].Err)
	}
}

func TestThrottlingIsToldAtAnyStatusAndIsNoBatchLimit(t *testing.T) {
	for body, status := range map[string]int{`slow`: 429, `pay`: 402, `{"error":{"code":-32016,"message":"over rate limit"}}`: 200} {
		node := replying(t, status, body)
		if err := node.Batch(t.Context(), []*Call{{}, {}}); !Throttled(err) || node.calls.Load() != 2 {
			t.Errorf("%s: %v after %d calls", body, err, node.calls.Load())
		}
	}
}

func TestNoErrorHoldsTheKey(t *testing.T) {
	for name, handle := range map[string]http.HandlerFunc{
		"status": func(w http.ResponseWriter, r *http.Request) { http.Error(w, r.RequestURI, http.StatusForbidden) },
		"error object": func(w http.ResponseWriter, r *http.Request) {
			fmt.Fprintf(w, `{"error":{"code":1,"message":%q}}`, r.RequestURI)
		},
		"hang-up": func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) },
		"redirect": func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, r.RequestURI, http.StatusTemporaryRedirect)
		},
		"cut off": func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "99")
			fmt.Fprint(w, `{"result":1}`)
		},
	} {
		node := serve(t, handle)
		if err := node.Call(t.Context(), "m", nil, new(int)); err == nil || strings.Contains(err.Error()+node.Name(), "SECRET") {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAKeyInAnyPartOfAURLIsHidden(t *testing.T) {
	address, _ := url.Parse("https://SECRET-USER:SECRET-WORD@SECRET-HOST.base.node.example:8443/SECRET%2BPATH?key=SECRET%2BQUERY")
	node := newNode(0, address, 0)
	text := node.secrets.Replace(strings.Join([]string{address.String(), address.Host, address.RequestURI(), "SECRET-USER SECRET-WORD SECRET-HOST SECRET+PATH SECRET+QUERY"}, " "))
	if strings.Contains(text, "SECRET") || node.Name() != "1 (node.example:8443)" {
		t.Errorf("%s: %s", node.Name(), text)
	}
}

func TestGetAndPostFormKeepTheURLsPathAndQuery(t *testing.T) {
	node := serve(t, func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprint(w, r.Method, " ", r.RequestURI, " ", r.PostFormValue("tx"))
	})
	if reply, err := node.Get(t.Context(), "ledgers", url.Values{"limit": {"2"}}); string(reply) != "GET /v2/SECRET-PATH/ledgers?key=SECRET-QUERY&limit=2 " {
		t.Errorf("got %q, %v", reply, err)
	}
	if reply, err := node.PostForm(t.Context(), "submit", url.Values{"tx": {"a+b"}}); string(reply) != "POST /v2/SECRET-PATH/submit?key=SECRET-QUERY a+b" {
		t.Errorf("got %q, %v", reply, err)
	}
}

func TestAnEndlessReplyIsCutAtTheLimit(t *testing.T) {
	node := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		for chunk, err := make([]byte, 1<<20), error(nil); err == nil; {
			_, err = w.Write(chunk)
		}
	})
	err := node.Stream(t.Context(), nil, 1, func(reply io.Reader) error {
		_, err := io.Copy(io.Discard, reply)
		return err
	})
	if !errors.Is(err, ErrTooLarge) {
		t.Errorf("got %v", err)
	}
}

func TestADeadSocketIsDialledAndSubscribedAgain(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		socket, err := websocket.Accept(w, r, nil)
		if err != nil {
			return
		}
		defer func() { _ = socket.CloseNow() }()
		if kind, message, err := socket.Read(r.Context()); err == nil {
			_ = socket.Write(r.Context(), kind, message)
		}
	}))
	defer server.Close()
	p, _ := New(chains.Settings{RPC: []string{server.URL, "ws" + server.URL[len("http"):]}}, trust)
	ctx, stop := context.WithCancel(t.Context())
	var wakes atomic.Int32
	var listening sync.WaitGroup
	listening.Go(func() { p.Wake(ctx, func() [][]byte { return [][]byte{[]byte("hello")} }, func() { wakes.Add(1) }) })
	defer listening.Wait()
	defer stop()
	testenv.Eventually(t, "a second connection", func() bool { return wakes.Load() >= 2 })
}

func TestASocketThatRefusesIsLoggedOnceWithoutItsKeyAndNotFollowedElsewhere(t *testing.T) {
	var dials atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		dials.Add(1)
		http.Redirect(w, r, r.RequestURI, http.StatusTemporaryRedirect)
	}))
	defer server.Close()
	var logged strings.Builder
	rpc := []string{server.URL, "ws" + server.URL[len("http"):] + "/SECRET-PATH"}
	p, _ := New(chains.Settings{RPC: rpc, Log: slog.New(slog.NewTextHandler(&logged, nil))}, trust)
	ctx, stop := context.WithCancel(t.Context())
	var listening sync.WaitGroup
	listening.Go(func() { p.Wake(ctx, func() [][]byte { return nil }, func() {}) })
	testenv.Eventually(t, "a second dial", func() bool { return dials.Load() >= 2 })
	stop()
	listening.Wait()
	if text := logged.String(); strings.Count(text, "\n") != 1 || !strings.Contains(text, "307") || strings.Contains(text, "SECRET") {
		t.Errorf("logged %q", text)
	}
}

func FuzzSortAnswers(f *testing.F) {
	f.Add([]byte(`[{"id":1,"result":1},{"id":"0","error":{"code":1,"message":"x"}}]`))
	f.Add([]byte(`{"id":-1,"error":{"message":"rate limit"}}`))
	node := newNode(0, &url.URL{Scheme: "http", Host: "127.0.0.1"}, 0)
	f.Fuzz(func(t *testing.T, reply []byte) {
		answers, err := node.sortAnswers(reply, 2)
		if err == nil && (len(answers) != 2 || answers[0].ID == nil || answers[1].ID == nil) {
			t.Errorf("got %+v", answers)
		}
	})
}
