package cli

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/netip"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"text/template"

	"github.com/spf13/cobra"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/config"
	"github.com/tollbell/tollbell/internal/merchant"
)

// nodeVariable stands in for the node when no --rpc is given.
const nodeVariable = "RPC_URL"

// starter is what goes into a first configuration.
type starter struct {
	Listen, Database        string
	Chain, Network, Confirm string
	RPC                     []string
	Token, Symbol, Decimals string
	Merchant, APIKey        string
	Wallet                  string
	Webhook, Secret         string
}

func newInitCommand(env *environment) *cobra.Command {
	var s starter
	command := &cobra.Command{
		Use:   "init",
		Short: "Write a starter configuration",
		Long: `Init writes a configuration with a fresh API key and webhook secret, for your
eyes only. It never overwrites a file. With --rpc and --wallet, it is ready to run.`,
		Example: `  tollbell init --chain base --rpc https://… --wallet 0x… --webhook https://shop.example/hooks

  # A local node, such as anvil, with a token of your own:
  tollbell init --network eip155:31337 --rpc http://127.0.0.1:8545 --confirm 1 --token 0x… --wallet 0x…`,
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			s.complete(env.kinds)
			text, err := s.render(env.kinds)
			if err != nil {
				return err
			}
			if err := writeNewFile(env.configPath, text); err != nil {
				return err
			}
			s.printNextSteps(command.OutOrStdout(), env.configPath, command.Flags().Changed("config"))
			return nil
		},
	}
	flags := command.Flags()
	flags.StringVar(&s.Chain, "chain", "", "a `preset`, such as base, base-sepolia, solana or stellar; or a name for --network (default base)")
	flags.StringArrayVar(&s.RPC, "rpc", nil, "a node's `URL`; repeat it for failover (default ${"+nodeVariable+"})")
	flags.StringVar(&s.Wallet, "wallet", "", "the `address` or xpub to be paid at")
	flags.StringVar(&s.Webhook, "webhook", "", "the `URL` to tell of payments")
	flags.StringVar(&s.Network, "network", "", "the CAIP-2 `id` of a network with no preset, such as eip155:31337")
	flags.StringVar(&s.Confirm, "confirm", "", "the `blocks` to wait for, or safe or finalized (default the chain's)")
	flags.StringVar(&s.Token, "token", "", "the `address` of the one asset to watch, or native (default the preset's assets)")
	flags.StringVar(&s.Symbol, "symbol", "", "that asset's `symbol` (default the preset's, or USDC)")
	flags.StringVar(&s.Decimals, "decimals", "", "that asset's `decimals` (default the preset's, or 6 for USDC)")
	flags.StringVar(&s.Merchant, "merchant", "shop", "the merchant's `name`")
	flags.StringVar(&s.Listen, "listen", "127.0.0.1:8420", "the `host:port` to serve on")
	flags.StringVar(&s.Database, "database", "tollbell.db", "a SQLite `file`, or a postgres:// URL")
	return command
}

// complete fills in what the flags leave out.
func (s *starter) complete(kinds []chains.Kind) {
	if _, err := strconv.ParseUint(s.Network, 10, 64); err == nil {
		s.Network = "eip155:" + s.Network
	}
	if s.Chain == "" && s.Network == "" {
		s.Chain = "base"
	}
	preset := s.preset(kinds)
	s.Chain = cmp.Or(s.Chain, preset.Name, strings.ReplaceAll(s.Network, ":", "-"))
	isToken := func(asset chains.Asset) bool { return strings.EqualFold(string(asset.ID), s.Token) }
	if s.Token != "" && !strings.EqualFold(s.Token, string(chains.Native)) && !slices.ContainsFunc(slices.Concat(preset.Assets, preset.OptIn), isToken) {
		if s.Symbol = cmp.Or(s.Symbol, "USDC"); s.Symbol == "USDC" {
			s.Decimals = cmp.Or(s.Decimals, "6")
		}
	}
	secret := make([]byte, 32)
	_, _ = rand.Read(secret) // it never fails
	s.APIKey, s.Secret = merchant.NewSecret(), "whsec_"+base64.StdEncoding.EncodeToString(secret)
}

func (s *starter) preset(kinds []chains.Kind) chains.Preset {
	for _, kind := range kinds {
		for _, preset := range kind.Presets {
			if strings.EqualFold(string(preset.Network), s.Network) || s.Network == "" && strings.EqualFold(preset.Name, s.Chain) {
				return preset
			}
		}
	}
	return chains.Preset{}
}

// WalletKey tells an extended key, private ones too, from an address.
func (s *starter) WalletKey() string {
	if regexp.MustCompile(`^\s*[a-zA-Z](pub|prv)\w{90}`).MatchString(s.Wallet) {
		return "xpub"
	}
	return "address"
}

// PrivateRanges are what the webhook needs allowed: a first one is often local.
func (s *starter) PrivateRanges() []string {
	parsed, err := url.Parse(strings.TrimSpace(s.Webhook))
	if err != nil {
		return nil
	}
	if strings.EqualFold(parsed.Hostname(), "localhost") {
		return []string{"127.0.0.1", "::1"}
	}
	if address, err := netip.ParseAddr(parsed.Hostname()); err == nil && (address.IsLoopback() || address.IsPrivate()) {
		return []string{address.String()}
	}
	return nil
}

// render returns the file, once "run" is known to take it.
func (s *starter) render(kinds []chains.Kind) ([]byte, error) {
	var text bytes.Buffer
	if err := starterFile.Execute(&text, s); err != nil {
		return nil, err
	}
	getenv := func(name string) (string, bool) {
		if name == nodeVariable {
			return "https://node.example", true
		}
		return os.LookupEnv(name)
	}
	settings, err := config.Parse("init", text.Bytes(), getenv, kinds, nil)
	for _, found := range checkSettings(settings) {
		if found.Severity == chains.Misconfigured {
			err = errors.Join(err, errors.New(found.Message))
		}
	}
	if err != nil {
		return nil, fmt.Errorf("nothing was written, because the flags make a faulty configuration:\n%s\n\"tollbell init --help\" has the flags and examples",
			starterLine.ReplaceAllString(err.Error(), "  "))
	}
	return text.Bytes(), nil
}

// starterLine matches a place in the file, which the reader has not seen.
var starterLine = regexp.MustCompile(`(?m)^init:\d+: `)

func writeNewFile(path string, text []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s already exists, and is left as it is: edit it, or name a new file with --config", path)
	} else if err != nil {
		return fmt.Errorf("writing the configuration: %w", err)
	}
	_, err = file.Write(text)
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(fmt.Errorf("writing the configuration: %w", err), os.Remove(path))
	}
	return nil
}

func (s *starter) printNextSteps(out io.Writer, path string, isNamed bool) {
	var flag string
	if isNamed {
		flag = " --config '" + strings.ReplaceAll(path, "'", `'\''`) + "'"
	}
	fmt.Fprintf(out, "Wrote %s. It holds your API key and webhook secret: keep it private.\n\nNext:\n", path)
	if len(s.RPC) == 0 {
		fmt.Fprintf(out, "  export %s=https://…   # your node for %s, or write its URL in the file\n", nodeVariable, s.Chain)
	}
	if s.Wallet == "" {
		fmt.Fprintln(out, "  # In the file, fill in [[merchants.wallets]] with the address to be paid at.")
	}
	fmt.Fprintf(out, "  tollbell check%s\n  tollbell run%[1]s\n", flag)
}

// tomlValue writes a string or a list of them. JSON's escapes are also TOML's.
func tomlValue[T string | []string](value T) (string, error) {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return strings.TrimSpace(text.String()), err
}

// tomlScalar leaves the quotes off a whole number.
func tomlScalar(text string) (string, error) {
	if number, err := strconv.ParseUint(text, 10, 63); err == nil {
		return strconv.FormatUint(number, 10), nil
	}
	return tomlValue(text)
}

var starterFile = template.Must(template.New("").Funcs(template.FuncMap{
	"text": tomlValue[string], "list": tomlValue[[]string], "scalar": tomlScalar,
}).Parse(`# Tollbell's configuration. config.example.toml shows every setting.
# ${NAME} in a value reads the environment.

listen = {{text .Listen}}
database = {{text .Database}}
# public_url = "https://pay.example"  # where buyers reach this server
{{with .PrivateRanges}}
[delivery]
allow_networks = {{list .}}  # private addresses that webhooks may reach
{{end}}
[[chains]]
name = {{text .Chain}}
{{with .Network}}network = {{text .}}
{{end -}}
rpc = {{with .RPC}}{{list .}}{{else}}["${` + nodeVariable + `}"]{{end}}
{{with .Confirm}}confirm = {{scalar .}}
{{end -}}
{{if or .Token .Symbol .Decimals}}
[[chains.assets]]
{{with .Symbol}}symbol = {{text .}}
{{end -}}
{{with .Token}}address = {{text .}}
{{end -}}
{{with .Decimals}}decimals = {{scalar .}}
{{end -}}
{{end}}
[[merchants]]
name = {{text .Merchant}}
api_key = {{text .APIKey}}

{{if .Wallet -}}
[[merchants.wallets]]
chain = {{text .Chain}}
{{.WalletKey}} = {{text .Wallet}}
{{else -}}
# [[merchants.wallets]]
# chain = {{text .Chain}}
# address = "…"
{{end}}
{{if .Webhook -}}
[[merchants.webhooks]]
url = {{text .Webhook}}
secret = {{text .Secret}}
{{else -}}
# [[merchants.webhooks]]
# url = "https://shop.example/hooks"
# secret = {{text .Secret}}
{{end -}}
`))
