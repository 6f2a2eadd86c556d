package agora

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"errors"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/kin"
	"github.com/tollbell/tollbell/internal/agora/agorapb"
	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/testenv"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// vectors reads the cases at a dotted path in what was recorded from the Node SDK.
func vectors(t *testing.T, path string) (cases []apitest.Reply) {
	all := apitest.Reply{Body: must(os.ReadFile(testenv.Shared(t, "vectors", "kin.json")))}
	var listed []json.RawMessage
	if err := json.Unmarshal([]byte(all.Field(path)), &listed); err != nil || len(listed) == 0 {
		t.Fatalf("no %s: %v", path, err)
	}
	for _, c := range listed {
		cases = append(cases, apitest.Reply{Body: c})
	}
	return cases
}

func bytesAt(from apitest.Reply, path string) []byte {
	if text := from.Field(path); text != "" && text != "null" {
		return must(base64.StdEncoding.DecodeString(text))
	}
	return nil
}

func networkFor(version int, passphrase string) network {
	if version == solanaVersion {
		return network{version: version, dialect: solana{}}
	}
	settings := chains.Settings{Network: "kin:3-offline", Passphrase: passphrase, Assets: kin.Kind.Presets[0].Assets, RPC: []string{"http://127.0.0.1:0"}}
	return network{version: version, dialect: stellar{must(kin.Kind.Open(settings)).(*kin.Chain)}}
}

func TestInvoiceListsEncodeAndHashAsTheSDKs(t *testing.T) {
	for _, c := range vectors(t, "invoice_lists") {
		list := new(agorapb.InvoiceList)
		if err := protojson.Unmarshal([]byte(c.Field("json")), list); err != nil {
			t.Fatal(err)
		}
		encoded := must(encodeInvoices(list))
		key, memo := foreignKey(encoded), must(InvoiceMemo(1, kin.Spend, list))
		if !bytes.Equal(encoded, bytesAt(c, "protobuf")) || hex.EncodeToString(key[:]) != c.Field("sha224_hex")+"00" || !bytes.Equal(memo[:], bytesAt(c, "memo_v1_spend_app1")) {
			t.Errorf("%s: got %x, key %x, memo %x", c.Field("name"), encoded, key, memo)
		}
	}
}

func TestTheSDKsOwnRequestsAreAccepted(t *testing.T) {
	recorded := slices.DeleteFunc(vectors(t, "envelopes"), func(c apitest.Reply) bool { return c.Field("grpc_request") == "" })
	if len(recorded) == 0 {
		t.Fatal("no recorded requests")
	}
	for _, c := range recorded {
		var request agorapb.SubmitTransactionRequest
		if err := proto.Unmarshal(bytesAt(c, "grpc_request"), &request); err != nil {
			t.Fatal(err)
		}
		s, err := newSubmission(networkFor(3, c.Field("passphrase")), request.EnvelopeXdr, request.InvoiceList, user{})
		if err != nil || string(s.hash) != c.Field("hash_hex") || !bytes.Equal(s.invoices, bytesAt(c, "invoice_list")) {
			t.Errorf("%s: hash %s, invoices %x, %v", c.Field("name"), s.hash, s.invoices, err)
		}
	}
}

func TestTheSDKsSolanaTransactionIsReadAndCosigned(t *testing.T) {
	for _, c := range vectors(t, "solana") {
		raw, n := bytesAt(c, "awaiting_fee_payer"), networkFor(solanaVersion, "")
		s := must(newSubmission(n, raw, must(decodeInvoices(bytesAt(c, "invoice_list"))), user{}))
		if err := checkSolanaSignatures(raw); !errors.Is(err, errPayerRequired) || s.appIndex() != 1 {
			t.Errorf("got %v for app %d", err, s.appIndex())
		}
		signed := must(n.cosign(s.transaction, signReply{Signature: bytesAt(c, "tx_id")}))
		if !bytes.Equal(signed.raw, bytesAt(c, "signed")) || !bytes.Equal(signed.id, bytesAt(c, "tx_id")) || signed.digest != s.digest {
			t.Errorf("cosigned as %x", signed.raw)
		}
		raw[len(raw)-1]++
		if err := checkSolanaSignatures(raw); err == nil || errors.Is(err, errPayerRequired) {
			t.Errorf("a changed transaction gave %v", err)
		}
	}
}

func TestWebhooksAreWrittenAndSignedAsTheSDKAcceptsThem(t *testing.T) {
	docsName := regexp.MustCompile(`,"stellar_data":\{[^}]*\}`)
	for _, c := range vectors(t, "webhooks.cases") {
		name, body := c.Field("name"), apitest.Reply{Body: []byte(c.Field("body"))}
		if got := signHeader("test-secret", body.Body, user{})["X-Agora-HMAC-SHA256"]; got[0] != c.Field("hmac") { //nolint:staticcheck // the name is sent as Agora spells it
			t.Errorf("%s: signed as %s", name, got)
		}
		event := apitest.Reply{Body: []byte(body.Field("0.transaction_event"))}
		switch extra := event.Field("x"); {
		case c.Field("hook") == "sign":
			raw := append(bytesAt(body, "envelope_xdr"), bytesAt(body, "solana_transaction")...)
			if got := must(signBody(must(strconv.Atoi(body.Field("kin_version"))), raw, bytesAt(body, "invoice_list"))); !bytes.Equal(got, body.Body) {
				t.Errorf("%s: written as %s", name, got)
			}
		case event.Field("invoice_list") != "":
			finished := store.KinTransaction{
				Raw:    append(bytesAt(event, "stellar_event.envelope_xdr"), bytesAt(event, "solana_event.transaction")...),
				Result: bytesAt(event, "stellar_event.result_xdr"), Invoices: bytesAt(vectors(t, "solana")[0], "invoice_list"),
			}
			got := must(eventBody(must(strconv.Atoi(event.Field("kin_version"))), bytesAt(event, "tx_id"), finished, false))
			if !bytes.Equal(docsName.ReplaceAll(got, nil), body.Body) {
				t.Errorf("%s: written as %s", name, got)
			}
		case strings.Contains(c.Field("body"), `"x":"`):
			wantOurSpellingOnlyIfAccepted(t, c, must(stringify(extra)))
		case strings.HasPrefix(name, "integer"):
			wantOurSpellingOnlyIfAccepted(t, c, must(stringify(quarks(must(strconv.ParseInt(extra, 10, 64))))))
		}
	}
}

func wantOurSpellingOnlyIfAccepted(t *testing.T, c apitest.Reply, ours []byte) {
	same := strings.Contains(c.Field("body"), `"x":`+string(ours)+"}")
	if accepted := !strings.Contains(c.Field("sdk"), "401"); same != accepted {
		t.Errorf("%s: we write %s, and the SDK says %s to %s", c.Field("name"), ours, c.Field("sdk"), c.Field("body"))
	}
}

func TestTheSDKsRepliesToSignRequestsAreUnderstood(t *testing.T) {
	passphrases := map[string]string{"2": "Kin Playground Network ; June 2018", "3": "Kin Testnet ; December 2018"}
	want := map[string]string{
		"kin3 sign 0.4.0": "signed", "kin2 sign 0.4.0": "signed", "kin4 sign 0.5.0": "signed", "kin4 sign 0.4.0": "payer required",
		"kin3 sign, app marks already paid 0.4.0":        "ALREADY_PAID",
		"kin3 sign, app neither signs nor rejects 0.4.0": "rejected",
		"kin4 sign, app neither signs nor rejects 0.4.0": "payer required", "kin4 sign, app neither signs nor rejects 0.5.0": "payer required",
		"kin4 sign, app rejects 0.4.0": "rejected", "kin4 sign, app rejects 0.5.0": "rejected",
	}
	for _, c := range vectors(t, "webhooks.cases") {
		var releases map[string]struct {
			Status int
			Reply  string
		}
		if err := json.Unmarshal([]byte(c.Field("sdk")), &releases); err != nil {
			t.Fatal(err)
		}
		if c.Field("hook") != "sign" {
			continue
		}
		body := apitest.Reply{Body: []byte(c.Field("body"))}
		n := networkFor(must(strconv.Atoi(body.Field("kin_version"))), passphrases[body.Field("kin_version")])
		raw := append(bytesAt(body, "envelope_xdr"), bytesAt(body, "solana_transaction")...)
		s := must(newSubmission(n, raw, must(decodeInvoices(bytesAt(body, "invoice_list"))), user{}))
		for release, answer := range releases {
			approved, err := readReply(s, answer.Status, []byte(answer.Reply))
			got, name := "", c.Field("name")+" "+release
			switch no, rejected := errors.AsType[rejection](err); {
			case len(no.invoiceErrors) == 1:
				got = no.invoiceErrors[0].Reason.String()
			case rejected:
				got = "rejected"
			case errors.Is(err, errPayerRequired):
				got = "payer required"
			case err == nil && !bytes.Equal(approved.raw, raw):
				got = "signed"
			case err == nil:
				got = "unchanged"
			}
			if got != want[name] {
				t.Errorf("%s: got %q (%v), want %q", name, got, err, want[name])
			}
			delete(want, name)
		}
	}
	if len(want) > 0 {
		t.Errorf("not among the vectors: %v", want)
	}
}
