package solana_test

import (
	"strings"
	"testing"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/solana"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
)

func TestAPaymentURIIsASolanaPayRequest(t *testing.T) {
	w := newWorld(t)
	request := chains.PaymentRequest{To: "shop", Asset: chains.Asset{ID: "mint"}, Amount: chains.MustAmount("10.50"), Reference: chains.Reference{Key: "key", Memo: "CODE"}, Label: "Tea & Co", Message: "1+1 #é"}
	same(t, "token", w.chain.PaymentURI(request), "solana:shop?amount=10.5&spl-token=mint&reference=key&label=Tea%20%26%20Co&message=1%2B1%20%23%C3%A9&memo=CODE")
	request = chains.PaymentRequest{To: "shop", Asset: chains.Asset{ID: chains.Native}, Amount: chains.MustAmount("100")}
	same(t, "coin", w.chain.PaymentURI(request), "solana:shop?amount=100")
}

func TestAddressesAndSignaturesAreReadStrictlyAndNeverRepeated(t *testing.T) {
	w := newWorld(t)
	secret, hash := w.node.Key(w.shop).String(), w.pay("1")
	same(t, "address", must(w.chain.ParseAddress(" "+string(w.shop)+"\n")), w.shop)
	same(t, "signature", must(w.chain.ParseTx(" "+string(hash))), hash)
	same(t, "asset", must(solana.Kind.ParseAsset(" Native")), chains.Native)
	for _, text := range []string{"", secret, "0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913", string(w.shop[:30]), sol.SystemProgramID.String()} {
		if _, err := w.chain.ParseAddress(text); err == nil || strings.Contains(err.Error(), secret) {
			t.Errorf("address %q gives %v", text, err)
		}
	}
	if _, err := w.chain.ParseTx(string(w.shop)); err == nil {
		t.Error("an address passes for a signature")
	}
	if _, err := w.chain.Derive(secret, 0); err == nil || strings.Contains(err.Error(), secret) {
		t.Errorf("deriving gives %v", err)
	}
}

func TestEveryPresetOpensWithUSDCFirst(t *testing.T) {
	for _, preset := range solana.Kind.Presets {
		settings := chains.Settings{Network: preset.Network, RPC: []string{"http://127.0.0.1:1"}, Assets: append(preset.OptIn, preset.Assets...)}
		if _, err := solana.Kind.Open(settings); err != nil || preset.Assets[0].Symbol != "USDC" {
			t.Errorf("%s starts with %s: %v", preset.Name, preset.Assets[0].Symbol, err)
		}
	}
}

func TestCheckNamesWhatIsWrongWithANode(t *testing.T) {
	w := newWorld(t)
	w.mine(10)
	for _, c := range []struct {
		faults solananode.Faults
		asset  chains.Asset
		want   string
	}{
		{want: ""},
		{faults: solananode.Faults{Genesis: sol.Hash{1}}, want: "error: the node is on another network"},
		{faults: solananode.Faults{Status: 502}, want: "unreachable: "},
		{faults: solananode.Faults{NoHistory: true}, want: "error: getSignaturesForAddress"},
		{faults: solananode.Faults{PrunedBefore: 5}, want: "warning: keeps only"},
		{asset: chains.Asset{ID: solananode.KIN, Symbol: "KIN", Decimals: 7}, want: "error: KIN has 5 decimals, not 7"},
		{asset: chains.Asset{ID: chains.AssetID(w.shop), Symbol: "X"}, want: "error: X: there is no mint"},
	} {
		w.node.SetFaults(c.faults)
		settings := w.node.Settings()
		if c.asset.ID != "" {
			settings.Assets = []chains.Asset{c.asset}
		}
		if got := problems(t, settings); !strings.HasPrefix(got, c.want) || c.want == "" && got != "" {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func problems(t *testing.T, settings chains.Settings) (text string) {
	for _, finding := range must(solana.Kind.Open(settings)).Check(t.Context()) {
		if finding.Severity != chains.Fine {
			text += string(finding.Severity) + ": " + finding.Message
		}
	}
	return text
}
