package config

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/evm"
	"github.com/tollbell/tollbell/chains/kin"
	"github.com/tollbell/tollbell/chains/solana"
	"github.com/tollbell/tollbell/chains/stellar"
)

var realKinds = []chains.Kind{evm.Kind, solana.Kind, stellar.Kind, kin.Kind}

var exampleVariables = map[string]string{
	"TOLLBELL_ENCRYPTION_KEY": "e", "SHOP_API_KEY": "k", "SHOP_WEBHOOK_SECRET": "w", "KIN_WEBHOOK_SECRET": "s",
	"BASE_RPC_URL": "https://node.example", "RPC_URL": "https://node.example", "PUBLIC_URL": "https://pay.example", "CHAIN": "base",
	"SHOP_ADDRESS": "0x70997970C51812dc3A010C7d01b50e0d17dc79C8",
	"SHOP_XPUB":    "xpub6D4BDPcP2GT577Vvch3R8wDkScZWzQzMMUm3PWbmWvVJrZwQY4VUNgqFJPMM3No2dFDFGTsxxpG5uJh7n7epu4trkrX7x7DogT5Uv6fcLW5",
}

func parseReal(text string) (Config, error) {
	return Parse("t.toml", []byte(text), func(name string) (string, bool) {
		content, ok := exampleVariables[name]
		return content, ok
	}, realKinds, nil)
}

func repositoryFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile("../../" + path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// ownKeys leaves out the keys that are tables, which have a section to themselves.
func ownKeys(s section) []string {
	return slices.Sorted(slices.Values(slices.DeleteFunc(slices.Clone(s.keys), func(key string) bool {
		return slices.ContainsFunc(sections, func(other section) bool {
			return strings.Trim(other.header, "[]") == strings.TrimPrefix(strings.Trim(s.header, "[]")+"."+key, ".")
		})
	})))
}

// keysUnder collects what key matches below each line that header matches.
func keysUnder(text string, header, key *regexp.Regexp) map[string][]string {
	found, current := map[string][]string{}, ""
	for line := range strings.Lines(text) {
		if match := header.FindStringSubmatch(line); match != nil {
			current = match[1]
		} else if match := key.FindStringSubmatch(line); match != nil && !slices.Contains(found[current], match[1]) {
			found[current] = append(found[current], match[1])
			slices.Sort(found[current])
		}
	}
	return found
}

func TestTheExampleAndTheManualHaveEveryKey(t *testing.T) {
	example := keysUnder(repositoryFile(t, "config.example.toml"), regexp.MustCompile(`^(\[\S+)`), regexp.MustCompile(`^(\w+) = `))
	manual := keysUnder(repositoryFile(t, "docs/configuration.md"),
		regexp.MustCompile("^##+ `?([^`\n]+)"), regexp.MustCompile("^\\| `(\\w+)` "))
	manual[""] = manual["Top level"]
	for _, s := range sections {
		same(t, example[s.header], fmt.Sprint(ownKeys(s)))
		same(t, manual[s.header], fmt.Sprint(ownKeys(s)))
	}
}

func TestEveryShippedConfigurationLoads(t *testing.T) {
	_, snippet, _ := strings.Cut(repositoryFile(t, "docs/configuration.md"), "```toml")
	snippet, _, _ = strings.Cut(snippet, "```")
	for _, text := range []string{repositoryFile(t, "config.example.toml"), repositoryFile(t, "deploy/compose.toml"), snippet} {
		config, err := parseReal(text)
		if err != nil {
			t.Fatal(err)
		}
		wallet := config.Merchants[0].Wallets[0]
		same(t, []any{wallet.Chain.Network, wallet.Address}, "[eip155:8453 "+exampleVariables["SHOP_ADDRESS"]+"]")
	}
}

func TestEveryPresetNeedsOnlyANodeAndIsInTheManual(t *testing.T) {
	manual := repositoryFile(t, "docs/configuration.md")
	for _, name := range presetNames(realKinds) {
		config, err := parseReal("[[chains]]\nrpc = 'https://node.example'\nname = '" + name + "'")
		if err != nil {
			t.Fatal(err)
		}
		chain := config.Chains[0]
		found, _ := findPreset(realKinds, func(preset chains.Preset) bool { return preset.Name == name })
		row := fmt.Sprintf("| `%s` | `%s` | %s | %s | %s |\n", name, chain.Network, chain.Confirm,
			strings.Join(symbols(chain.Assets), ", "), strings.Join(symbols(found.preset.OptIn), ", "))
		if !strings.Contains(manual, row) {
			t.Errorf("docs/configuration.md lacks the row\n%s", row)
		}
	}
}

func TestAnAddressWithABadChecksumIsRefused(t *testing.T) {
	_, err := parseReal(onBase + shop + wallet + "address = '0x70997970c51812dc3A010C7d01b50e0d17dc79C8'")
	if err == nil || !strings.HasPrefix(err.Error(), "t.toml:9: merchants[0].wallets[0].address: ") || !strings.Contains(err.Error(), "checksum") {
		t.Errorf("got %v", err)
	}
}
