package config

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"unicode/utf16"
)

func TestWhatIsLeftOutGetsItsDefault(t *testing.T) {
	want := Config{
		Listen: "127.0.0.1:8420", PublicURL: "http://127.0.0.1:8420", Database: "etc/tollbell.db",
		Roles: AllRoles, Retention: 90 * day, LogFormat: "text",
	}
	if got := mustParse(t, "[delivery]"); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestServerSettingsAreRead(t *testing.T) {
	got := mustParse(t, `
listen = ":80"
public_url = "HTTPS://pay.example/shop/"
database = "postgres://db/tollbell"
metrics_listen = 9420
trusted_proxies = ["10.1.2.3/8", "::1"]
roles = ["api, Deliver"]
retention = "1d12h"
log_level = "WARN"
log_format = "json"
delivery = { allow_networks = "127.0.0.1", encryption_key = "x" }`)
	same(t, got, "{:80 https://pay.example/shop postgres://db/tollbell 127.0.0.1:9420 [10.0.0.0/8 ::1/128] api,deliver 36h0m0s WARN json {[127.0.0.1/32] x 0s <nil>} [] []}")
	same(t, mustParse(t, `listen = "0.0.0.0:81"`).PublicURL, "http://localhost:81")
	same(t, mustParse(t, `listen = "127.0.0.1:0"`).PublicURL, "")
	same(t, mustParse(t, `database = "/var/t.db"`).Database, "/var/t.db")
	same(t, mustParse(t, `retention = 0`).Retention, "0s")
}

func TestTheWebhookVariablesAreHonoured(t *testing.T) {
	got := mustParse(t, "[delivery]", "WEBHOOK_TIMEOUT_MS=1500", "WEBHOOK_MAX_RETRIES=0", "WEBHOOK_DISPATCHER_ENABLED=False")
	same(t, []any{got.Delivery.Timeout, *got.Delivery.MaxRetries, got.Roles, got.Roles.Has(RoleDeliver)}, "[1.5s 0 api,scan false]")
	_, err := parse("[delivery]", "WEBHOOK_TIMEOUT_MS=5s")
	same(t, err, "the environment variable WEBHOOK_TIMEOUT_MS: this must be a whole number from 1 to 300000, in plain digits")
}

func TestAMerchantIsReadWithItsPlaces(t *testing.T) {
	got := mustParse(t, onBase+shop+`default_format = "AgentGate"
underpayment_tolerance = "0.5%"
wallets = [{chain = "BASE", address = 0xAB}, {chain = "eip155:8453", address = "0xab"}, {chain = "base", xpub = " xpubK "}]
[[merchants.webhooks]]
url = "https://a.example"
[[merchants.webhooks]]
url = "https://b.example"
format = "x402layer"
secret = 1_000
events = "Payment.Succeeded"
retry = ["5s", "1d"]
timeout = "2 s"
max_concurrent = "4"
rate_limit = 0.5
legacy_secret_headers = true
[[merchants.webhooks]]
url = "https://c.example"
retry = []
timestamped_signature = "yes"
[[merchants.kin_apps]]
index = 7
app_id = "abC1"
secret = "s"
events_url = "https://e.example"
sign_url = "https://s.example"
invoice_list_base64 = true`)
	merchant := got.Merchants[0]
	same(t, []any{merchant.Name, merchant.APIKey, merchant.DefaultFormat, merchant.Tolerance}, "[shop k agentgate 0.50]")
	if want := []Wallet{{got.Chains[0], "0xab", ""}, {got.Chains[0], "", "xpubK"}}; !reflect.DeepEqual(merchant.Wallets, want) {
		t.Errorf("wallets: %+v", merchant.Wallets)
	}
	same(t, merchant.Webhooks[1], "{https://b.example x402layer 1_000 [payment.succeeded] [5s 24h0m0s] 2s 4 0.5 true false etc/t.toml:12: merchants[0].webhooks[1]}")
	same(t, []bool{merchant.Webhooks[0].Retry == nil, merchant.Webhooks[2].Retry == nil, merchant.Webhooks[2].TimestampedSignature}, "[true false true]")
	same(t, merchant.KinApps, "[{7 abC1 s https://e.example https://s.example true etc/t.toml:26: merchants[0].kin_apps[0]}]")
}

func TestVariablesAreExpandedOnceAndOnlyInValues(t *testing.T) {
	for source, want := range map[string]string{
		`"${A}"  # ${UNSET}`: `x" roles = "${B}`,
		`'a${B}${B}z'`:       "abbz",
		`"$${B}"`:            "${B}",
		`"pa$$word$"`:        "pa$$word$",
	} {
		got := mustParse(t, "delivery.encryption_key = "+source, "A=x\" roles = \"${B}\r\n", "B=b")
		same(t, got.Delivery.EncryptionKey, want)
	}
}

func TestAFileReadsTheSameHoweverItWasSaved(t *testing.T) {
	const text = "log_format = \"json\"\n[[merchants]]\nname = \"Café\"\napi_key = \"12\"\n"
	wide := func(order binary.ByteOrder, units any) string {
		data, _ := binary.Append(nil, order, units)
		return string(data)
	}
	marked := []rune("\uFEFF" + text)
	want := mustParse(t, text)
	for name, variant := range map[string]string{
		"byte-order mark":  string(marked),
		"UTF-16LE":         wide(binary.LittleEndian, utf16.Encode(marked)),
		"UTF-16BE":         wide(binary.BigEndian, utf16.Encode(marked)),
		"UTF-16, no mark":  wide(binary.LittleEndian, utf16.Encode([]rune(text))),
		"UTF-32LE":         wide(binary.LittleEndian, marked),
		"UTF-32BE":         wide(binary.BigEndian, marked),
		"CRLF":             strings.ReplaceAll(text, "\n", "\r\n"),
		"CR":               strings.ReplaceAll(text, "\n", "\r"),
		"letter case":      strings.NewReplacer("api_key", "API-Key", "json", "JSON", "merchants", "Merchants").Replace(text),
		"stray spaces":     strings.ReplaceAll(strings.ReplaceAll(text, "= \"", "= \" "), "\"\n", "\u00A0\u200B\" \n"),
		"a number as text": strings.ReplaceAll(text, `"12"`, "12"),
	} {
		if got, err := parse(variant); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
}

func TestLoadReadsTheFileAndTheEnvironment(t *testing.T) {
	path := filepath.Join(t.TempDir(), "tollbell.toml")
	if _, err := Load(path, toyKinds, nil); !errors.Is(err, fs.ErrNotExist) || !strings.Contains(err.Error(), "tollbell init") {
		t.Errorf("a missing file: %v", err)
	}
	t.Setenv("TEST_DATABASE", "shop.db")
	if err := os.WriteFile(path, []byte(`database = "${TEST_DATABASE}"`), 0o600); err != nil {
		t.Fatal(err)
	}
	got, err := Load(path, toyKinds, nil)
	same(t, []any{got.Database, err}, "["+filepath.Join(filepath.Dir(path), "shop.db")+" <nil>]")
}

func manyWallets(count int, prefix string) string {
	var text strings.Builder
	text.WriteString(onBase + shop)
	for i := range count {
		fmt.Fprintf(&text, "[[merchants.wallets]]\nchain = \"base\"\naddress = \"%s%040x\"\n", prefix, i)
	}
	return text.String()
}

func BenchmarkParseOf100000Wallets(b *testing.B) {
	text := manyWallets(100_000, "0x")
	for b.Loop() {
		if got := len(mustParse(b, text).Merchants[0].Wallets); got != 100_000 {
			b.Fatalf("%d wallets", got)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(manyWallets(2, "0x"))
	f.Add("\xFF\xFEa\x00=\x001\x00")
	for _, mistake := range mistakes {
		f.Add(mistake.text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		config, err := parse(text, "A=a")
		if err != nil && !strings.HasPrefix(err.Error(), "etc/t.toml") {
			t.Fatalf("the error names no file: %v", err)
		}
		for _, chain := range config.Chains {
			if chain.Chain == nil || chain.Name == "" || chain.Confirm == "" || chain.Poll <= 0 || len(chain.Assets) == 0 {
				t.Fatalf("accepted an incomplete chain: %+v", chain)
			}
		}
		for _, merchant := range config.Merchants {
			if merchant.Name == "" || merchant.APIKey == "" {
				t.Fatalf("accepted an incomplete merchant: %+v", merchant)
			}
		}
	})
}
