package evm_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/tollbell/tollbell/chains"
)

func TestCheckNamesEachProblemAndNoOther(t *testing.T) {
	r := newRig(t)
	r.payAmongBlocks(20, 0)
	must(r.Pay(t.Context(), coins(shop, "1")))
	same := func(*chains.Settings) {}
	noToken := func(s *chains.Settings) { s.Assets[0].ID = chains.AssetID(shop) }
	for _, test := range []struct {
		change   func(*chains.Settings)
		twist    func(*front, call) *answer
		severity chains.Severity
		words    string
	}{
		{withEther, nil, chains.Fine, "has traces"},
		{func(s *chains.Settings) { s.Network = "eip155:1" }, nil, chains.Misconfigured, "serves eip155:1337, not eip155:1"},
		{func(s *chains.Settings) { s.Assets[0].Decimals = 18 }, nil, chains.Misconfigured, "set decimals = 6"},
		{noToken, nil, chains.Misconfigured, "no token at"},
		{noToken, editing("eth_getBlockByNumber", `"timestamp":"\w+"`, `"timestamp":"0x1"`), chains.Warning, "seems to be syncing"},
		{same, editing("eth_call", `\w+`, "0x"), chains.Warning, "does not tell its decimals"},
		{same, editing("eth_call", `6"`, `60000"`), chains.Fine, "has 6 decimals"},
		{same, lacking("eth_call"), chains.Warning, "could not read the decimals"},
		{same, func(*front, call) *answer { return failure(502, -32603, "down") }, chains.Unreachable, "down"},
		{func(s *chains.Settings) { withEther(s); s.NativeLogs = true }, nil, chains.Misconfigured, "all ETH would be missed"},
		{withEther, withoutTraces, chains.Warning, "ETH sent by a contract (a smart wallet, many exchanges) will be missed"},
		{same, prunings["with an error"](9), chains.Warning, "from about block 9"},
		{same, func(_ *front, c call) *answer {
			if filter, ok := c.filter(); ok && filter.blocks() > 10 {
				return failure(0, -32005, "eth_getLogs is limited to a 10 block range")
			}
			return nil
		}, chains.Warning, "about 10 blocks"},
		{same, func(_ *front, c call) *answer {
			if len(c.Params) > 0 && string(c.Params[0]) == `"safe"` {
				return failure(0, -32000, "safe block not found")
			}
			return nil
		}, chains.Warning, "confirm by a number of blocks"},
	} {
		findings := r.openWith(test.change, r.front(test.twist)).Check(t.Context())
		expected := func(f chains.Finding) bool {
			return f.Severity == test.severity && strings.Contains(f.Message, test.words)
		}
		if !slices.ContainsFunc(findings, expected) || slices.ContainsFunc(findings, func(f chains.Finding) bool { return f.Severity != chains.Fine && !expected(f) }) {
			t.Errorf("want only %s %q, got %+v", test.severity, test.words, findings)
		}
	}
}
