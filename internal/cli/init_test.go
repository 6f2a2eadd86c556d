package cli

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/evm"
	"github.com/tollbell/tollbell/chains/solana"
	"github.com/tollbell/tollbell/internal/config"
)

const (
	starterWallet = "0x70997970C51812dc3A010C7d01b50e0d17dc79C8"
	starterToken  = "0x5FbDB2315678afecb367f032d93F642f64180aa3"
	starterXpub   = "xpub6D4BDPcP2GT577Vvch3R8wDkScZWzQzMMUm3PWbmWvVJrZwQY4VUNgqFJPMM3No2dFDFGTsxxpG5uJh7n7epu4trkrX7x7DogT5Uv6fcLW5"
)

// emptyFolder is an environment whose configuration is not written yet.
func emptyFolder(t *testing.T) *environment {
	return &environment{kinds: []chains.Kind{evm.Kind, solana.Kind}, configPath: filepath.Join(t.TempDir(), "tollbell.toml")}
}

// runAlone runs one command without the root, and returns what it printed.
func runAlone(t *testing.T, command *cobra.Command, args ...string) (string, error) {
	var out bytes.Buffer
	command.SetOut(&out)
	command.SetArgs(append([]string{}, args...))
	command.SilenceErrors, command.SilenceUsage = true, true
	err := command.ExecuteContext(t.Context())
	return out.String(), err
}

func initAndLoad(t *testing.T, env *environment, args ...string) (config.Config, string) {
	t.Helper()
	out, err := runAlone(t, newInitCommand(env), args...)
	if err != nil {
		t.Fatal(err)
	}
	settings, err := config.Load(env.configPath, env.kinds, nil)
	if err != nil {
		t.Fatal(err)
	}
	return settings, out
}

func TestInitWritesAFileThatLoadsWithNoEditing(t *testing.T) {
	for flags, want := range map[string]string{
		"":                "base eip155:8453 USDC 6",
		"--chain Solana":  "solana solana:5eykt4UsFv8P8NJdTREpY1vzqKqZKvdp USDC 6",
		"--network 84532": "base-sepolia eip155:84532 USDC 6",
		"--symbol EURe":   "base eip155:8453 EURe 18",
		"--token native":  "base eip155:8453 ETH 18",
		"--network 31337 --token native --symbol ETH":                                "eip155-31337 eip155:31337 ETH 18",
		"--network eip155:31337 --token " + starterToken:                             "eip155-31337 eip155:31337 USDC 6",
		"--chain dev --network 5 --symbol DAI --decimals 18 --token " + starterToken: "dev eip155:5 DAI 18",
	} {
		settings, _ := initAndLoad(t, emptyFolder(t), append(strings.Fields(flags), "--rpc", "https://node.example/?a=1&b=2")...)
		chain := settings.Chains[0]
		if got := fmt.Sprint(chain.Name, " ", chain.Network, " ", chain.Assets[0].Symbol, " ", chain.Assets[0].Decimals); got != want {
			t.Errorf("%q: got %s, want %s", flags, got, want)
		}
	}
}

func TestInitMakesFreshSecretsAndKeepsThemPrivate(t *testing.T) {
	const name = `Zoë's "shop" \ <b>`
	env := emptyFolder(t)
	args := []string{"--rpc", "https://node.example", "--webhook", "http://localhost:3000/hooks", "--merchant", name, "--confirm", "2"}
	settings, out := initAndLoad(t, env, append(args, "--wallet", strings.ToLower(starterWallet))...)
	other, _ := initAndLoad(t, emptyFolder(t), append(args, "--wallet", starterXpub)...)
	first, second := settings.Merchants[0], other.Merchants[0]

	if first.Name != name || first.Wallets[0].Address != starterWallet || second.Wallets[0].Xpub != starterXpub || settings.Chains[0].Confirm != "2" {
		t.Errorf("got %+v and %+v", first, second)
	}
	if got := fmt.Sprint(settings.Delivery.AllowNetworks); got != "[127.0.0.1/32 ::1/128]" {
		t.Errorf("allow_networks is %s", got)
	}
	if findings := checkSettings(settings); len(findings) != 1 || findings[0].Severity != chains.Fine {
		t.Errorf("check finds %v", findings)
	}
	if first.APIKey == second.APIKey || first.Webhooks[0].Secret == second.Webhooks[0].Secret {
		t.Error("two files share a secret")
	}
	if strings.Contains(out, first.APIKey) || !strings.HasSuffix(out, "Next:\n  tollbell check\n  tollbell run\n") {
		t.Errorf("printed %s", out)
	}
	if info, err := os.Stat(env.configPath); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("mode: %v, %v", info, err)
	}
}

func TestInitWithNoFlagsSaysWhatIsLeftToDo(t *testing.T) {
	t.Setenv("RPC_URL", "https://node.example")
	settings, out := initAndLoad(t, emptyFolder(t))
	if !strings.Contains(out, "export RPC_URL=") || !strings.Contains(out, "[[merchants.wallets]]") || len(settings.Delivery.AllowNetworks) != 0 {
		t.Errorf("printed %s for %+v", out, settings)
	}
}

func TestInitNeverOverwrites(t *testing.T) {
	env := emptyFolder(t)
	if err := os.WriteFile(env.configPath, []byte("mine"), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := runAlone(t, newInitCommand(env))
	if kept, _ := os.ReadFile(env.configPath); err == nil || !strings.Contains(err.Error(), "already exists") || string(kept) != "mine" {
		t.Errorf("got %v, and the file holds %q", err, kept)
	}
}

func TestInitWritesNothingForBadFlags(t *testing.T) {
	for flags, want := range map[string]string{
		"--chain bsae":                             `did you mean "base"?`,
		"--network 31337":                          "no asset to watch",
		"--webhook http://shop.example":            "allow_networks",
		"--rpc node":                               "must be a URL",
		"--symbol DAI --token " + starterToken:     "decimals is missing",
		"--wallet 0x" + strings.Repeat("ab", 32):   "looks like a private key",
		"--wallet xprv" + strings.Repeat("ab", 53): "looks like a private key",
	} {
		env := emptyFolder(t)
		_, err := runAlone(t, newInitCommand(env), strings.Fields(flags)...)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "abab") {
			t.Errorf("%s: got %v, want %s", flags, err, want)
		}
		if _, err := os.Stat(env.configPath); err == nil {
			t.Errorf("%s: a file was written", flags)
		}
	}
}
