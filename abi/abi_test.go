package abi

import (
	"math/big"
	"reflect"
	"testing"

	"github.com/ethereum/go-ethereum/common"
)

var (
	caller, owner, payee = common.Address{1}, common.Address{2}, common.Address{3}
	five                 = big.NewInt(5)
)

func word(address common.Address) []byte { return common.LeftPadBytes(address[:], 32) }

func TestOnlyAWellFormedERC20LogIsATransfer(t *testing.T) {
	topic := common.HexToHash("0xddf252ad1be2c89b69c2b068fc378daa952ba7f163c4a11628f55a4df523b3ef")
	from, to, value := common.Hash(word(owner)), common.Hash(word(payee)), common.BigToHash(five)
	if got, ok := DecodeTransferLog([]common.Hash{topic, from, to}, value[:]); !ok || !reflect.DeepEqual(got, Transfer{owner, payee, five}) {
		t.Errorf("got %+v", got)
	}
	for name, log := range map[string]struct {
		topics []common.Hash
		data   []byte
	}{
		"ERC-721":       {[]common.Hash{topic, from, to, value}, nil},
		"approval":      {[]common.Hash{ERC20.Events["Approval"].ID, from, to}, value[:]},
		"short data":    {[]common.Hash{topic, from, to}, value[1:]},
		"dirty address": {[]common.Hash{topic, from, {1}}, value[:]},
		"no topics":     {},
	} {
		if got, ok := DecodeTransferLog(log.topics, log.data); ok {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func call(selector string, words ...[]byte) []byte {
	input := common.FromHex(selector)
	for _, w := range words {
		input = append(input, common.LeftPadBytes(w, 32)...)
	}
	return input
}

func TestEachWayToTransferIsKnownByItsSelector(t *testing.T) {
	if got, ok := DecodeTransferCall(caller, call("a9059cbb", payee[:], five.Bytes())); !ok || !reflect.DeepEqual(got, Transfer{caller, payee, five}) {
		t.Errorf("transfer: got %+v", got)
	}
	for _, selector := range []string{"23b872dd", "e3ee160e", "cf092995", "ef55bec6", "88b7ab63"} {
		input := call(selector, owner[:], payee[:], five.Bytes(), nil, nil, nil, []byte{0xe0}, nil, nil)
		if got, ok := DecodeTransferCall(caller, input); !ok || !reflect.DeepEqual(got, Transfer{owner, payee, five}) {
			t.Errorf("%s: got %+v", selector, got)
		}
	}
	if got, ok := DecodeTransferCall(caller, call("095ea7b3", payee[:], five.Bytes())); ok {
		t.Errorf("approve: got %+v", got)
	}
}

func FuzzDecodeTransferCall(f *testing.F) {
	f.Add(call("a9059cbb", payee[:], five.Bytes()))
	f.Add(call("cf092995", owner[:], payee[:], five.Bytes(), nil, nil, nil, []byte{0xe0}, nil))
	f.Add([]byte{0xa9})
	f.Fuzz(func(t *testing.T, input []byte) {
		if got, ok := DecodeTransferCall(caller, input); ok && (got.Value.Sign() < 0 || got.Value.BitLen() > 256) {
			t.Errorf("got %+v", got)
		}
	})
}
