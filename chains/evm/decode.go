package evm

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

// maxWrapping allows a batch, of envelopes, of lists, of receipts.
const maxWrapping = 3

var errNotReply = errors.New("this is not an EVM receipt, log or block: save the reply to eth_getTransactionReceipt, eth_getBlockReceipts, eth_getLogs or eth_getBlockByNumber")

func decode(reply []byte, _ string) ([]chains.Credit, error) {
	movements, err := replyMovements(reply, 0)
	if err != nil {
		return nil, err
	}
	credits := make([]chains.Credit, len(movements))
	for i, m := range movements {
		credits[i] = chains.Credit{
			Tx: m.tx.Hex(), Asset: hexutil.Encode(m.asset[:]),
			From: new(hexutil.Encode(m.From[:])), To: hexutil.Encode(m.To[:]), Amount: new(m.Value.String()),
		}
		if m.asset == coinLogger {
			credits[i].Asset = string(chains.Native)
		}
	}
	return credits, nil
}

func replyMovements(reply []byte, depth int) ([]movement, error) {
	reply = bytes.TrimSpace(reply)
	switch {
	case depth > maxWrapping:
		return nil, errNotReply
	case string(reply) == "null":
		return nil, errors.New("the reply is null: the node did not know the transaction or block")
	case !bytes.HasPrefix(reply, []byte("[")):
		return objectMovements(reply, depth)
	}
	var items []json.RawMessage
	if err := json.Unmarshal(reply, &items); err != nil {
		return nil, fmt.Errorf("the reply is not whole JSON: %w", err)
	}
	var movements []movement
	for _, item := range items {
		more, err := replyMovements(item, depth+1)
		if err != nil {
			return nil, err
		}
		movements = append(movements, more...)
	}
	return movements, nil
}

func objectMovements(reply []byte, depth int) ([]movement, error) {
	var shape struct {
		Result, Logs, Topics, Transactions json.RawMessage
		Error                              *pool.RPCError
	}
	switch err := json.Unmarshal(reply, &shape); {
	case err != nil:
		return nil, fmt.Errorf("%w (%w)", errNotReply, err)
	case shape.Error != nil:
		return nil, fmt.Errorf("the reply is an error, not a result: %w", shape.Error)
	case shape.Result != nil:
		return replyMovements(shape.Result, depth+1)
	case shape.Logs != nil:
		var r receipt
		if err := json.Unmarshal(reply, &r); err != nil {
			return nil, fmt.Errorf("unreadable receipt: %w", err)
		}
		return r.movements(), nil
	case shape.Topics != nil:
		var log logEntry
		if err := json.Unmarshal(reply, &log); err != nil {
			return nil, fmt.Errorf("unreadable log: %w", err)
		}
		return logMovements([]logEntry{log}), nil
	case shape.Transactions != nil:
		return blockMovements(reply)
	}
	return nil, errNotReply
}

func (r receipt) movements() []movement {
	if r.failed() {
		return nil
	}
	return logMovements(r.Logs)
}

// blockMovements lists each transaction's value: only a receipt can say whether it arrived.
func blockMovements(reply []byte) ([]movement, error) {
	var block fullBlock
	if err := json.Unmarshal(reply, &block); err != nil {
		return nil, fmt.Errorf("unreadable block (ask for full transactions, with true as the second parameter): %w", err)
	}
	var movements []movement
	for _, tx := range block.Transactions {
		for _, move := range valueMoves(tx) {
			movements = append(movements, movement{Transfer: move, asset: coinLogger, tx: tx.Hash})
		}
	}
	return movements, nil
}
