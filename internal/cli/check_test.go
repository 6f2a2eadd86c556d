package cli

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/evm"
	"github.com/tollbell/tollbell/internal/config"
	"github.com/tollbell/tollbell/internal/testenv"
)

// verdictChain finds, of each node, the severity that ends its URL.
type verdictChain struct {
	chains.Chain
	nodes []string
}

func (c verdictChain) Check(context.Context) (findings []chains.Finding) {
	for _, node := range c.nodes {
		findings = append(findings, chains.Finding{Node: "1", Severity: chains.Severity(filepath.Base(node)), Message: "node 1: said\x1b\nso"})
	}
	return findings
}

func (verdictChain) Tip(context.Context, ...chains.Level) (chains.Tip, error) {
	return chains.Tip{Head: chains.Block{Number: 100}}, nil
}

func checkFile(t *testing.T, text string) (string, error) {
	t.Helper()
	kind := evm.Kind
	kind.Open = func(settings chains.Settings) (chains.Chain, error) { return verdictChain{nodes: settings.RPC}, nil }
	env := emptyFolder(t)
	env.kinds = []chains.Kind{kind}
	if err := os.WriteFile(env.configPath, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	out, err := runAlone(t, newCheckCommand(env))
	if left, _ := os.ReadDir(filepath.Dir(env.configPath)); len(left) != 1 {
		t.Errorf("the check left %v", left)
	}
	return strings.ReplaceAll(out, filepath.Dir(env.configPath), "."), err
}

func TestCheckPassesWithWarnings(t *testing.T) {
	out, err := checkFile(t, "[[chains]]\nname = 'base'\nrpc = 'http://a/ok'\nwitness = 'http://b/warning'")
	const want = `configuration
  ok           1 chain and 0 merchants
database
  ok           SQLite will be made at ./tollbell.db
base (eip155:8453)
  ok           node 1: said  so
witness of base (eip155:8453)
  warning      node 1: said  so

Ready to run, with 1 warning.
`
	if err != nil || out != want {
		t.Errorf("got %v:\n%s", err, out)
	}
}

func TestCheckFailsOnAnythingThatWouldStopPayments(t *testing.T) {
	const shop = "[[merchants]]\nname = 'shop'\napi_key = 'k'\n"
	for text, want := range map[string]string{
		"delivery.encryption_key = 'short'":                                                "delivery.encryption_key: the encryption key is shorter",
		shop + "default_format = 'plain'":                                                  "tollbell.toml:1: merchants[0].default_format: ",
		shop + "webhooks = [{url = 'http://shop.example'}]":                                "tollbell.toml:4: merchants[0].webhooks[0]: ",
		shop + "webhooks = [{url = 'https://shop.example', events = ['paid']}]":            "merchants[0].webhooks[0]: events: ",
		shop + "kin_apps = [{index = 1, secret = 's', sign_url = 'http://shop.example'}]":  "merchants[0].kin_apps[0]: ",
		"[[chains]]\nname = 'base'\nrpc = ['http://a/ok', 'http://a/error']":               "error        node",
		"[[chains]]\nname = 'base'\nrpc = 'http://a/ok'\nwitness = 'http://b/unreachable'": "unreachable  node",
		"database = 'nowhere/t.db'":                                                        "error        ./nowhere/t.db cannot be made",
		"database = 'tollbell.toml'":                                                       "error        ./tollbell.toml",
	} {
		out, err := checkFile(t, text)
		if err == nil || !strings.Contains(err.Error(), "1 problem") || !strings.Contains(out, want) || strings.Contains(out, "Ready") {
			t.Errorf("%s: got %v:\n%s", text, err, out)
		}
	}
}

func TestCheckWarnsOfAStartBeyondTheHeadAndOfAShortKey(t *testing.T) {
	const file = "chains = [{name = 'base', rpc = 'http://a/ok', start = %d}]\nmerchants = [{name = 'shop', api_key = %q}]"
	for text, warned := range map[string]bool{fmt.Sprintf(file, 1000, "secret"): true, fmt.Sprintf(file, 101, "sixteen-letters!"): false} {
		out, err := checkFile(t, text)
		if err != nil || strings.Contains(out, "the head only 100") != warned || strings.Contains(out, "could be guessed") != warned {
			t.Errorf("%s: got %v:\n%s", text, err, out)
		}
	}
}

func TestCheckWarnsOfAMerchantWhoseOrdersTestTokensCouldPay(t *testing.T) {
	const file = `chains = [{name = 'base', rpc = 'http://a/ok'}, {name = 'base-sepolia', rpc = 'http://b/ok', testnet = %t}]
merchants = [{name = 'shop', api_key = 'k', wallets = [{chain = 'base', address = '%s'}, {chain = 'base-sepolia', address = '%[2]s'}]}]`
	for _, testnet := range []bool{true, false} {
		text := fmt.Sprintf(file, testnet, starterWallet)
		settings, err := config.Parse("t.toml", []byte(text), os.LookupEnv, []chains.Kind{evm.Kind}, nil)
		if found := fmt.Sprint(checkSettings(settings)); err != nil || strings.Contains(found, "wallets on base and on the test network base-sepolia") != testnet {
			t.Errorf("testnet = %t: got %s, %v", testnet, found, err)
		}
	}
}

func TestCheckOpensPostgreSQL(t *testing.T) {
	out, err := checkFile(t, "database = '"+testenv.Postgres(t)+"'")
	if err != nil || !strings.Contains(out, "ok           PostgreSQL has the current schema") {
		t.Errorf("got %v:\n%s", err, out)
	}
}
