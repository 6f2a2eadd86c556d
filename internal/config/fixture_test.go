package config

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tollbell/tollbell/chains"
)

// toyChain keeps what it was opened with. Its addresses start with 0x, and its
// errors quote their input, as a real chain's may.
type toyChain struct {
	chains.Chain
	settings chains.Settings
}

func (toyChain) ParseAddress(text string) (chains.Address, error) {
	if !strings.HasPrefix(text, "0x") || len(text) > 42 {
		return "", fmt.Errorf("%q is no address: start it with 0x", text)
	}
	return chains.Address(strings.ToLower(text)), nil
}

func (toyChain) Derive(xpub string, index uint32) (chains.Address, error) {
	key, ok := strings.CutPrefix(xpub, "xpub")
	if !ok {
		return "", fmt.Errorf("%.30s is no xpub", xpub)
	}
	return chains.Address(fmt.Sprintf("0x%s%d", key, index)), nil
}

func toyKind(name string, presets ...chains.Preset) chains.Kind {
	return chains.Kind{
		Name:    name,
		Presets: presets,
		Final:   name == "ledger",
		Default: chains.Preset{
			Confirm: chains.Depth(12), Poll: 3 * time.Second, BlockTime: 12 * time.Second,
			OptIn: []chains.Asset{{ID: "0x0", Symbol: "COIN", Decimals: 18, TagStep: chains.MustAmount("0.0001"), TagCount: 5}},
		},
		ParseAsset: func(text string) (chains.AssetID, error) {
			address, err := toyChain{}.ParseAddress(text)
			return chains.AssetID(address), err
		},
		Open: func(settings chains.Settings) (chains.Chain, error) {
			if strings.HasPrefix(settings.RPC[0], "ws") {
				return nil, errors.New("a WebSocket is not enough")
			}
			return toyChain{settings: settings}, nil
		},
	}
}

var toyKinds = []chains.Kind{
	toyKind("evm", chains.Preset{
		Name: "base", Title: "Base", Network: "eip155:8453", Explorer: "https://base.example/%s",
		Confirm: chains.Depth(3), Poll: time.Second, BlockTime: 2 * time.Second,
		Assets: []chains.Asset{{ID: "0xc", Symbol: "USDC", Decimals: 6}},
		OptIn:  []chains.Asset{{ID: "0xe", Symbol: "WETH", Decimals: 18, TagStep: chains.MustAmount("0.000000001"), TagCount: 999}},
	}, chains.Preset{
		Name: "base-sepolia", Title: "Base Sepolia", Network: "eip155:84532", Testnet: true, Confirm: chains.Depth(1),
		Assets: []chains.Asset{{ID: "0xd", Symbol: "USDC", Decimals: 6}},
	}),
	toyKind("ledger", chains.Preset{Name: "stellar", Network: "stellar:pubnet", Assets: []chains.Asset{{ID: "0x1", Symbol: "XLM", Decimals: 7}}}),
}

const (
	onBase = "[[chains]]\nname = \"base\"\nrpc = \"https://node.example\"\n"
	shop   = "[[merchants]]\nname = \"shop\"\napi_key = \"k\"\n"
	rival  = "[[merchants]]\nname = \"rival\"\napi_key = \"r\"\n"
)

// parse reads text as etc/t.toml, with variables given as NAME=value.
func parse(text string, variables ...string) (Config, error) {
	return Parse("etc/t.toml", []byte(text), func(name string) (string, bool) {
		for _, variable := range variables {
			if content, ok := strings.CutPrefix(variable, name+"="); ok {
				return content, true
			}
		}
		return "", false
	}, toyKinds, nil)
}

func mustParse(t testing.TB, text string, variables ...string) Config {
	t.Helper()
	config, err := parse(text, variables...)
	if err != nil {
		t.Fatal(err)
	}
	return config
}

// same compares by printed form, since amounts are equal by value.
func same(t *testing.T, got any, want string) {
	t.Helper()
	if text := fmt.Sprint(got); text != want {
		t.Errorf("\n got %s\nwant %s", text, want)
	}
}
