package solana

import (
	"crypto/ed25519"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"strings"

	sol "github.com/gagliardetto/solana-go"
	"github.com/gagliardetto/solana-go/base58"

	"github.com/tollbell/tollbell/chains"
)

// memoLength characters of base32 are 60 random bits.
const memoLength = 12

type notation struct{}

// parseKey does not repeat bad text, which may be a secret key pasted by mistake.
func parseKey(text string) (key sol.PublicKey, err error) {
	if base58.Decode32(strings.TrimSpace(text), (*[32]byte)(&key)) != nil {
		return sol.PublicKey{}, errors.New("not a Solana address: expected 32 to 44 base58 characters, in their exact letter case")
	}
	return key, nil
}

func address(key sol.PublicKey) chains.Address { return chains.Address(key.String()) }

func parseAsset(text string) (chains.AssetID, error) {
	if strings.EqualFold(strings.TrimSpace(text), string(chains.Native)) {
		return chains.Native, nil
	}
	mint, err := parseKey(text)
	if err != nil {
		return "", fmt.Errorf("an asset is \"native\" or a mint, and this is %w", err)
	}
	return chains.AssetID(mint.String()), nil
}

func (notation) ParseAddress(text string) (chains.Address, error) {
	key, err := parseKey(text)
	if err != nil {
		return "", err
	}
	if key.IsZero() {
		return "", errors.New("that is the System Program's address, not a wallet")
	}
	return address(key), nil
}

func (notation) ParseTx(text string) (chains.TxHash, error) {
	var signature sol.Signature
	if base58.Decode64(strings.TrimSpace(text), (*[64]byte)(&signature)) != nil {
		return "", errors.New("not a Solana transaction signature: expected 64 bytes in base58, about 88 characters")
	}
	return chains.TxHash(signature.String()), nil
}

func (notation) NewReference() chains.Reference {
	key, _, _ := ed25519.GenerateKey(nil) // the system's generator never fails
	return chains.Reference{Key: sol.PublicKeyFromBytes(key).String(), Memo: rand.Text()[:memoLength]}
}

// PaymentURI writes a Solana Pay transfer request.
func (notation) PaymentURI(request chains.PaymentRequest) string {
	var fields []string
	add := func(name, value string) {
		if value != "" {
			// Wallets decode as decodeURIComponent does, which leaves "+" alone.
			fields = append(fields, name+"="+strings.ReplaceAll(url.QueryEscape(value), "+", "%20"))
		}
	}
	if !request.Amount.IsZero() {
		// Wallets refuse more decimals than the token has, even zeros.
		add("amount", strings.TrimSuffix(strings.TrimRight(request.Amount.String(), "0"), "."))
	}
	if request.Asset.ID != chains.Native {
		add("spl-token", string(request.Asset.ID))
	}
	add("reference", request.Reference.Key)
	add("label", request.Label)
	add("message", request.Message)
	add("memo", request.Reference.Memo)
	return strings.TrimSuffix("solana:"+string(request.To)+"?"+strings.Join(fields, "&"), "?")
}

func (notation) Derive(string, uint32) (chains.Address, error) {
	return "", errors.New("addresses on Solana cannot be derived from a public key: add the wallet by its address, and payments are told apart by reference")
}
