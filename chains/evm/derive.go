package evm

import (
	"errors"
	"fmt"
	"strings"

	"github.com/btcsuite/btcd/btcutil/hdkeychain"
	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/crypto"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/tollbell/tollbell/chains"
)

const (
	accountDepth = 3 // m/44'/60'/0'
	xpubLength   = 111
)

// receiveKeys holds child 0 of recent xpubs, which halves the work per address.
var receiveKeys, _ = lru.New[string, *hdkeychain.ExtendedKey](1024)

var errPrivateKey = errors.New("this is a private key, which can spend the funds: keep it off this server, and give the account's xpub instead")

func (notation) Derive(xpub string, index uint32) (chains.Address, error) {
	parent, err := receiveKey(strings.TrimSpace(xpub))
	if err != nil {
		return "", err
	}
	child, err := parent.Derive(index)
	if err != nil {
		return "", fmt.Errorf("the xpub has no address %d: %w", index, err)
	}
	key, err := child.ECPubKey()
	if err != nil {
		return "", fmt.Errorf("the xpub has no address %d: %w", index, err)
	}
	return chains.Address(common.BytesToAddress(crypto.Keccak256(key.SerializeUncompressed()[1:])).Hex()), nil
}

func receiveKey(xpub string) (*hdkeychain.ExtendedKey, error) {
	if key, ok := receiveKeys.Get(xpub); ok {
		return key, nil
	}
	if len(xpub) > 1 && strings.HasPrefix(xpub[1:], "prv") {
		return nil, errPrivateKey
	}
	if len(xpub) != xpubLength {
		return nil, fmt.Errorf("an xpub has %d characters, and this has %d: copy it again from the wallet", xpubLength, len(xpub))
	}
	account, err := hdkeychain.NewKeyFromString(xpub)
	switch {
	case err != nil:
		return nil, fmt.Errorf("this is not an xpub (%w): copy it again from the wallet", err)
	case account.IsPrivate():
		return nil, errPrivateKey
	case account.Depth() != accountDepth:
		return nil, fmt.Errorf("this xpub is at depth %d, so a wallet would not find its addresses: export the account's, at m/44'/60'/0'", account.Depth())
	}
	key, err := account.Derive(0)
	if err != nil {
		return nil, fmt.Errorf("the xpub has no receiving addresses: %w", err)
	}
	receiveKeys.Add(xpub, key)
	return key, nil
}
