package daemon_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/sandbox/evmnode"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sends"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/testenv"
)

const (
	sendsPath    = "/api/sends"
	payoutsPath  = "/api/payouts"
	requestsPath = "/api/requests"
)

// sender is a shop with 1,000 of the main token in its wallet, and a supplier to pay.
type sender struct {
	*daemontest.Rig
	t    *testing.T
	node local.Chain
	// outside reaches the node without the daemon, as a wallet would.
	outside          chains.Chain
	network, token   string
	wallet, supplier chains.Address
}

// startSender runs a daemon that sees the node as front presents it.
func startSender(t *testing.T, node, front local.Chain, setup daemontest.Setup) *sender {
	t.Helper()
	setup.Chains = []local.Chain{front}
	settings := node.Settings()
	settings.Log = slog.New(slog.DiscardHandler)
	s := &sender{Rig: daemontest.New(t, setup), t: t, node: node, network: settings.Name, token: settings.Assets[0].Symbol}
	s.wallet, s.supplier, s.outside = s.Wallets[0], surely(node.NewAccount(t.Context()))(t), surely(node.Kind().Open(settings))(t)
	pay(t, node, local.Payment{To: s.wallet, Amount: chains.MustAmount("1000")})
	s.mine(3)
	s.Start()
	return s
}

func surely[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func (s *sender) mine(blocks int) {
	s.t.Helper()
	surely(0, s.node.Mine(blocks))(s.t)
}

func (s *sender) payment(amount string) local.Payment {
	return local.Payment{From: s.wallet, To: s.supplier, Amount: chains.MustAmount(amount)}
}

func (s *sender) sign(amount string) string {
	s.t.Helper()
	return surely(s.node.Sign(s.t.Context(), s.payment(amount)))(s.t)
}

// broadcast sends a transaction behind the daemon's back.
func (s *sender) broadcast(text string) string {
	s.t.Helper()
	signed := surely(s.outside.ParseSigned(s.t.Context(), text))(s.t)
	return string(surely(signed.Hash, s.outside.Broadcast(s.t.Context(), signed.Raw))(s.t))
}

// body is JSON of the network and of pairs of name and value.
func (s *sender) body(pairs ...string) string {
	fields := map[string]string{"network": s.network}
	for i := 0; i < len(pairs); i += 2 {
		fields[pairs[i]] = pairs[i+1]
	}
	return string(surely(json.Marshal(fields))(s.t))
}

func (s *sender) send(pairs ...string) apitest.Reply {
	s.t.Helper()
	return s.API.Create(sendsPath, "%s", s.body(pairs...))
}

func (s *sender) submit(signed string) apitest.Reply {
	s.t.Helper()
	return s.send("signedTransaction", signed)
}

func (s *sender) intend(amount string) apitest.Reply {
	s.t.Helper()
	return s.send("from", string(s.wallet), "to", string(s.supplier), "amount", amount, "token", s.token)
}

func (s *sender) payout(amount string, pairs ...string) apitest.Reply {
	s.t.Helper()
	return s.API.Create(payoutsPath, "%s", s.body(append(pairs, "destination", string(s.supplier), "amount", amount, "currency", s.token)...))
}

func (s *sender) reread(send apitest.Reply) apitest.Reply {
	s.t.Helper()
	return s.API.Get(sendsPath + "/" + send.Field("id"))
}

func (s *sender) until(send apitest.Reply, field, value string) apitest.Reply {
	s.t.Helper()
	return s.Await(sendsPath+"/"+send.Field("id"), field, value)
}

func (s *sender) hear(event string, send apitest.Reply) apitest.Reply {
	s.t.Helper()
	return s.Hooks.Await("type", event, "data.transactionId", send.Field("id"))
}

func (s *sender) decide(send apitest.Reply, decision string) apitest.Reply {
	s.t.Helper()
	return s.API.Do("POST", requestsPath+"/"+send.Field("requestId")+"/decide", fmt.Sprintf(`{"decision":%q}`, decision))
}

func (s *sender) shop() merchant.ID {
	return surely(s.Daemon.Store.MerchantNamed(s.t.Context(), "shop"))(s.t).ID
}

func (s *sender) stored(send apitest.Reply) sends.Send {
	return surely(s.Daemon.Store.Send(s.t.Context(), s.shop(), sends.ID(send.Field("id"))))(s.t)
}

// rewrite changes a stored send, to stand in for the passing of time.
func (s *sender) rewrite(send apitest.Reply, change func(*sends.Send)) {
	s.t.Helper()
	ctx, shop := s.t.Context(), s.shop()
	surely(0, s.Daemon.Store.Update(ctx, func(tx *store.Tx) error {
		if err := tx.LockMerchants(ctx, shop); err != nil {
			return err
		}
		stored, err := tx.Send(ctx, shop, sends.ID(send.Field("id")))
		if change(&stored); err != nil {
			return err
		}
		return tx.SaveSend(ctx, stored)
	}))(s.t)
}

// stays waits for the daemon to look at a send once more, after which it must still be pending.
func (s *sender) stays(send apitest.Reply) apitest.Reply {
	s.t.Helper()
	before := s.stored(send).NextAt
	testenv.Eventually(s.t, "another look at the send", func() bool { return !s.stored(send).NextAt.Equal(before) })
	return s.reread(send).Expect(s.t, "status", "pending")
}

// recorded checks how many events of a type there have been in all.
func (s *sender) recorded(kind events.Type, want int) {
	s.t.Helper()
	found := surely(s.Daemon.Store.Events(s.t.Context(), s.shop(), store.EventFilter{Type: kind}, store.Page{}))(s.t)
	if len(found.Items) != want {
		s.t.Errorf("%d %s events, want %d", len(found.Items), kind, want)
	}
}

func (s *sender) alerted(kind string, send apitest.Reply) bool {
	return strings.Contains(string(s.API.Get("/api/alerts").Body), fmt.Sprintf(`"kind":%q,"subject":%q`, kind, send.Field("id")))
}

func (s *sender) awaitAlert(kind string, send apitest.Reply) {
	s.t.Helper()
	testenv.Eventually(s.t, "the alert "+kind, func() bool { return s.alerted(kind, send) })
}

// evmSender is a sender on real geth, whose broadcasts pass a gate.
type evmSender struct {
	*sender
	geth *evmnode.Node
	gate *broadcastGate
}

func startEVMSender(t *testing.T, setup daemontest.Setup) *evmSender {
	t.Helper()
	geth := daemontest.Node(t, evmnode.Start)
	gate := newBroadcastGate(t, geth)
	return &evmSender{startSender(t, geth, gate, setup), geth, gate}
}

// onBothDatabases runs a test of sends, beside the others.
func onBothDatabases(t *testing.T, setup daemontest.Setup, test func(*testing.T, *evmSender)) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, database string) {
		t.Parallel()
		setup := setup
		setup.Database = database
		test(t, startEVMSender(t, setup))
	})
}

// signAt signs a payment at a nonce. A higher tip replaces a lower.
func (s *evmSender) signAt(payment local.Payment, nonce uint64, tip int64) string {
	s.t.Helper()
	return surely(s.geth.SignWith(s.t.Context(), payment, evmnode.Options{Nonce: &nonce, TipGwei: tip}))(s.t)
}

// broadcastGate stands before a node, and counts or answers its broadcasts.
type broadcastGate struct {
	*evmnode.Node
	url string

	mu         sync.Mutex
	broadcasts int
	answer     func(w http.ResponseWriter, id string)
}

func newBroadcastGate(t *testing.T, node *evmnode.Node) *broadcastGate {
	gate := &broadcastGate{Node: node}
	proxy := httputil.NewSingleHostReverseProxy(surely(url.Parse(node.URL()))(t))
	proxy.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) }
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if call := (apitest.Reply{Body: body}); call.Field("method") == "eth_sendRawTransaction" {
			gate.mu.Lock()
			gate.broadcasts++
			answer := gate.answer
			gate.mu.Unlock()
			if answer != nil {
				answer(w, call.Field("id"))
				return
			}
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		proxy.ServeHTTP(w, r)
	}))
	t.Cleanup(server.Close)
	gate.url = server.URL
	return gate
}

func (g *broadcastGate) Settings() chains.Settings {
	settings := g.Node.Settings()
	settings.RPC = []string{g.url}
	return settings
}

func (g *broadcastGate) count() int {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.broadcasts
}

func (g *broadcastGate) answerWith(answer func(w http.ResponseWriter, id string)) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.answer = answer
}

func gatewayTimeout(w http.ResponseWriter, _ string) { w.WriteHeader(http.StatusGatewayTimeout) }

func insufficientFunds(w http.ResponseWriter, id string) {
	fmt.Fprintf(w, `{"jsonrpc":"2.0","id":%s,"error":{"code":-32000,"message":"insufficient funds for gas * price + value"}}`, id)
}
