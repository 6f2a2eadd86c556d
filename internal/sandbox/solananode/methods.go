package solananode

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"slices"

	sol "github.com/gagliardetto/solana-go"
)

const slotsPerEpoch = 432_000

// options are the object that ends most calls' parameters.
type options struct {
	Encoding       string         `json:"encoding"`
	MinContextSlot uint64         `json:"minContextSlot"`
	MaxVersion     *int           `json:"maxSupportedTransactionVersion"`
	Details        string         `json:"transactionDetails"`
	Limit          int            `json:"limit"`
	Before         *sol.Signature `json:"before"`
	Until          *sol.Signature `json:"until"`
	SearchHistory  bool           `json:"searchTransactionHistory"`
	SkipPreflight  bool           `json:"skipPreflight"`
}

// call is one request, answered under the ledger's lock.
type call struct {
	*Node
	options
	params []json.RawMessage
	// tip is the newest block that this node shows.
	tip *block
}

type method func(*call) (json.RawMessage, *rpcError)

// with makes a method of a function that takes the call's first parameter.
func with[T any](handle func(*call, T) (json.RawMessage, *rpcError)) method {
	return func(c *call) (json.RawMessage, *rpcError) {
		var first T
		if len(c.params) == 0 || json.Unmarshal(c.params[0], &first) != nil {
			return nil, refuse(-32602, "Invalid params")
		}
		return handle(c, first)
	}
}

func always(result func(*call) json.RawMessage) method {
	return func(c *call) (json.RawMessage, *rpcError) { return result(c), nil }
}

var methods = map[string]method{
	"getHealth":               always(func(*call) json.RawMessage { return marshal("ok") }),
	"getGenesisHash":          always(func(c *call) json.RawMessage { return marshal(cmp.Or(c.faults.Genesis, c.slots[0].hash)) }),
	"getSlot":                 always(func(c *call) json.RawMessage { return marshal(c.tip.slot) }),
	"getBlockHeight":          always(func(c *call) json.RawMessage { return marshal(c.tip.height) }),
	"getFirstAvailableBlock":  always(func(c *call) json.RawMessage { return marshal(c.faults.PrunedBefore) }),
	"getEpochInfo":            always((*call).epochInfo),
	"getLatestBlockhash":      always((*call).latestBlockhash),
	"isBlockhashValid":        with((*call).isBlockhashValid),
	"getBalance":              with((*call).balance),
	"getAccountInfo":          with((*call).accountInfo),
	"getMultipleAccounts":     with((*call).multipleAccounts),
	"sendTransaction":         with((*call).sendTransaction),
	"getBlock":                with((*call).getBlock),
	"getBlockTime":            with((*call).blockTime),
	"getBlocksWithLimit":      with((*call).blocksWithLimit),
	"getTransaction":          with((*call).transaction),
	"getSignatureStatuses":    with((*call).statuses),
	"getSignaturesForAddress": with((*call).signatures),
}

func (n *Node) dispatch(given request) (json.RawMessage, *rpcError) {
	handle, known := methods[given.Method]
	if !known {
		return nil, refuse(-32601, "Method not found")
	}
	c := &call{Node: n, params: given.Params, tip: n.shownTip()}
	if last := len(c.params) - 1; last >= 0 && bytes.HasPrefix(c.params[last], []byte("{")) {
		if err := json.Unmarshal(c.params[last], &c.options); err != nil {
			return nil, refuse(-32602, "Invalid params: %v", err)
		}
	}
	if !slices.Contains([]string{"", "json", "base58", "base64"}, c.Encoding) {
		return nil, refuse(-32602, "Invalid params: this node has no encoding %q", c.Encoding)
	}
	if c.MinContextSlot > c.tip.slot {
		return nil, &rpcError{-32016, "Minimum context slot has not been reached", fmt.Appendf(nil, `{"contextSlot":%d}`, c.tip.slot)}
	}
	return handle(c)
}

func (n *Node) shownTip() *block {
	slot := n.head().slot - min(n.faults.Behind, n.head().slot)
	for n.slots[slot] == nil {
		slot--
	}
	return n.slots[slot]
}

func inContext(slot uint64, value json.RawMessage) json.RawMessage {
	return fmt.Appendf(nil, `{"context":{"slot":%d},"value":%s}`, slot, value)
}

func (c *call) epochInfo() json.RawMessage {
	return fmt.Appendf(nil, `{"absoluteSlot":%d,"blockHeight":%d,"epoch":%d,"slotIndex":%d,"slotsInEpoch":%d}`,
		c.tip.slot, c.tip.height, c.tip.slot/slotsPerEpoch, c.tip.slot%slotsPerEpoch, slotsPerEpoch)
}

func (c *call) latestBlockhash() json.RawMessage {
	return inContext(c.tip.slot, fmt.Appendf(nil, `{"blockhash":"%s","lastValidBlockHeight":%d}`, c.tip.hash, c.tip.height+blockhashLife))
}

func (c *call) isBlockhashValid(hash sol.Hash) (json.RawMessage, *rpcError) {
	return inContext(c.tip.slot, marshal(c.isRecent(hash, c.tip))), nil
}

func (c *call) balance(key sol.PublicKey) (json.RawMessage, *rpcError) {
	return inContext(c.tip.slot, marshal(c.accountAt(key, c.tip).lamports)), nil
}

func (c *call) accountInfo(key sol.PublicKey) (json.RawMessage, *rpcError) {
	return inContext(c.tip.slot, c.describe(key)), nil
}

func (c *call) multipleAccounts(keys []sol.PublicKey) (json.RawMessage, *rpcError) {
	if len(keys) > 100 {
		return nil, refuse(-32602, "Too many inputs provided; max 100")
	}
	described := make([]json.RawMessage, len(keys))
	for i, key := range keys {
		described[i] = c.describe(key)
	}
	return inContext(c.tip.slot, marshal(described)), nil
}

func (c *call) describe(key sol.PublicKey) json.RawMessage {
	a := c.accountAt(key, c.tip)
	if a.lamports == 0 {
		return json.RawMessage("null")
	}
	return fmt.Appendf(nil, `{"data":["%s","base64"],"executable":false,"lamports":%d,"owner":"%s","rentEpoch":18446744073709551615,"space":%d}`,
		base64.StdEncoding.EncodeToString(a.data), a.lamports, a.program, len(a.data))
}

func (c *call) sendTransaction(text string) (json.RawMessage, *rpcError) {
	read := sol.TransactionFromBase58
	if c.Encoding == "base64" {
		read = sol.TransactionFromBase64
	}
	if len(text) > 2*maxVersion1Size {
		return nil, refuse(-32602, "encoded transaction too large")
	}
	tx, err := read(text)
	if err != nil {
		return nil, refuse(-32602, "failed to deserialize transaction: %v", err)
	}
	if refusal := c.admit(tx, !c.SkipPreflight); refusal != nil {
		return nil, refusal
	}
	if !c.faults.DropsBroadcasts {
		c.waiting = append(c.waiting, tx)
	}
	return marshal(tx.Signatures[0]), nil
}

const (
	maxPacketSize   = 1232
	maxVersion1Size = 4096
)

var refusalWords = map[failure]string{
	alreadyProcessed:  "This transaction has already been processed",
	blockhashNotFound: "Blockhash not found",
	accountNotFound:   "Attempt to debit an account but found no record of a prior credit.",
}

// admit checks a transaction as a node does before it passes it on.
func (l *ledger) admit(tx *sol.Transaction, preflight bool) *rpcError {
	raw, err := tx.MarshalBinary()
	switch err = cmp.Or(err, tx.Sanitize()); {
	case err != nil:
		return refuse(-32602, "invalid transaction: %v", err)
	case len(raw) > maxVersion1Size || len(raw) > maxPacketSize && tx.Message.GetVersion() != sol.MessageVersionV1:
		return refuse(-32602, "transaction too large: %d bytes", len(raw))
	case tx.VerifySignatures() != nil:
		return refuse(-32003, "Transaction signature verification failure")
	case !preflight:
		return nil
	}
	done, _, reason := l.execute(tx)
	if reason == "" {
		reason = failure(done.meta.Err)
	}
	if reason == "" {
		return nil
	}
	return &rpcError{-32002, "Transaction simulation failed: " + cmp.Or(refusalWords[reason], string(reason)), fmt.Appendf(nil, `{"err":%s,"logs":[]}`, reason)}
}
