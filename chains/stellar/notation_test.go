package stellar_test

import (
	"net/url"
	"strconv"
	"strings"
	"testing"

	"github.com/stellar/go-stellar-sdk/keypair"
	"github.com/stellar/go-stellar-sdk/network"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/stellartx"
	"github.com/tollbell/tollbell/chains/stellar"
)

const account = "GBN4NNCDGJO4XW4KQU3CBIESUJWFVBUZPOKUZHT7W7WRB7CWOA7BXVQF"

func settingsOf(preset chains.Preset) chains.Settings {
	return chains.Settings{Network: preset.Network, Assets: preset.Assets, RPC: []string{"http://127.0.0.1:0"}}
}

func TestPresetsNameTheAssetsThatCircleIssues(t *testing.T) {
	for i, c := range []struct{ passphrase, usdc, eurc string }{
		{network.PublicNetworkPassphrase, "CCW67TSZV3SSS2HXMBQ5JFGCKJNXKZM7UQUWUZPUTHXSTZLEO7SJMI75", "CDTKPWPLOURQA2SGTKTUQOWRCBZEORB4BWBOMJ3D3ZTQQSGE5F6JBQLV"},
		{network.TestNetworkPassphrase, "CBIELTK6YBZJU5UP2WWQEUCYKLPU6AUNZ2BQ4WWFEIE3USCIHMXQDAMA", "CCUUDM434BMZMYWYDITHFXHDMIVTGGD6T2I5UKNX5BSLXLW7HVR4MCGZ"},
	} {
		assets := stellar.Kind.Presets[i].Assets
		if usdc, eurc := must(stellartx.Contract(assets[0].ID, c.passphrase)), must(stellartx.Contract(assets[1].ID, c.passphrase)); usdc != c.usdc || eurc != c.eurc {
			t.Errorf("on %s the contracts are %s and %s", c.passphrase, usdc, eurc)
		}
	}
}

func TestBadSettingsAreRefusedWithTheirCure(t *testing.T) {
	for want, spoil := range map[string]func(*chains.Settings){
		"give its passphrase": func(s *chains.Settings) { s.Network = "stellar:mine" },
		"leave it out":        func(s *chains.Settings) { s.Passphrase = "Mine" },
		"7 decimals, not 6":   func(s *chains.Settings) { s.Assets = []chains.Asset{{ID: chains.Native, Decimals: 6}} },
	} {
		settings := settingsOf(stellar.Kind.Presets[0])
		spoil(&settings)
		if _, err := stellar.Kind.Open(settings); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAddressesHashesAndAssetsHaveOneSpelling(t *testing.T) {
	chain := must(stellar.Kind.Open(settingsOf(stellar.Kind.Presets[0])))
	if got := must(chain.ParseAddress(" " + strings.ToLower(account) + "\n")); got != account {
		t.Errorf("the address is %s", got)
	}
	if got := must(chain.ParseTx(strings.Repeat("AB", 32))); string(got) != strings.Repeat("ab", 32) {
		t.Errorf("the hash is %s", got)
	}
	if got := must(stellar.Kind.ParseAsset("yUSDC:" + strings.ToLower(account))); got != "yUSDC:"+account {
		t.Errorf("the asset is %s", got)
	}
	secret := keypair.MustRandom().Seed()
	for text, want := range map[string]string{secret: "secret key", secret[1:]: "mistyped", account[:55] + "A": "mistyped", "": "mistyped", string(muxed(account, 1)): account} {
		if _, err := chain.ParseAddress(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), secret[1:20]) {
			t.Errorf("%.8q gives %v, want %q", text, err, want)
		}
	}
	for _, text := range []string{"USDC", "USDC:", "US-D:" + account, "THIRTEENCHARS:" + account, "CCW67TSZV3SSS2HXMBQ5JFGCKJNXKZM7UQUWUZPUTHXSTZLEO7SJMI75"} {
		if id, err := stellar.Kind.ParseAsset(text); err == nil {
			t.Errorf("%q is taken as %s", text, id)
		}
	}
}

func TestAReferenceFitsEveryKindOfMemo(t *testing.T) {
	chain := must(stellar.Kind.Open(settingsOf(stellar.Kind.Presets[0])))
	reference := chain.NewReference()
	if _, err := strconv.ParseUint(reference.Memo, 10, 53); err != nil || len(reference.Memo) != 16 || len(reference.Key) != 64 || reference == chain.NewReference() {
		t.Errorf("the reference is %+v", reference)
	}
}

func TestAPaymentURIFollowsSEP7(t *testing.T) {
	pubnet, testnet := stellar.Kind.Presets[0], stellar.Kind.Presets[1]
	request := chains.PaymentRequest{
		To: account, Asset: pubnet.Assets[0], Amount: chains.MustAmount("25.000123"),
		Reference: chains.Reference{Key: strings.Repeat("ff", 32), Memo: "42"}, Label: "A&B", Message: "1+1 =2",
	}
	want := "web+stellar:pay?destination=" + account + "&amount=25.000123&asset_code=USDC&asset_issuer=GA5ZSEJYB37JRC5AVCIA5MOP4RHTM335X2KGX3IHOJAPP5RE34K4KZVN" +
		"&memo=42&memo_type=MEMO_TEXT&msg=A%26B%3A%201%2B1%20%3D2"
	if got := must(stellar.Kind.Open(settingsOf(pubnet))).PaymentURI(request); got != want {
		t.Errorf("the URI is\n%s, want\n%s", got, want)
	}
	request.Asset, request.Reference.Memo, request.Message = testnet.Assets[2], "", strings.Repeat("é", 400)
	query := must(url.Parse(must(stellar.Kind.Open(settingsOf(testnet))).PaymentURI(request))).Query()
	if query.Has("asset_code") || query.Get("memo") != strings.Repeat("/", 42)+"8=" || query.Get("memo_type") != "MEMO_HASH" ||
		query.Get("network_passphrase") != network.TestNetworkPassphrase || len([]rune(query.Get("msg"))) != 300 {
		t.Errorf("the query is %v", query)
	}
}
