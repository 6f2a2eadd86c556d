package evm

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math/big"
	"strconv"
	"time"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

// The types here hold only the fields that are needed, and hashes are taken
// from the node, so that new transaction types and header fields change nothing.

// params are a call's positional parameters.
type params []any

// quantity is a number as nodes write it: hex, at times padded, or plain.
type quantity uint64

func (q *quantity) UnmarshalJSON(text []byte) error {
	if string(text) == "null" {
		return nil
	}
	base := 10
	digits, isHex := bytes.CutPrefix(bytes.Trim(text, `"`), []byte("0x"))
	if isHex {
		base = 16
	}
	number, err := strconv.ParseUint(string(digits), base, 63)
	if err != nil {
		return fmt.Errorf("%.40s is not a quantity", text)
	}
	*q = quantity(number)
	return nil
}

type header struct {
	Number     quantity    `json:"number"`
	Hash       common.Hash `json:"hash"`
	ParentHash common.Hash `json:"parentHash"`
	Timestamp  quantity    `json:"timestamp"`
	HasLogs    bloom       `json:"logsBloom"`
}

// bloom is whether a bloom filter has any bit set. Some chains never set one.
type bloom bool

func (b *bloom) UnmarshalJSON(text []byte) error {
	*b = bloom(bytes.ContainsAny(text, "123456789abcdefABCDEF"))
	return nil
}

func (h header) block() chains.Block {
	return chains.Block{Number: uint64(h.Number), Hash: h.Hash.Hex(), Time: time.Unix(int64(h.Timestamp), 0).UTC()}
}

// is reports an error unless this is the header that was asked for.
func (h header) is(number uint64) error {
	if uint64(h.Number) != number || h.Hash == (common.Hash{}) {
		return fmt.Errorf("asked for block %d, the node gave block %d with hash %s", number, h.Number, h.Hash)
	}
	return nil
}

type fullBlock struct {
	header
	Transactions []transaction `json:"transactions"`
}

type transaction struct {
	Hash  common.Hash     `json:"hash"`
	From  common.Address  `json:"from"`
	To    *common.Address `json:"to"`
	Value *hexutil.Big    `json:"value"`
	Nonce json.RawMessage `json:"nonce"`
	// Authorizations, like Nonce, are read only when they are needed.
	Authorizations []json.RawMessage `json:"authorizationList"`
}

// nonceIn reads a nonce only when it is needed: some transaction types have
// none, or one of 256 bits, and must not make their block unreadable.
func nonceIn(text json.RawMessage) (nonce uint64, ok bool) {
	var number hexutil.Uint64
	err := json.Unmarshal(text, &number)
	return uint64(number), err == nil
}

type logEntry struct {
	Address        common.Address `json:"address"`
	Topics         []common.Hash  `json:"topics"`
	Data           hexutil.Bytes  `json:"data"`
	BlockNumber    quantity       `json:"blockNumber"`
	BlockHash      common.Hash    `json:"blockHash"`
	BlockTimestamp quantity       `json:"blockTimestamp"`
	TxHash         common.Hash    `json:"transactionHash"`
	TxIndex        quantity       `json:"transactionIndex"`
	LogIndex       quantity       `json:"logIndex"`
	Removed        bool           `json:"removed"`
}

type receipt struct {
	TxHash      common.Hash  `json:"transactionHash"`
	BlockNumber quantity     `json:"blockNumber"`
	BlockHash   *common.Hash `json:"blockHash"`
	// Status is missing before the Byzantium fork.
	Status *quantity  `json:"status"`
	Logs   []logEntry `json:"logs"`
}

func (r receipt) failed() bool { return r.Status != nil && *r.Status == 0 }

func (r receipt) isIn(block common.Hash) bool { return r.BlockHash != nil && *r.BlockHash == block }

// frame is one call in a callTracer trace.
type frame struct {
	Type  string          `json:"type"`
	From  common.Address  `json:"from"`
	To    *common.Address `json:"to"`
	Value *hexutil.Big    `json:"value"`
	Error string          `json:"error"`
	Calls []frame         `json:"calls"`
}

type logFilter struct {
	FromBlock hexutil.Uint64   `json:"fromBlock"`
	ToBlock   hexutil.Uint64   `json:"toBlock"`
	Address   []common.Address `json:"address,omitempty"`
	Topics    [][]common.Hash  `json:"topics,omitempty"`
}

func isPositive(value *hexutil.Big) bool { return value != nil && (*big.Int)(value).Sign() > 0 }

func headerCall(number uint64, into *header) *pool.Call {
	return &pool.Call{Method: "eth_getBlockByNumber", Params: params{hexutil.Uint64(number), false}, Result: into}
}

func tagCall(tag string, into *header) *pool.Call {
	return &pool.Call{Method: "eth_getBlockByNumber", Params: params{tag, false}, Result: into}
}

func blockCall(number uint64, into *fullBlock) *pool.Call {
	return &pool.Call{Method: "eth_getBlockByNumber", Params: params{hexutil.Uint64(number), true}, Result: into}
}

func receiptCall(hash common.Hash, into *receipt) *pool.Call {
	return &pool.Call{Method: "eth_getTransactionReceipt", Params: params{hash}, Result: into}
}

func transactionCall(hash common.Hash, into *transaction) *pool.Call {
	return &pool.Call{Method: "eth_getTransactionByHash", Params: params{hash}, Result: into}
}

func logsCall[Log logEntry | json.RawMessage](filter logFilter, into *[]Log) *pool.Call {
	return &pool.Call{Method: "eth_getLogs", Params: params{filter}, Result: into}
}

// callAll makes the calls as a batch, and fails if any does.
func callAll(ctx context.Context, node *pool.Node, calls ...*pool.Call) error {
	if err := node.Batch(ctx, calls); err != nil {
		return err
	}
	return firstError(calls)
}

func firstError(calls []*pool.Call) error {
	for _, call := range calls {
		if call.Err != nil {
			return interpret(call.Err)
		}
	}
	return nil
}

func readHeaders(ctx context.Context, node *pool.Node, numbers ...uint64) ([]header, error) {
	headers, calls := make([]header, len(numbers)), make([]*pool.Call, len(numbers))
	for i, number := range numbers {
		calls[i] = headerCall(number, &headers[i])
	}
	if err := callAll(ctx, node, calls...); err != nil {
		return nil, err
	}
	for i, number := range numbers {
		if err := headers[i].is(number); err != nil {
			return nil, err
		}
	}
	return headers, nil
}

// readBlocks reads the blocks from first to last with their transactions.
func readBlocks(ctx context.Context, node *pool.Node, first, last uint64) ([]fullBlock, error) {
	blocks := make([]fullBlock, last-first+1)
	calls := make([]*pool.Call, len(blocks))
	for i := range blocks {
		calls[i] = blockCall(first+uint64(i), &blocks[i])
	}
	if err := callAll(ctx, node, calls...); err != nil {
		return nil, err
	}
	for i, block := range blocks {
		if err := block.is(first + uint64(i)); err != nil {
			return nil, err
		}
		if block.Transactions == nil {
			return nil, fmt.Errorf("block %d came without its transactions: %w", block.Number, chains.ErrUnknown)
		}
		if i > 0 && block.ParentHash != blocks[i-1].Hash {
			return nil, errShifted
		}
	}
	return blocks, nil
}
