// Package abi holds the contract interfaces that Tollbell reads, ERC-20 and
// EIP-3009, and decodes their logs and calls.
package abi

import (
	_ "embed"
	"math/big"
	"strings"

	ethabi "github.com/ethereum/go-ethereum/accounts/abi"
	"github.com/ethereum/go-ethereum/common"
)

var (
	//go:embed erc20.json
	erc20JSON string
	//go:embed eip3009.json
	eip3009JSON string

	// ERC20 is the token standard.
	ERC20 = mustParse(erc20JSON)
	// EIP3009 is transfer by signed authorization, with USDC's two signature forms.
	EIP3009 = mustParse(eip3009JSON)

	// TransferTopic is the first topic of a Transfer log.
	TransferTopic = ERC20.Events["Transfer"].ID
)

func mustParse(text string) ethabi.ABI {
	parsed, err := ethabi.JSON(strings.NewReader(text))
	if err != nil {
		panic(err)
	}
	return parsed
}

// Transfer is a movement of tokens, in base units.
type Transfer struct {
	From, To common.Address
	Value    *big.Int
}

// DecodeTransferLog reads an ERC-20 Transfer log. It reports false for any
// other, such as an ERC-721 Transfer, which has the same first topic.
func DecodeTransferLog(topics []common.Hash, data []byte) (Transfer, bool) {
	if len(topics) != 3 || topics[0] != TransferTopic || len(data) != common.HashLength {
		return Transfer{}, false
	}
	from, to := common.BytesToAddress(topics[1][:]), common.BytesToAddress(topics[2][:])
	if common.BytesToHash(from[:]) != topics[1] || common.BytesToHash(to[:]) != topics[2] {
		return Transfer{}, false
	}
	return Transfer{from, to, new(big.Int).SetBytes(data)}, true
}

// DecodeTransferCall reads the transfer that a call to a token asks for: by
// transfer, transferFrom or an EIP-3009 authorization. It reports false for
// any other call. Only a log shows that tokens really moved.
func DecodeTransferCall(caller common.Address, input []byte) (Transfer, bool) {
	method, err := ERC20.MethodById(input)
	if err != nil {
		if method, err = EIP3009.MethodById(input); err != nil {
			return Transfer{}, false
		}
	}
	values, err := method.Inputs.Unpack(input[len(method.ID):])
	if err != nil {
		return Transfer{}, false
	}
	switch method.RawName {
	case "transfer":
		return Transfer{caller, values[0].(common.Address), values[1].(*big.Int)}, true
	case "transferFrom", "transferWithAuthorization", "receiveWithAuthorization":
		return Transfer{values[0].(common.Address), values[1].(common.Address), values[2].(*big.Int)}, true
	}
	return Transfer{}, false
}
