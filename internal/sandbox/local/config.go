package local

import (
	"fmt"
	"strconv"
	"strings"
)

// Config returns a chain's [[chains]] table, with extra lines such as "confirm = 3".
func Config(chain Chain, extra string) string {
	settings := chain.Settings()
	urls := make([]string, len(settings.RPC))
	for i, url := range settings.RPC {
		urls[i] = strconv.Quote(url)
	}
	var table strings.Builder
	fmt.Fprintf(&table, "\n[[chains]]\nname = %q\nkind = %q\nnetwork = %q\nrpc = [%s]\n", settings.Name, chain.Kind().Name, settings.Network, strings.Join(urls, ", "))
	if settings.Passphrase != "" {
		fmt.Fprintf(&table, "passphrase = %q\n", settings.Passphrase)
	}
	table.WriteString(extra + "\n")
	for _, asset := range settings.Assets {
		fmt.Fprintf(&table, "[[chains.assets]]\nsymbol = %q\naddress = %q\ndecimals = %d\n", asset.Symbol, asset.ID, asset.Decimals)
	}
	return table.String()
}
