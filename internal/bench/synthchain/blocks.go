package synthchain

import (
	"bufio"
	"fmt"
	"strconv"
	"strings"

	"github.com/ethereum/go-ethereum/common"
)

const (
	safeLag      = 30
	finalizedLag = 600
	// bloomNoise stands in for other contracts' entries in a block's bloom.
	bloomNoise = 500
)

// parseBlock resolves a tag or a number, which may lie beyond the head.
func (n *Node) parseBlock(text string) (uint64, error) {
	switch head := n.head.Load(); text {
	case "", "latest":
		return head, nil
	case "safe":
		return head - min(head, safeLag), nil
	case "finalized":
		return head - min(head, finalizedLag), nil
	}
	digits, isHex := strings.CutPrefix(text, "0x")
	number, err := strconv.ParseUint(digits, 16, 64)
	if err != nil || !isHex {
		return 0, fmt.Errorf("invalid block %q", text)
	}
	return number, nil
}

func (n *Node) bloom(b block) (filter bloom) {
	if b.number == 0 {
		return filter
	}
	filter.add(bitsOf(common.FromHex(Token)))
	filter.add(bitsOf(common.FromHex(TransferTopic)))
	for i := range b.transactions() {
		t := n.transfer(b, i)
		filter.add(n.accounts[t.from].bits)
		filter.add(n.accounts[t.to].bits)
	}
	for i := range uint64(bloomNoise) {
		random := mix(mix(b.number) + i)
		filter.add(bloomBits{uint16(random), uint16(random >> 16), uint16(random >> 32)})
	}
	return filter
}

// appendHeader appends a block's JSON, without its transactions or closing brace.
func (n *Node) appendHeader(text []byte, b block) []byte {
	parent, filter := []byte(common.Hash{}.Hex()), n.bloom(b)
	if b.number > 0 {
		parent = appendHash(nil, b.number-1, 0)
	}
	return fmt.Appendf(text, `{"number":"%#x","hash":"%s","parentHash":"%s","timestamp":"%#x","logsBloom":"0x%x","gasUsed":"0x7270e0",`+
		`"gasLimit":"0x8f0d180","baseFeePerGas":"0xf4240","difficulty":"0x0","nonce":"0x0000000000000000","extraData":"0x","size":"0x8000",`+
		`"miner":"0x4200000000000000000000000000000000000011","stateRoot":"%[6]s","receiptsRoot":"%[6]s","transactionsRoot":"%[6]s","mixHash":"%[6]s",`+
		`"sha3Uncles":"0x1dcc4de8dec75d7aab85b567b6ccd41ad312451b948a7413f0a142fd40d49347","uncles":[]`,
		b.number, appendHash(nil, b.number, 0), parent, b.timestamp, filter[:], appendHash(nil, b.number, 1<<24-1))
}

func (n *Node) getBlock(which string) (result, error) {
	number, err := n.parseBlock(which)
	if err != nil || number > n.head.Load() {
		return literal("null"), err
	}
	return func(w *bufio.Writer) {
		b := n.block(number)
		text := append(n.appendHeader(w.AvailableBuffer(), b), `,"transactions":[`...)
		for i, comma := uint64(0), ""; i < b.transactions(); i, comma = i+1, "," {
			text = append(appendHash(append(append(text, comma...), '"'), number, i+1), '"')
		}
		write(w, append(text, "]}"...))
	}, nil
}
