package sandbox

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"path/filepath"
	"strings"

	"github.com/tollbell/tollbell/internal/config"
	"github.com/tollbell/tollbell/internal/daemon"
	"github.com/tollbell/tollbell/internal/sandbox/local"
)

const (
	usualAddress = "127.0.0.1:8420"
	freeAddress  = "127.0.0.1:0"
	shopName     = "Sandbox Shop"
)

// configure reads a file such as a user would write, and then applies the flags.
func (s *sandbox) configure(folder string, log *slog.Logger) (config.Config, error) {
	listen, err := chooseAddress(s.options.Listen, usualAddress)
	if err != nil {
		return config.Config{}, err
	}
	noEnvironment := func(string) (string, bool) { return "", false }
	settings, err := config.Parse("the sandbox's configuration", []byte(s.configText(listen)), noEnvironment, daemon.Kinds(), log)
	if err != nil {
		return settings, err
	}
	for i, chain := range settings.Chains {
		chain.NetworkName, chain.Title, chain.Testnet, chain.Explorer = chain.Name, s.nodes.all[i].title, true, ""
	}
	settings.Database = cmp.Or(s.options.Database, filepath.Join(folder, "tollbell.db"))
	if s.options.Webhook != "" {
		if s.options.Secret == "" {
			s.options.Secret = newWebhookSecret()
			s.out.Printf("Your receiver's secret is %s\n\n", s.options.Secret)
		}
		shop := &settings.Merchants[0]
		shop.Webhooks = append(shop.Webhooks, config.Webhook{URL: s.options.Webhook, Format: s.options.Format, Secret: s.options.Secret, Place: "--webhook"})
		// The receiver may be in a container, or on the next desk.
		for _, private := range []string{"10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16"} {
			settings.Delivery.AllowNetworks = append(settings.Delivery.AllowNetworks, netip.MustParsePrefix(private))
		}
	}
	return settings, nil
}

func (s *sandbox) configText(listen string) string {
	var text strings.Builder
	fmt.Fprintf(&text, "listen = %q\n[delivery]\nallow_networks = [\"127.0.0.0/8\", \"::1/128\"]\n", listen)
	for _, node := range s.nodes.all {
		text.WriteString(local.Config(node, fmt.Sprintf("confirm = %q\nblock_time = %q\npoll = \"200ms\"\nsecond_look = \"1s\"", node.confirm, blockTime)))
	}
	fmt.Fprintf(&text, "[[merchants]]\nname = %q\napi_key = %q\n", shopName, s.api.key)
	for _, node := range s.nodes.all {
		fmt.Fprintf(&text, "[[merchants.wallets]]\nchain = %q\naddress = %q\n", node.name, node.wallet)
	}
	fmt.Fprintf(&text, "[[merchants.webhooks]]\nurl = %q\nsecret = %q\n", s.shop.url+webhooksPath, s.shop.secret)
	fmt.Fprintf(&text, "[[merchants.kin_apps]]\nindex = %d\nsecret = %q\nsign_url = %q\nevents_url = %q\n",
		kinAppIndex, s.shop.secret, s.shop.url+kinSignPath, s.shop.url+kinEventsPath)
	return text.String()
}

// chooseAddress returns the wanted address, or else the usual one if it is free.
func chooseAddress(wanted, usual string) (string, error) {
	address := cmp.Or(wanted, usual)
	listener, err := net.Listen("tcp", address)
	switch {
	case err == nil:
		return address, listener.Close()
	case wanted == "":
		return freeAddress, nil
	}
	return "", fmt.Errorf("%w: give --listen a free address such as %s, or leave it out", err, usual)
}

// newWebhookSecret's 32 letters and digits are also base64, as Standard Webhooks asks.
func newWebhookSecret() string { return "whsec_" + (rand.Text() + rand.Text())[:32] }
