package daemon_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"sync"
	"testing"

	"github.com/stellar/go-stellar-sdk/xdr"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/kin"
	"github.com/tollbell/tollbell/internal/agora"
	"github.com/tollbell/tollbell/internal/agora/agorapb"
	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
)

const (
	kinApps   = "/api/kin/apps"
	kinSecret = "kin-secret"
	// kinEvent begins each path into an event.
	kinEvent = "0.transaction_event."
	// awkwardTitle holds what Go's JSON encoder and JavaScript's write differently.
	awkwardTitle = "<b> & \u2028\u2029 \U0001F600 \ufffd\b\"\\\x7f"
)

var inBase64 = base64.StdEncoding.EncodeToString

// kinRig is a daemon with app 1, whose text id is "test", and that app's server.
type kinRig struct {
	*daemontest.Rig
	t       *testing.T
	events  *daemontest.Receiver
	signURL string

	mu     sync.Mutex
	asked  []http.Header
	answer func(envelope string) (status int, body string)
}

func newKinRig(t *testing.T) *kinRig {
	k := &kinRig{t: t, events: daemontest.NewReceiver(t), answer: approveKin}
	signer := httptest.NewServer(http.HandlerFunc(k.sign))
	t.Cleanup(signer.Close)
	k.signURL = signer.URL
	return k
}

func (k *kinRig) start(setup daemontest.Setup, eventsURL, signURL string) {
	setup.Merchant = fmt.Sprintf("[[merchants.kin_apps]]\nindex = 1\napp_id = \"test\"\nsecret = %q\nevents_url = %q\nsign_url = %q\n", kinSecret, eventsURL, signURL)
	k.Rig = daemontest.Start(k.t, setup)
}

func startKin(t *testing.T, setup daemontest.Setup) *kinRig {
	k := newKinRig(t)
	k.start(setup, k.events.URL, k.signURL)
	return k
}

func approveKin(envelope string) (int, string) {
	return http.StatusOK, fmt.Sprintf(`{"envelope_xdr":%q}`, envelope)
}

func (k *kinRig) sign(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	mac := hmac.New(sha256.New, []byte(kinSecret))
	mac.Write(body)
	if want := inBase64(mac.Sum(nil)); r.Header.Get("X-Agora-HMAC-SHA256") != want || r.Header.Get("X-Agora-HMAC-SHA-256") != want {
		k.t.Errorf("the sign request is not signed under both names: %v", r.Header)
	}
	k.mu.Lock()
	k.asked = append(k.asked, r.Header)
	answer := k.answer
	k.mu.Unlock()
	status, reply := answer(apitest.Reply{Body: body}.Field("envelope_xdr"))
	w.WriteHeader(status)
	_, _ = io.WriteString(w, reply)
}

func (k *kinRig) answerWith(answer func(envelope string) (int, string)) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.answer = answer
}

func (k *kinRig) answerAlways(status int, body string) {
	k.answerWith(func(string) (int, string) { return status, body })
}

// wantAsked checks how many sign requests there have been, and returns their headers.
func (k *kinRig) wantAsked(count int) []http.Header {
	k.t.Helper()
	k.mu.Lock()
	defer k.mu.Unlock()
	if len(k.asked) != count {
		k.t.Fatalf("the app was asked %d times, want %d", len(k.asked), count)
	}
	return k.asked
}

// wantEvents checks how many events are recorded, delivered or not.
func (k *kinRig) wantEvents(count int) {
	k.t.Helper()
	k.API.Get("/api/events?type=kin.transaction").Expect(k.t, "items.#", strconv.Itoa(count))
}

func (k *kinRig) submit(status int, body string, headers ...string) apitest.Reply {
	k.t.Helper()
	return apitest.Client{T: k.t, URL: k.API.URL}.Want(status, http.MethodPost, agorapb.SubmitTransaction, body, headers...)
}

func (k *kinRig) submitSolana(status int, body string, headers ...string) apitest.Reply {
	k.t.Helper()
	return apitest.Client{T: k.t, URL: k.API.URL}.Want(status, http.MethodPost, agorapb.SubmitSolanaTransaction, body, headers...)
}

// kinInvoices has an invoice for each SKU.
func kinInvoices(skus ...string) *agorapb.InvoiceList {
	list := new(agorapb.InvoiceList)
	for _, sku := range skus {
		list.Invoices = append(list.Invoices, &agorapb.Invoice{Items: []*agorapb.Invoice_LineItem{{Title: awkwardTitle, Amount: 150000, Sku: []byte(sku)}}})
	}
	return list
}

func kinMemo(t *testing.T, app uint16, kind kin.MemoType, list *agorapb.InvoiceList) [32]byte {
	t.Helper()
	memo, err := agora.InvoiceMemo(app, kind, list)
	if err != nil {
		t.Fatal(err)
	}
	return memo
}

func kinPayments(to chains.Address, asset chains.AssetID, amounts ...string) (payments []local.Payment) {
	for _, amount := range amounts {
		payments = append(payments, local.Payment{To: to, Asset: asset, Amount: chains.MustAmount(amount)})
	}
	return payments
}

func signKin(t *testing.T, node *stellarnode.Node, draft stellarnode.Draft) string {
	t.Helper()
	envelope, err := node.SignDraft(draft)
	if err != nil {
		t.Fatal(err)
	}
	return envelope
}

// kinSpend is an envelope of app 1 that pays each amount.
func kinSpend(t *testing.T, node *stellarnode.Node, list *agorapb.InvoiceList, to chains.Address, amounts ...string) string {
	t.Helper()
	return signKin(t, node, stellarnode.Draft{Memo: xdr.MemoHash(kinMemo(t, 1, kin.Spend, list)), Payments: kinPayments(to, "", amounts...)})
}

func kinRequest(envelope string, list *agorapb.InvoiceList) string {
	if list == nil {
		return fmt.Sprintf(`{"envelopeXdr":%q}`, envelope)
	}
	return fmt.Sprintf(`{"envelopeXdr":%q,"invoiceList":%s}`, envelope, protojson.Format(list))
}

func editEnvelope(t *testing.T, envelope string, edit func(*xdr.TransactionV0Envelope)) string {
	var decoded xdr.TransactionEnvelope
	if err := xdr.SafeUnmarshalBase64(envelope, &decoded); err != nil {
		t.Error(err)
		return ""
	}
	edit(decoded.V0)
	edited, err := xdr.MarshalBase64(decoded)
	if err != nil {
		t.Error(err)
	}
	return edited
}

// kin4Spend is a request for a transaction of app 1, in the form that Kin's SDKs build.
func kin4Spend(t *testing.T, node *solananode.Node, list *agorapb.InvoiceList, draft solananode.Draft, more string) string {
	t.Helper()
	memo := kinMemo(t, 1, kin.Spend, list)
	draft.KinMemo = inBase64(memo[:])
	built, err := node.Build(draft)
	if err != nil {
		t.Fatal(err)
	}
	return fmt.Sprintf(`{"transaction":{"value":%q},"invoiceList":%s%s}`, built.MustToBase64(), protojson.Format(list), more)
}

func mineOne(t *testing.T, node local.Chain) {
	t.Helper()
	if err := node.Mine(1); err != nil {
		t.Fatal(err)
	}
}
