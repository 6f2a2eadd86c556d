package solananode

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"

	sol "github.com/gagliardetto/solana-go"
)

const (
	maxRows = 1000
	// statusCacheSlots is how far back statuses go unless history is searched.
	statusCacheSlots = 300
	futureVersion    = 2
)

var errNoHistory = refuse(-32011, "Transaction history is not available from this node")

func (c *call) blockAt(slot uint64) (*block, *rpcError) {
	switch {
	case c.faults.NoHistory:
		return nil, errNoHistory
	case slot > c.tip.slot:
		return nil, refuse(-32004, "Block not available for slot %d", slot)
	case slot < c.faults.PrunedBefore:
		return nil, refuse(-32001, "Block %d cleaned up, does not exist on node. First available block: %d", slot, c.faults.PrunedBefore)
	case c.slots[slot] == nil || slices.Contains(c.faults.LostSlots, slot):
		return nil, refuse(-32007, "Slot %d was skipped, or missing due to ledger jump to recent snapshot", slot)
	}
	return c.slots[slot], nil
}

func (c *call) has(r *record) bool {
	if r == nil {
		return false
	}
	_, err := c.blockAt(r.block.slot)
	return err == nil
}

// readableVersion refuses a transaction that is newer than the client can read.
func (c *call) readableVersion(r *record) (int, *rpcError) {
	version := r.version()
	if len(c.faults.FutureVersion) > 0 && slices.Contains(c.faults.FutureVersion, r.hash()) {
		version = futureVersion
	}
	if version >= 0 && (c.MaxVersion == nil || *c.MaxVersion < version) {
		return 0, refuse(-32015, `Transaction version (%d) is not supported by the requesting client. Please try the request again with the following configuration parameter: "maxSupportedTransactionVersion": %[1]d`, version)
	}
	return version, nil
}

func (c *call) getBlock(slot uint64) (json.RawMessage, *rpcError) {
	b, err := c.blockAt(slot)
	if err != nil {
		return nil, err
	}
	start := fmt.Appendf(nil, `{"blockHeight":%d,"blockTime":%d,"blockhash":"%s","parentSlot":%d,"previousBlockhash":"%s"`, b.height, b.time, b.hash, b.parent, b.parentHash)
	form := c.Encoding
	switch c.Details {
	case "none":
		return append(start, '}'), nil
	case "accounts":
		form = c.Details
	case "", "full":
	default:
		return nil, refuse(-32602, "Invalid params: this node has no transactionDetails %q", c.Details)
	}
	parts := [][]byte{start, []byte(`,"transactions":[`)}
	for i, r := range slices.Concat(b.records, b.filler) {
		version, err := c.readableVersion(r)
		if err != nil {
			return nil, err
		}
		if i > 0 {
			parts = append(parts, []byte(","))
		}
		if form == "base64" && version == r.version() {
			parts = append(parts, r.inBlock())
		} else {
			parts = append(parts, marshal(r.entry(form, version)))
		}
	}
	return bytes.Join(append(parts, []byte("]}")), nil), nil
}

func (c *call) blockTime(slot uint64) (json.RawMessage, *rpcError) {
	if slot == c.tip.slot {
		return marshal(c.tip.time), nil
	}
	b, err := c.blockAt(slot)
	if err != nil {
		return nil, err
	}
	return marshal(b.time), nil
}

func (c *call) blocksWithLimit(start uint64) (json.RawMessage, *rpcError) {
	var limit int
	if len(c.params) < 2 || json.Unmarshal(c.params[1], &limit) != nil {
		return nil, refuse(-32602, "Invalid params")
	}
	slots := []uint64{}
	for slot := start; slot <= c.tip.slot && len(slots) < limit; slot++ {
		if _, err := c.blockAt(slot); err == nil {
			slots = append(slots, slot)
		}
	}
	return marshal(slots), nil
}

func (c *call) transaction(signature sol.Signature) (json.RawMessage, *rpcError) {
	if c.faults.NoHistory {
		return nil, errNoHistory
	}
	r := c.bySignature[signature]
	if !c.has(r) || slices.Contains(c.faults.Null, r.hash()) {
		return nil, nil
	}
	version, err := c.readableVersion(r)
	if err != nil {
		return nil, err
	}
	return marshal(struct {
		Slot      uint64 `json:"slot"`
		BlockTime int64  `json:"blockTime"`
		Index     int    `json:"transactionIndex"`
		entry
	}{r.block.slot, r.block.time, r.index, r.entry(c.Encoding, version)}), nil
}

func (c *call) statuses(signatures []sol.Signature) (json.RawMessage, *rpcError) {
	if c.SearchHistory && c.faults.NoHistory {
		return nil, errNoHistory
	}
	statuses := make([]json.RawMessage, len(signatures))
	for i, signature := range signatures {
		if r := c.bySignature[signature]; c.has(r) && (c.SearchHistory || r.block.slot+statusCacheSlots > c.tip.slot) {
			statuses[i] = fmt.Appendf(nil, `{"slot":%d,"confirmations":null,"confirmationStatus":"finalized","err":%s,"status":%s}`, r.block.slot, marshal(r.meta.Err), r.meta.Status)
		}
	}
	return inContext(c.tip.slot, marshal(statuses)), nil
}

func (c *call) signatures(key sol.PublicKey) (json.RawMessage, *rpcError) {
	all := c.byAccount[key]
	switch {
	case c.faults.NoHistory:
		return nil, errNoHistory
	case c.Limit < 0 || c.Limit > maxRows:
		return nil, refuse(-32602, "Invalid limit; max %d", maxRows)
	case c.Before == nil:
	case c.faults.ForgetsCursor:
		all = nil
	case c.faults.RejectsCursor || !c.has(c.bySignature[*c.Before]):
		return nil, refuse(-32020, "Transaction %s not found", c.Before)
	default:
		all = all[:max(slices.Index(all, c.bySignature[*c.Before]), 0)]
	}
	rows := []json.RawMessage{}
	for _, r := range slices.Backward(all) {
		if len(rows) == cmp.Or(c.Limit, maxRows) || c.Until != nil && *c.Until == r.signature() {
			break
		}
		if c.has(r) && !slices.Contains(c.faults.Unlisted, r.hash()) {
			rows = append(rows, r.row())
		}
	}
	return marshal(rows), nil
}

func (r *record) row() json.RawMessage {
	var memos []string
	for _, text := range r.memos {
		memos = append(memos, fmt.Sprintf("[%d] %s", len(text), text))
	}
	memo := json.RawMessage("null")
	if len(memos) > 0 {
		memo = marshal(strings.Join(memos, "; "))
	}
	return fmt.Appendf(nil, `{"blockTime":%d,"confirmationStatus":"finalized","err":%s,"memo":%s,"signature":"%s","slot":%d}`,
		r.block.time, marshal(r.meta.Err), memo, r.signature(), r.block.slot)
}
