package sandbox

import (
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/tollbell/tollbell/internal/agora/agorapb"
	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/sandboxtest"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
	"github.com/tollbell/tollbell/internal/testenv"
)

// running is a sandbox that has finished its tour.
type running struct {
	sandboxtest.Output
	api, buyer apitest.Client
}

func start(t *testing.T, options Options) *running {
	t.Parallel()
	r := new(running)
	ctx, stop := context.WithCancel(context.Background())
	ended := make(chan error)
	options.Listen = freeAddress
	go func() { ended <- Run(ctx, options, r, slog.New(slog.DiscardHandler)) }()
	t.Cleanup(func() {
		stop()
		if err := <-ended; err != nil {
			t.Errorf("the sandbox ended with: %v", err)
		}
	})
	key := r.Await(t, `API key +(\S+)`)
	r.api = apitest.Client{T: t, URL: r.Await(t, `(\S+)/dashboard`), Key: key}
	r.buyer = apitest.Client{T: t, URL: r.Await(t, `(\S+)/pay/latest`), Key: key}
	return r
}

func runOnce(t *testing.T, options Options) error {
	options.Listen, options.Once = freeAddress, true
	return Run(t.Context(), options, io.Discard, slog.New(slog.DiscardHandler))
}

func TestEachFormatNamesEachNetworkAsItsVendorDoes(t *testing.T) {
	r := start(t, Options{})
	receivers := map[string]*daemontest.Receiver{}
	for _, format := range []string{"standard", "agentaos", "x402layer", "xsynesis", "agentgate"} {
		receivers[format] = daemontest.NewReceiver(t)
		r.api.Create("/api/webhooks", `{"url":%q,"format":%q,"secret":%q,"events":["payment.succeeded"]}`, receivers[format].URL, format, daemontest.Secret)
	}
	for _, chain := range []struct{ name, currency, network, chainID string }{
		{"base", "USDC", "eip155:1337", "1337"},
		{"solana", "USDC", "solana:EtWTRABZaYq6iMfeYKouRu166VU2xqa1", "null"},
		{"stellar", "USDC", "stellar:testnet", "null"},
		{"kin", "KIN", "kin:3-test", "null"},
	} {
		id := r.api.Create(sessionsPath, `{"amount":"3","currency":%q}`, chain.currency).Field("id")
		hash := r.buyer.Want(http.StatusOK, http.MethodPost, "/pay/"+id, `{"network":"`+chain.name+`"}`).Field("txHash")
		receivers["standard"].Await("data.txHash", hash).Expect(t,
			"data.network", chain.network, "data.networkName", chain.name, "data.chainId", chain.chainID, "data.livemode", "false")
		receivers["agentaos"].Await("data.txHash", hash).Expect(t, "data.network", chain.network)
		receivers["agentgate"].Await("data.txHash", hash).Expect(t, "data.network", chain.network)
		receivers["xsynesis"].Await("payload.tx_hash", hash).Expect(t, "payload.network", chain.network)
		receivers["x402layer"].Await("data.tx_hash", hash).Expect(t, "data.network", chain.name)
	}
}

func TestTheBuyerPaysInPartsAndOnlyForWhoeverHasTheKey(t *testing.T) {
	r := start(t, Options{})
	id := r.api.Create(sessionsPath, `{"amount":"20","currency":"USDC","networks":["stellar"]}`).Field("id")
	for _, key := range []string{"", "wrong"} {
		apitest.Client{T: t, URL: r.buyer.URL, Key: key}.Want(http.StatusUnauthorized, http.MethodPost, "/pay/"+id, "", "Origin", "https://other.example")
	}
	r.buyer.Want(http.StatusMethodNotAllowed, http.MethodGet, "/pay/"+id, "")
	r.buyer.Want(http.StatusNotFound, http.MethodPost, "/pay/cs_none", "")
	for body, cause := range map[string]string{
		`{"network":"base"}`: "cannot be paid on base", `{"network":"moon"}`: "not a configured chain", `{"amount":"-1"}`: "amount",
		`{"amount":"0.00000001"}`: "cannot pay", `{"amuont":"5"}`: "amuont", `network=solana`: "JSON such as",
	} {
		if reply := r.buyer.Want(http.StatusUnprocessableEntity, http.MethodPost, "/pay/"+id, body); !strings.Contains(string(reply.Body), cause) {
			t.Errorf("%s is refused with %s, want %q in it", body, reply.Body, cause)
		}
	}

	r.buyer.Want(http.StatusOK, http.MethodPost, "/pay/latest", `{"amount":5}`).Expect(t, "sessionId", id, "amount", "5.00")
	r.Await(t, `verified +checkout.session.underpaid .*`+id)
	r.buyer.Want(http.StatusOK, http.MethodPost, "/pay/"+id, "").Expect(t, "amount", "15.00")
	r.Await(t, `verified +checkout.session.completed +20.00 USDC stellar `+id)
	r.api.Get(sessionsPath+"/"+id).Expect(t, "amountReceived", "20.00", "transfers.#", "2")
}

func TestThePrintedPagesSayLocalAndTheirButtonPays(t *testing.T) {
	r := start(t, Options{})
	browser, checkoutPage := apitest.Client{T: t}, r.Await(t, `Checkout +(\S+)`)
	if page := string(browser.Get(checkoutPage).Body); !strings.Contains(page, "Base (local)") || !strings.Contains(page, "Stellar (local)") {
		t.Errorf("the checkout page does not call its chains local:\n%s", page)
	}
	if page := string(browser.Get(r.Await(t, `Payment link +(\S+)`)).Body); !strings.Contains(page, "A cup of coffee") {
		t.Errorf("the payment link shows:\n%s", page)
	}
	browser.Get(r.api.URL + "/dashboard")
	browser.Want(http.StatusOK, http.MethodPost, checkoutPage+"/sandbox", "network=stellar", "Content-Type", "application/x-www-form-urlencoded")
	r.Await(t, `verified +checkout.session.completed +49.99 USDC stellar`)
}

func TestTheKinAppRefusesAnUnknownOrPaidInvoiceAndAForgedCallback(t *testing.T) {
	r := start(t, Options{})
	stranger := daemontest.Node(t, func(ctx context.Context) (*stellarnode.Node, error) { return stellarnode.Start(ctx, stellarnode.Kin3) })
	for sku, reason := range map[string]string{"../../events": "SKU_NOT_FOUND", r.Await(t, `session (cs_\w+)`): "ALREADY_PAID"} {
		request, err := signInvoice(stranger, stranger.Buyer(), checkout.SessionID(sku))
		if err != nil {
			t.Fatal(err)
		}
		r.api.Want(http.StatusOK, http.MethodPost, agorapb.SubmitTransaction, protojson.Format(request)).Expect(t,
			"result", "INVOICE_ERROR", "invoiceErrors.0.reason", reason)
	}
	r.buyer.Want(http.StatusUnauthorized, http.MethodPost, kinSignPath, "{}", "X-Agora-HMAC-SHA256", "Zm9yZ2Vk")
}

func TestYourOwnReceiverGetsItsFormat(t *testing.T) {
	t.Parallel()
	receiver := daemontest.NewReceiver(t)
	if err := runOnce(t, Options{Webhook: receiver.URL, Format: "x402layer"}); err != nil {
		t.Fatal(err)
	}
	if all, paid := receiver.All(), receiver.All("event", "payment.succeeded", "data.status", "settled"); len(all) != 4 || len(paid) != 4 {
		t.Errorf("the receiver has %d events and %d payments, want one payment for each chain", len(all), len(paid))
	}
}

func TestASingleRoundFailsIfYourReceiverRefuses(t *testing.T) {
	t.Parallel()
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) }))
	defer receiver.Close()
	if err := runOnce(t, Options{Webhook: receiver.URL}); err == nil || !strings.Contains(err.Error(), "401") {
		t.Errorf("got %v, want the receiver's status", err)
	}
	if err := runOnce(t, Options{Webhook: receiver.URL, Format: "stripe"}); err == nil || !strings.Contains(err.Error(), "no webhook format") {
		t.Errorf("got %v, want the formats to choose from", err)
	}
}

func TestADatabaseServesOneStart(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, database string) {
		if err := runOnce(t, Options{Database: database}); err != nil {
			t.Fatal(err)
		}
		if err := runOnce(t, Options{Database: database}); err == nil || !strings.Contains(err.Error(), "has been used") {
			t.Errorf("got %v, want a refusal", err)
		}
	})
}

func TestABusyPortIsGivenUpOnlyIfNobodyAskedForIt(t *testing.T) {
	listener, err := net.Listen("tcp", freeAddress)
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	busy := listener.Addr().String()
	if address, err := chooseAddress("", busy); address != freeAddress || err != nil {
		t.Errorf("with the usual port busy, got %q and %v", address, err)
	}
	if _, err := chooseAddress(busy, freeAddress); err == nil || !strings.Contains(err.Error(), "--listen") {
		t.Errorf("with the wanted port busy, got %v", err)
	}
}
