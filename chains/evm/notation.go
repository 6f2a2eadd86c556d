package evm

import (
	"encoding/hex"
	"errors"
	"fmt"
	"strings"

	"github.com/ethereum/go-ethereum/common"

	"github.com/tollbell/tollbell/chains"
)

type notation struct{ chainID uint64 }

// parseHex reads 0x and exactly enough digits to fill into. Its errors do not
// repeat the text, which may be a private key pasted by mistake.
func parseHex(text, what string, into []byte) (digits string, err error) {
	text = strings.TrimSpace(text)
	if !strings.HasPrefix(text, "0x") && !strings.HasPrefix(text, "0X") {
		return "", fmt.Errorf("an EVM %s starts with 0x, followed by %d hex digits", what, 2*len(into))
	}
	if digits = text[2:]; len(digits) != 2*len(into) {
		return "", fmt.Errorf("an EVM %s has %d hex digits after 0x, and this has %d characters: copy it again", what, 2*len(into), len(digits))
	}
	if _, err := hex.Decode(into, []byte(digits)); err != nil {
		return "", fmt.Errorf("an EVM %s has only the digits 0-9 and a-f after 0x: copy it again", what)
	}
	return digits, nil
}

func (notation) ParseAddress(text string) (chains.Address, error) {
	var address common.Address
	digits, err := parseHex(text, "address", address[:])
	if err != nil {
		return "", err
	}
	if address == (common.Address{}) {
		return "", errors.New("this is the zero address, which nobody holds the key to: give a real one")
	}
	canonical := address.Hex()
	if digits != canonical[2:] && digits != strings.ToLower(digits) && digits != strings.ToUpper(digits) {
		return "", fmt.Errorf("0x%s has a bad checksum (EIP-55), so a character is probably wrong: copy it again from the wallet, or write it in lower case if you are sure of it", digits)
	}
	return chains.Address(canonical), nil
}

func (notation) ParseTx(text string) (chains.TxHash, error) {
	var hash common.Hash
	if _, err := parseHex(text, "transaction hash", hash[:]); err != nil {
		return "", err
	}
	return chains.TxHash(hash.Hex()), nil
}

func parseAsset(text string) (chains.AssetID, error) {
	if strings.EqualFold(strings.TrimSpace(text), string(chains.Native)) {
		return chains.Native, nil
	}
	address, err := notation{}.ParseAddress(text)
	switch {
	case err != nil:
		return "", fmt.Errorf("an asset is \"native\" or a token's contract: %w", err)
	case common.HexToAddress(string(address)) == coinLogger:
		return "", errors.New("that address logs the chain's own coin: write \"native\"")
	}
	return chains.AssetID(address), nil
}

func (notation) NewReference() chains.Reference { return chains.Reference{} }

// PaymentURI follows EIP-681.
func (n notation) PaymentURI(request chains.PaymentRequest) string {
	units, _ := request.Amount.Units(request.Asset.Decimals)
	if request.Asset.ID == chains.Native {
		return fmt.Sprintf("ethereum:%s@%d?value=%s", request.To, n.chainID, units)
	}
	return fmt.Sprintf("ethereum:%s@%d/transfer?address=%s&uint256=%s", request.Asset.ID, n.chainID, request.To, units)
}
