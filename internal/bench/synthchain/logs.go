package synthchain

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
)

type logFilter struct {
	FromBlock, ToBlock string
	Address            oneOf
	Topics             [3]oneOf
}

// oneOf is one place of a filter: null or [] for anything, a value, or a list.
type oneOf []string

func (o *oneOf) UnmarshalJSON(text []byte) error {
	if text[0] == '"' {
		text = slices.Concat([]byte("["), text, []byte("]"))
	}
	return json.Unmarshal(bytes.ToLower(text), (*[]string)(o))
}

func (o oneOf) allows(value string) bool { return len(o) == 0 || slices.Contains(o, value) }

// mark marks the accounts that topics name. It is nil if they allow all.
func (n *Node) mark(topics oneOf) []bool {
	if len(topics) == 0 {
		return nil
	}
	marked := make([]bool, len(n.accounts))
	for _, topic := range topics {
		if i, known := n.byTopic[topic]; known {
			marked[i] = true
		}
	}
	return marked
}

func (n *Node) getLogs(parameter json.RawMessage) (result, error) {
	var filter logFilter
	unread := json.Unmarshal(parameter, &filter)
	first, badFirst := n.parseBlock(filter.FromBlock)
	last, badLast := n.parseBlock(filter.ToBlock)
	switch err := cmp.Or(unread, badFirst, badLast); {
	case err != nil:
		return nil, err
	case first > last:
		return nil, errors.New("invalid block range params")
	case last > n.head.Load():
		return nil, errors.New("block range extends beyond current head block")
	case n.options.MaxRange > 0 && last-first >= n.options.MaxRange:
		return nil, fmt.Errorf("eth_getLogs is limited to a %d block range", n.options.MaxRange)
	case !filter.Address.allows(Token) || !filter.Topics[0].allows(TransferTopic):
		return literal("[]"), nil
	}
	senders, recipients := n.mark(filter.Topics[1]), n.mark(filter.Topics[2])
	return func(w *bufio.Writer) {
		write(w, []byte("["))
		for number, comma := first, ""; number <= last; number++ {
			b := n.block(number)
			prefix := logPrefix(b)
			for i := range b.transactions() {
				if t := n.transfer(b, i); (senders == nil || senders[t.from]) && (recipients == nil || recipients[t.to]) {
					write(w, n.appendLog(append(append(w.AvailableBuffer(), comma...), prefix...), b, t))
					comma = ","
				}
			}
		}
		write(w, []byte("]"))
	}, nil
}

// logPrefix is the start of a log's JSON, which is the same throughout a block.
func logPrefix(b block) []byte {
	return fmt.Appendf(nil, `{"address":"%s","blockHash":"%s","blockNumber":"%#x","blockTimestamp":"%#x","removed":false,"topics":["%s","`,
		Token, appendHash(nil, b.number, 0), b.number, b.timestamp, TransferTopic)
}

// appendLog appends the rest. It sets the floor, so it avoids fmt and allocation.
func (n *Node) appendLog(text []byte, b block, t transfer) []byte {
	var word [32]byte
	binary.BigEndian.PutUint64(word[24:], t.amount)
	text = append(append(append(text, n.accounts[t.from].topic...), `","`...), n.accounts[t.to].topic...)
	text = hex.AppendEncode(append(text, `"],"data":"0x`...), word[:])
	text = appendHash(append(text, `","transactionHash":"`...), b.number, t.index+1)
	text = strconv.AppendUint(append(text, `","transactionIndex":"0x`...), t.index, 16)
	text = strconv.AppendUint(append(text, `","logIndex":"0x`...), t.index, 16)
	return append(text, `"}`...)
}
