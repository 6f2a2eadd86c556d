package evm

import (
	"crypto/hmac"
	"crypto/sha512"
	"encoding/hex"
	"strings"
	"testing"

	"github.com/btcsuite/btcd/btcutil/hdkeychain"

	"github.com/tollbell/tollbell/chains"
)

const checksummed = "0x5aAeb6053F3E94C9b9A09f33669435E7Ef1BeAed" // from EIP-55

func TestAnAddressInOneCaseOrWithAGoodChecksumBecomesCanonical(t *testing.T) {
	for _, text := range []string{checksummed, strings.ToLower(checksummed), strings.ToUpper(checksummed), " " + checksummed + "\r\n"} {
		if got, err := (notation{}).ParseAddress(text); got != checksummed {
			t.Errorf("%q: got %q, %v", text, got, err)
		}
	}
}

func TestABadAddressIsRefusedWithItsCause(t *testing.T) {
	key := strings.Repeat("ab", 32)
	for text, words := range map[string]string{
		checksummed[:41] + "D":         "bad checksum",
		checksummed[:41] + "g":         "only the digits",
		checksummed[2:]:                "starts with 0x",
		"":                             "starts with 0x",
		"0x" + key:                     "has 64 characters",
		"0x" + strings.Repeat("0", 40): "zero address",
	} {
		if _, err := (notation{}).ParseAddress(text); err == nil || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), key) {
			t.Errorf("%q: want %q, got %v", text, words, err)
		}
	}
}

func TestATransactionHashIsSpelledInLowerCase(t *testing.T) {
	if got, err := (notation{}).ParseTx("0x" + strings.Repeat("aB", 32)); string(got) != "0x"+strings.Repeat("ab", 32) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestPresetsSpellTheirAssetsCanonicallyWithUSDCFirst(t *testing.T) {
	for _, preset := range presets {
		for _, asset := range append(preset.OptIn, preset.Assets...) {
			if id, err := parseAsset(strings.ToLower(string(asset.ID))); id != asset.ID {
				t.Errorf("%s %s: want %s (%v)", preset.Name, asset.Symbol, id, err)
			}
		}
		if preset.Assets[0].Symbol != "USDC" {
			t.Errorf("%s starts with %s", preset.Name, preset.Assets[0].Symbol)
		}
	}
}

func TestAPaymentURIFollowsEIP681(t *testing.T) {
	usdc := presets[0].Assets[0]
	for want, asset := range map[string]chains.Asset{
		"ethereum:" + string(usdc.ID) + "@8453/transfer?address=" + checksummed + "&uint256=1500001": usdc,
		"ethereum:" + checksummed + "@8453?value=1500001000000000000":                                ether,
	} {
		if got := (notation{8453}).PaymentURI(chains.PaymentRequest{To: checksummed, Asset: asset, Amount: chains.MustAmount("1.500001")}); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

// testKey derives a key from BIP-39's "abandon … about" phrase.
func testKey(t *testing.T, path ...uint32) (xprv, xpub string) {
	seed, _ := hex.DecodeString("5eb00bbddcf069084889a8ab9155568165f5c453ccb85e70811aaed6f6da5fc19a5ac40b389cd370d086206dec8aa6c43daea6690f20ad3d8d48b2d2ce9e38e4")
	mac := hmac.New(sha512.New, []byte("Bitcoin seed"))
	mac.Write(seed)
	master, xprvVersion := mac.Sum(nil), []byte{0x04, 0x88, 0xad, 0xe4}
	key := hdkeychain.NewExtendedKey(xprvVersion, master[:32], master[32:], make([]byte, 4), 0, 0, true)
	var err error
	for _, index := range path {
		if err == nil {
			key, err = key.Derive(index)
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	public, err := key.Neuter()
	if err != nil {
		t.Fatal(err)
	}
	return key.String(), public.String()
}

const hardened = hdkeychain.HardenedKeyStart

func TestAnXpubGivesTheAddressesThatWalletsShow(t *testing.T) {
	_, xpub := testKey(t, hardened+44, hardened+60, hardened)
	for index, want := range []chains.Address{"0x9858EfFD232B4033E47d90003D41EC34EcaEda94", "0x6Fac4D18c912343BF86fa7049364Dd4E424Ab9C0"} {
		if got, err := (notation{}).Derive(xpub, uint32(index)); got != want {
			t.Errorf("address %d = %s (%v), want %s", index, got, err, want)
		}
	}
}

func TestAWrongKeyIsRefusedWithoutBeingRepeated(t *testing.T) {
	xprv, xpub := testKey(t, hardened+44, hardened+60, hardened)
	_, deeper := testKey(t, hardened+44, hardened+60, hardened, 0)
	for key, words := range map[string]string{xprv: "private key", xprv[:90]: "private key", deeper: "depth 4", xpub[:110]: "has 110", xpub[:105] + "111111": "not an xpub"} {
		if _, err := (notation{}).Derive(key, 0); err == nil || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), key[20:40]) {
			t.Errorf("want %q, got %v", words, err)
		}
	}
}
