package config

import (
	"strings"
	"testing"
)

const (
	asset   = "[[chains.assets]]\n"
	wallet  = "[[merchants.wallets]]\nchain = 'base'\n"
	webhook = "[[merchants.webhooks]]\nurl = 'https://shop.example'\n"
	kinApp  = "[[merchants.kin_apps]]\n"
)

// Each has one mistake. The error is to start with want, after the file's name.
var mistakes = []struct{ text, want string }{
	{"listen = “:80”", "1: this line has curly quotes"},
	{"\nlisten\u00A0= ':80'", "2: this line has an invisible character (U+00A0)"},
	{"\n# caf\xE9", "2: this line is not UTF-8"},
	{`database = "C:\data\t.db"`, "1: a backslash starts an escape"},
	{`database = "C:\tollbell"`, "1: database: this holds a line break or control character"},
	{"retention = 90d", "1: this value cannot be read: put text in quotes"},
	{"\n\nlisten = 'x", "3: this is not TOML"},
	{"roles = [\n'api',", "2: this is not TOML"},
	{"a = " + strings.Repeat("[", 50) + strings.Repeat("]", 50), "1: this is nested over 16 levels"},
	{"listen = 1\nLISTEN = 2", "2: listen: already given on line 1"},
	{"[delivery]\n[delivery]", "2: delivery: already given on line 1"},
	{"lisen = 1", `1: lisen: unknown key: did you mean "listen"?`},
	{"colour = 1", "1: colour: unknown key: choose from listen, public_url"},
	{onBase + "rpc_url = 'x'", `4: chains[0].rpc_url: unknown key: did you mean "rpc"?`},
	{onBase + "confirmations = 3", `4: chains[0].confirmations: unknown key: did you mean "confirm"?`},
	{shop + "[[wallets]]", "4: wallets: unknown key: write its header in full, as [[merchants.wallets]]"},
	{"[[merchants]]\nname = 'shop'\napi_key = '$SHOP_KEY'", "3: merchants[0].api_key: this looks like a variable"},
	{shop + "[[merchants.kin_apps]]\nindex = 1\nsecret = '$KIN_SECRET'", "6: merchants[0].kin_apps[0].secret: this looks like a variable"},
	{"database = 'sqlite:tollbell.db'", "1: database: this must be a file's path"},
	{onBase + "listen = 1", "4: chains[0].listen: unknown key: it belongs at the top level"},
	{shop + "xpub = 'x'", "4: merchants[0].xpub: unknown key: it belongs under [[merchants.wallets]]"},
	{"listen = [1]", "1: listen: this must be a single value"},
	{"chains = 'base'", "1: chains: this must be a table: write the header [[chains]]"},
	{"listen = 'http://localhost:80'", "1: listen: this must be a host and a port"},
	{"metrics_listen = 8420", "1: metrics_listen: this is the same as listen"},
	{"public_url = 'pay.example'", "1: public_url: this must be a URL that starts with https://"},
	{"database = 'mysql://db'", "1: database: this must be a file's path"},
	{"database = 'host=db user=u'", "1: database: this must be a file's path"},
	{"database = '${UNSET}'", "1: database: the environment variable UNSET is not set"},
	{"database = '${A:-b}'", "1: database: a variable is written ${NAME}"},
	{"database = '" + strings.Repeat("a", maxTextSize+1) + "'", "1: database: this is over the limit of 8192 bytes"},
	{"retention = 90", "1: retention: this must be a number with a unit"},
	{"retention = '3M'", "1: retention: this must be at least 1h"},
	{"retention = '-1d'", "1: retention: this must be a number with a unit"},
	{"roles = []", "1: roles: with no role there is nothing to do"},
	{"roles = [\n'api',\n'scna']", `3: roles[1]: unknown value: did you mean "scan"?`},
	{"trusted_proxies = ['10.0.0.0/33']", "1: trusted_proxies[0]: this must be one IP address or range"},

	{"[[chains]]\nname = 'bsae'\n" + shop + wallet + "address = '0x1'", `1: chains[0]: no preset has this name (did you mean "base"?)`},
	{"[[chains]]\nrpc = 'https://a'", `1: chains[0]: name is missing: add name = "base"`},
	{"[[chains]]\nname = 'x'\nnetwork = 8453", "3: chains[0].network: this must be a CAIP-2 id"},
	{"[[chains]]\nname = 'x'\nnetwork = 'abc:1'", "1: chains[0]: kind is missing"},
	{"[[chains]]\nnetwork = 'eip155:5'", "1: chains[0]: name is missing"},
	{"[[chains]]\nname = 'base'", "1: chains[0]: rpc is missing"},
	{"[[chains]]\nname = 'base'\nrpc = []", "3: chains[0].rpc: this is empty"},
	{"[[chains]]\nname = 'base'\nrpc = 'https://a,https://b'", "3: chains[0].rpc: this must be one URL"},
	{"[[chains]]\nname = 'base'\nrpc = 'wss://a'", "1: chains[0]: a WebSocket is not enough"},
	{onBase + "network = 'eip155:5'", "1: chains[0]: there is no asset to watch"},
	{onBase + "witness = 'https://node.example'", "4: chains[0].witness: a node in rpc cannot be its own witness"},
	{onBase + "confirm = 0", "4: chains[0].confirm: this is no confirmation level"},
	{onBase + "start = -1", "4: chains[0].start: this must be a whole number"},
	{onBase + "poll = 0", "4: chains[0].poll: this must be from 1ms to 1h"},
	{onBase + "calls_per_second = nan", "4: chains[0].calls_per_second: this must be a number a second"},
	{onBase + "explorer = 'https://x.example'", "4: chains[0].explorer: this must be a URL with one %s"},
	{onBase + "confirm_above = {amount = 1, confirm = 9, currency = 'USDT'}", "4: chains[0].confirm_above.currency: the chain watches no such asset"},
	{onBase + "confirm_above = {amount = '1,000', confirm = 9}", "4: chains[0].confirm_above.amount: this must be a decimal"},
	{onBase + asset + "symbol = 'DAI'\naddress = '0x7'\ndecimals = 18\n" + shop + wallet + "address = '0x7'", "13: merchants[0].wallets[0].address: this is the address of the token DAI itself"},
	{onBase + onBase, "4: chains[1]: the chain on line 1 has the same name"},
	{onBase + "[[chains]]\nname = 'b'\nnetwork = 'eip155:8453'\nrpc = 'http://b'", "4: chains[1]: the chain on line 1 is the same network"},
	{onBase + asset + "symbol = 'COIN'\ndecimals = 18", "4: chains[0].assets[0]: address is missing"},
	{onBase + asset + "address = '0x0'", "4: chains[0].assets[0]: symbol is missing"},
	{onBase + asset + "symbol = 'DAI'\ndecimals = 18", "4: chains[0].assets[0]: address is missing"},
	{onBase + asset + "symbol = 'DAI'\naddress = '0x7'", "4: chains[0].assets[0]: decimals is missing"},
	{onBase + asset + "symbol = 'USDC'\ndecimals = 18", "6: chains[0].assets[0].decimals: USDC on Base has 6 decimals"},
	{onBase + asset + "symbol = 'USDC'\ntag_step = 0.0000001", "6: chains[0].assets[0].tag_step: this is finer than the asset's 6 decimals"},
	{onBase + asset + "symbol = 'USDC'\ntag_step = 0", "6: chains[0].assets[0].tag_step: this must be above zero"},
	{onBase + asset + "symbol = 'USDC'\ntag_step = 1", "4: chains[0].assets[0]: tag_count is missing"},
	{onBase + asset + "symbol = 'USDC'\n" + asset + "symbol = 'usdc'", "6: chains[0].assets[1]: the asset on line 4 has the same symbol"},
	{onBase + asset + "symbol = 'USDC'\n" + asset + "symbol = 'B'\naddress = '0xC'", "6: chains[0].assets[1]: the asset on line 4 has the same address"},

	{"[[merchants]]\nname = 'shop'", "1: merchants[0]: api_key is missing"},
	{"[[merchants]]\nname = 'shop'\napi_key = ' '", "3: merchants[0].api_key: this is empty"},
	{shop + "[[merchants]]\nname = 'SHOP'\napi_key = 'b'", "5: merchants[1].name: the merchant on line 1 has the same name"},
	{shop + "[[merchants]]\nname = 'b'\napi_key = 'k'", "6: merchants[1].api_key: the merchant on line 1 has the same key"},
	{shop + "underpayment_tolerance = 10.01", "4: merchants[0].underpayment_tolerance: this must be a percentage of at most 10"},
	{shop + wallet + "address = '0x1'", "5: merchants[0].wallets[0].chain: this is not a configured chain"},
	{onBase + shop + wallet, "7: merchants[0].wallets[0]: it says nowhere to be paid"},
	{onBase + shop + wallet + "address = '0x1'\nxpub = 'xpubK'", "7: merchants[0].wallets[0]: it has both"},
	{onBase + shop + wallet + "address = 'me'", "9: merchants[0].wallets[0].address: this is no address"},
	{onBase + shop + wallet + "address = '0xa'\n" + rival + wallet + "address = '0xA'", "13: merchants[1].wallets[0]: the merchant on line 4 has this wallet too"},
	{onBase + shop + wallet + "xpub = 'xpubk'\n" + rival + wallet + "xpub = 'xpubk'", "13: merchants[1].wallets[0]: the merchant on line 4 has this wallet too"},
	{shop + webhook + "secret = ''", "6: merchants[0].webhooks[0].secret: this is empty"},
	{shop + webhook + "retry = [" + strings.Repeat("'1s',", 101) + "]", "6: merchants[0].webhooks[0].retry: this has over 100 waits"},
	{shop + webhook + "legacy_secret_headers = 'maybe'", "6: merchants[0].webhooks[0].legacy_secret_headers: this must be true or false"},
	{shop + "approval_limits = [{currency = 'DOGE', amount = '1'}]", "4: merchants[0].approval_limits[0].currency: no chain has an asset"},
	{shop + kinApp + "index = 65536", "5: merchants[0].kin_apps[0].index: this must be a whole number from 1 to 65535"},
	{shop + kinApp + "index = 1\nsign_url = 'https://s'", "4: merchants[0].kin_apps[0]: secret is missing"},
	{shop + kinApp + "index = 1\napp_id = 'a-b'", "6: merchants[0].kin_apps[0].app_id: this must be the 3 or 4 letters"},
	{shop + kinApp + "index = 1\n" + rival + kinApp + "index = 1", "10: merchants[1].kin_apps[0].index: the app on line 4 has the same index"},
	{shop + "kin_apps = [{index = 1, app_id = 'abc'}, {index = 2, app_id = 'abc'}]", "4: merchants[0].kin_apps[1].app_id: the app on line 4 has the same id"},
}

func TestAMistakeGetsOneErrorWithItsPlaceAndCure(t *testing.T) {
	for _, mistake := range mistakes {
		_, err := parse(mistake.text)
		if err == nil || !strings.HasPrefix(err.Error(), "etc/t.toml:"+mistake.want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%.200q\n got %v\nwant %s", mistake.text, err, mistake.want)
		}
	}
}

func TestAllMistakesAreReportedInTheFilesOrder(t *testing.T) {
	_, err := parse("log_level = 'loud'\nlisten = 'x'\n" + shop + "colour = 1\n" + onBase + "poll = 5")
	var lines []string
	for line := range strings.Lines(err.Error()) {
		lines = append(lines, strings.Split(line, ":")[1])
	}
	same(t, lines, "[1 2 6 10]")

	_, err = parse(manyWallets(maxProblems+7, "zz"))
	if !strings.HasSuffix(err.Error(), "\netc/t.toml: and 7 more") {
		t.Errorf("many mistakes: %v", err)
	}
}

func TestAnErrorNeverRepeatsAValue(t *testing.T) {
	for _, secret := range []string{
		"xprv" + strings.Repeat("9s21", 26), "0x" + strings.Repeat("4c", 32), "S" + strings.Repeat("B", 55),
		strings.Repeat("abandon ", 11) + "about",
	} {
		for _, section := range sections {
			for _, key := range section.keys {
				text := map[string]string{"[[chains]]": onBase}[section.header]
				if text == "" {
					text = onBase + shop + section.header + "\n"
				}
				switch section.header {
				case "":
					text = ""
				case walletSection.header:
					text += "chain = 'base'\n"
				}
				// Without the table's own copy of the key, so that the value is read.
				text = withoutLastSetting(text, key) + key + " = '${SECRET}'"
				if _, err := parse(text, "SECRET="+secret); err != nil && strings.Contains(err.Error(), secret[4:20]) {
					t.Errorf("%s %s: %v", section.header, key, err)
				}
			}
		}
		_, err := parse(onBase+shop+wallet+"xpub = '${SECRET}'", "SECRET="+secret)
		if err == nil || !strings.Contains(err.Error(), "looks like a private key") {
			t.Errorf("%.6s…: %v", secret, err)
		}
	}
}

func withoutLastSetting(text, key string) string {
	header := max(strings.LastIndex(text, "["), 0)
	return text[:header] + strings.Replace(text[header:], "\n"+key+" =", "\n#", 1)
}

func TestAnEmptyOrOversizedFileIsRefused(t *testing.T) {
	_, err := parse("# nothing\n")
	same(t, err, `etc/t.toml holds no settings: restore it, or remove it and run "tollbell init"`)
	_, err = Parse("big.toml", make([]byte, maxFileSize+1), nil, nil, nil)
	same(t, err, "big.toml is over the limit of 64 MiB: add large sets of wallets through the API")
}
