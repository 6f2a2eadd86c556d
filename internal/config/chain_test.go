package config

import (
	"fmt"
	"testing"
)

func TestAPresetFillsInWhatIsLeftOut(t *testing.T) {
	const token = "\nassets = [{symbol = 'T', address = '0x7', decimals = 6}]"
	for keys, want := range map[string]string{
		"name = 'Base'":                                           "[base eip155:8453 base Base false false https://base.example/%s 3 1s 2s 0xc]",
		"network = 'EIP155:8453'":                                 "[base eip155:8453 base Base false false https://base.example/%s 3 1s 2s 0xc]",
		"name = 'main'\nnetwork = 'eip155:8453'":                  "[main eip155:8453 base Base false false https://base.example/%s 3 1s 2s 0xc]",
		"name = 'base'\nnetwork = 'eip155:84532'":                 "[base eip155:84532 base-sepolia Base Sepolia true false  1 3s 12s 0xd]",
		"name = 'base'\nnetwork = 'eip155:1337'" + token:          "[base eip155:1337 base base false false  3 1s 2s 0x7]",
		"name = 'mine'\nnetwork = 'eip155:1337'" + token:          "[mine eip155:1337 mine mine false false  12 3s 12s 0x7]",
		"name = 'base'\nkind = 'Ledger'\nnetwork='abc:1'" + token: "[base abc:1 base base false true  12 3s 12s 0x7]",
	} {
		c := mustParse(t, "[[chains]]\nrpc = 'https://node.example'\n"+keys).Chains[0]
		same(t, []any{c.Name, c.Network, c.NetworkName, c.Title, c.Testnet, c.Final, c.Explorer, c.Confirm, c.Poll, c.BlockTime, c.Assets[0].ID}, want)
		same(t, []any{c.SecondLook, c.Start, c.Witness}, "[5s <nil> <nil>]")
	}
}

func TestAChainsOwnKeysOverrideItsPreset(t *testing.T) {
	c := mustParse(t, `[chains]
name = "base"
rpc = ["https://a.example", "wss://a.example"]
witness = "https://w.example"
confirm = "Safe"
start = 1_000
poll = "200ms"
block_time = "1s"
second_look = "0s"
calls_per_second = 2.5
explorer = "https://x.example/a%20b/%s"
passphrase = "words"
native_logs = true
confirm_above = [{amount = 100.5, confirm = 30}, {amount = "5", currency = "usdc", confirm = "finalized"}]`).Chains[0]
	same(t, []any{c.Confirm, *c.Start, c.Poll, c.BlockTime, c.SecondLook, c.ExplorerURL("h"), c.ConfirmAbove},
		"[safe 1000 200ms 1s 0s https://x.example/a%20b/h [{ 100.50 30} {USDC 5.00 finalized}]]")
	opened, witness := c.Chain.(toyChain).settings, c.Witness.(toyChain).settings
	same(t, []any{opened.RPC, opened.BlockTime, opened.CallsPerSecond, opened.Passphrase, opened.NativeLogs, opened.Log != nil},
		"[[https://a.example wss://a.example] 1s 2.5 words true true]")
	same(t, []any{witness.RPC, witness.Network, witness.Assets}, "[[https://w.example] eip155:8453 [{0xc USDC 6 0.000001 9999}]]")
}

func TestAssetsGetTagsThatCostLittle(t *testing.T) {
	token := func(symbol string, decimals int) string {
		return fmt.Sprintf("symbol = %q, address = '0x7', decimals = %d", symbol, decimals)
	}
	for keys, want := range map[string]string{
		"symbol = 'usdc'":                   "0xc USDC 6 0.000001 9999",
		"symbol = 'WETH'":                   "0xe WETH 18 0.000000001 999",
		"address = '0xE'":                   "0xe WETH 18 0.000000001 999",
		"address = '0xe', symbol = 'ETHER'": "0xe ETHER 18 0.000000001 999",
		"address = '0x0', symbol = 'POL'":   "0x0 POL 18 0.0001 5",
		token("USDC", 18):                   "0x7 USDC 18 0.000001 9999",
		token("agEur", 18):                  "0x7 agEur 18 0.000001 9999",
		token("T", 6):                       "0x7 T 6 0.000001 9999",
		token("T", 5):                       "0x7 T 5 0.00001 999",
		token("T", 3):                       "0x7 T 3 0.001 9",
		token("GUSD", 2):                    "0x7 GUSD 2 0.01 0",
		token("T", 0):                       "0x7 T 0 1.00 0",
		token("T", 7):                       "0x7 T 7 0.0000001 99",
		token("WBTC", 18):                   "0x7 WBTC 18 0.00000001 99",

		"symbol = 'USDC', tag_step = 0.0001":             "0xc USDC 6 0.0001 99",
		"symbol = 'WETH', tag_step = '0.000000000001'":   "0xe WETH 18 0.000000000001 9999",
		"symbol = 'USDC', tag_count = 0":                 "0xc USDC 6 0.000001 0",
		"symbol = 'USDC', tag_step = 1, tag_count = '5'": "0xc USDC 6 1.00 5",
	} {
		same(t, mustParse(t, onBase+"assets = [{"+keys+"}]").Chains[0].Assets, "[{"+want+"}]")
	}
}
