package stellarnet

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"math/big"
	"net/url"
	"strconv"
	"strings"

	"github.com/stellar/go-stellar-sdk/network"
	"github.com/stellar/go-stellar-sdk/strkey"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
)

const (
	// A memo id has 16 digits, so no small number that people use for other ends
	// is one, and it survives a wallet that reads it as a JavaScript number.
	minMemoID, maxMemoID = 1_000_000_000_000_000, 1 << 53
	// maxMessage is SEP-7's limit, in characters.
	maxMessage = 300
)

// ParseAddress implements chains.Notation. It never repeats what it refuses,
// which may be a secret key.
func (c *Chain) ParseAddress(text string) (chains.Address, error) {
	text = strings.ToUpper(strings.TrimSpace(text))
	switch {
	case strkey.IsValidEd25519PublicKey(text), !c.dialect.Legacy && strkey.IsValidContractAddress(text):
		return chains.Address(text), nil
	case strkey.IsValidEd25519SecretSeed(text):
		return "", errors.New("that is a secret key: keep it private, and give the account's address, which starts with G")
	}
	if muxed, err := xdr.AddressToMuxedAccount(text); err == nil {
		return "", fmt.Errorf("a muxed address is one id within the account %s: give that account, if all of it is meant", muxed.ToAccountId().Address())
	}
	return "", errors.New("not an address, or mistyped: an account has 56 characters and starts with G")
}

// ParseTx implements chains.Notation.
func (c *Chain) ParseTx(text string) (chains.TxHash, error) {
	hash, err := hex.DecodeString(strings.TrimSpace(text))
	if err != nil || len(hash) != len(xdr.Hash{}) {
		return "", errors.New("not a transaction hash: it has 64 hexadecimal digits, with no 0x")
	}
	return chains.TxHash(hex.EncodeToString(hash)), nil
}

// NewReference implements chains.Notation.
func (c *Chain) NewReference() chains.Reference {
	key := make([]byte, c.dialect.KeySize)
	// The system's source of randomness does not return errors.
	_, _ = rand.Read(key)
	id, _ := rand.Int(rand.Reader, big.NewInt(maxMemoID-minMemoID))
	return chains.Reference{Key: hex.EncodeToString(key), Memo: strconv.FormatInt(minMemoID+id.Int64(), 10)}
}

// PaymentURI implements chains.Notation, by SEP-7.
func (c *Chain) PaymentURI(request chains.PaymentRequest) string {
	uri := c.dialect.PaymentLink + "?destination=" + string(request.To)
	add := func(name, value string) {
		if value != "" {
			uri += "&" + name + "=" + strings.ReplaceAll(url.QueryEscape(value), "+", "%20")
		}
	}
	if !request.Amount.IsZero() {
		add("amount", request.Amount.String())
	}
	if code, issuer, issued := strings.Cut(string(request.Asset.ID), ":"); issued {
		add("asset_code", code)
		add("asset_issuer", issuer)
	}
	if key, err := hex.DecodeString(request.Reference.Key); request.Reference.Memo != "" {
		add("memo", request.Reference.Memo)
		add("memo_type", "MEMO_TEXT")
	} else if err == nil && len(key) == len(xdr.Hash{}) {
		add("memo", base64.StdEncoding.EncodeToString(key))
		add("memo_type", "MEMO_HASH")
	}
	add("msg", message(request))
	if c.dialect.Passphrase != network.PublicNetworkPassphrase {
		add("network_passphrase", c.dialect.Passphrase)
	}
	return uri
}

func message(request chains.PaymentRequest) string {
	separator := ""
	if request.Label != "" && request.Message != "" {
		separator = ": "
	}
	text := []rune(request.Label + separator + request.Message)
	return string(text[:min(len(text), maxMessage)])
}

// Derive implements chains.Notation.
func (c *Chain) Derive(string, uint32) (chains.Address, error) {
	return "", errors.New("this chain has no extended public keys: give an address, and sessions are told apart by memo")
}
