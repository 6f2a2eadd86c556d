package evm

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

// walkBlocks is how many blocks one Trace reads through on a node without old state.
const walkBlocks = 200

// notes are what one Trace hands the next.
type notes struct {
	Sender *common.Address `json:"sender,omitempty"`
	Nonce  uint64          `json:"nonce"`
	// Unused is a confirmed block up to which the nonce was not used.
	Unused uint64 `json:"unused,omitempty"`
	// Read says that Fate.Intended has been looked for.
	Read bool `json:"read,omitempty"`
}

func (c *chain) Trace(ctx context.Context, attempt chains.Attempt) (chains.Fate, error) {
	hunt, err := c.newHunt(attempt)
	if err != nil {
		return chains.Fate{}, err
	}
	seen, err := c.lookUp(ctx, hunt.hash)
	if err != nil && !errors.Is(err, chains.ErrUnknown) {
		return chains.Fate{}, err
	}
	if seen.body != nil && hunt.Sender == nil {
		if nonce, ok := nonceIn(seen.body.Nonce); ok {
			hunt.Sender, hunt.Nonce = &seen.body.From, nonce
		}
	}
	fate := chains.Fate{Landed: seen.landed, Pooled: seen.landed == nil && seen.body != nil}
	if hunt.Sender == nil {
		return fate, nil
	}
	if fate.Pooled && len(attempt.Raw) == 0 && !hunt.Read {
		fate.Intended, hunt.Read = c.intendedBy(ctx, hunt.hash)
	}
	if fate.Landed == nil {
		if err := c.findRival(ctx, hunt, &fate); err != nil && !errors.Is(prunedIsUnknown(err), chains.ErrUnknown) {
			return chains.Fate{}, err
		}
	}
	fate.Notes, err = json.Marshal(hunt.notes)
	return fate, err
}

// hunt is the search for the confirmed block in which a nonce was used.
type hunt struct {
	notes
	hash             common.Hash
	since, confirmed uint64
}

func (c *chain) newHunt(attempt chains.Attempt) (*hunt, error) {
	h := &hunt{hash: common.HexToHash(string(attempt.Hash)), since: attempt.Since, confirmed: attempt.Confirmed}
	if len(attempt.Notes) > 0 {
		if err := json.Unmarshal(attempt.Notes, &h.notes); err != nil {
			return nil, fmt.Errorf("reading the notes on %s: %w", attempt.Hash, err)
		}
	}
	if len(attempt.Raw) > 0 {
		tx, sender, err := c.readSigned(attempt.Raw)
		if err != nil {
			return nil, err
		}
		h.Sender, h.Nonce = &sender, tx.Nonce()
	}
	return h, nil
}

// findRival settles the fate only on seeing, in a confirmed block, what took
// the nonce. A count alone proves nothing: the taker may be our own transaction.
func (c *chain) findRival(ctx context.Context, h *hunt, fate *chains.Fate) error {
	var block *fullBlock
	err := c.pool.Do(ctx, func(node *pool.Node) (err error) {
		if block, err = h.bisect(ctx, node); lacksState(err) {
			block, err = h.walk(ctx, node)
		}
		return err
	})
	if err != nil || block == nil {
		return err
	}
	rival := h.takerIn(*block)
	switch {
	case rival == nil && h.isAuthorizedIn(*block):
		fate.Dead, fate.Pooled = fmt.Sprintf("an account delegation (EIP-7702) used nonce %d in block %d", h.Nonce, block.Number), false
	case rival != nil && rival.Hash != h.hash:
		seen, err := c.lookUp(ctx, rival.Hash)
		if err != nil {
			return err
		}
		if seen.landed.Block.Hash == block.Hash.Hex() {
			fate.Replacement, fate.Pooled = seen.landed, false
		}
	}
	return nil
}

func (h *hunt) takerIn(block fullBlock) *transaction {
	for _, tx := range block.Transactions {
		if nonce, ok := nonceIn(tx.Nonce); tx.Hash == h.hash || ok && nonce == h.Nonce && tx.From == *h.Sender {
			return &tx
		}
	}
	return nil
}

// isAuthorizedIn reports whether the sender itself signed a delegation with the nonce.
func (h *hunt) isAuthorizedIn(block fullBlock) bool {
	for _, tx := range block.Transactions {
		for _, text := range tx.Authorizations {
			var authorization types.SetCodeAuthorization
			if json.Unmarshal(text, &authorization) != nil || authorization.Nonce != h.Nonce {
				continue
			}
			if signer, err := authorization.Authority(); err == nil && signer == *h.Sender {
				return true
			}
		}
	}
	return false
}

func (h *hunt) isUsedBy(ctx context.Context, node *pool.Node, block uint64) (bool, error) {
	var count quantity
	err := callAll(ctx, node, &pool.Call{Method: "eth_getTransactionCount", Params: params{h.Sender, hexutil.Uint64(block)}, Result: &count})
	return uint64(count) > h.Nonce, err
}

// bisect finds the block by the sender's transaction count, or returns nil if
// no confirmed block has used the nonce. It steps back from the newest, whose
// state a node is likeliest to have.
func (h *hunt) bisect(ctx context.Context, node *pool.Node) (*fullBlock, error) {
	used, err := h.isUsedBy(ctx, node, h.confirmed)
	if err != nil {
		return nil, err
	}
	if !used {
		h.Unused = h.confirmed
		return nil, nil
	}
	low, high := uint64(0), h.confirmed
	for step := uint64(1); low+1 < high; step = min(2*step, high) {
		middle := high - min(step, (high-low)/2)
		if used, err = h.isUsedBy(ctx, node, middle); err != nil {
			return nil, err
		}
		if used {
			high = middle
		} else {
			low = middle
		}
	}
	blocks, err := readBlocks(ctx, node, high, high)
	if err != nil {
		return nil, err
	}
	return &blocks[0], nil
}

// walk reads the blocks themselves, some at each Trace, once the newest state
// shows that the nonce is used.
func (h *hunt) walk(ctx context.Context, node *pool.Node) (*fullBlock, error) {
	var latest header
	if err := callAll(ctx, node, tagCall("latest", &latest)); err != nil {
		return nil, err
	}
	used, err := h.isUsedBy(ctx, node, uint64(latest.Number))
	if err != nil {
		return nil, err
	}
	if !used {
		h.Unused = max(h.Unused, min(h.confirmed, uint64(latest.Number)))
		return nil, nil
	}
	if h.Unused == 0 {
		h.Unused = h.since - min(h.since, walkBlocks)
	}
	for last := min(h.confirmed, h.Unused+walkBlocks); h.Unused < last; {
		blocks, err := readBlocks(ctx, node, h.Unused+1, min(h.Unused+blockSpan, last))
		if err != nil {
			return nil, err
		}
		for _, block := range blocks {
			if h.takerIn(block) != nil {
				return &block, nil
			}
			h.Unused = uint64(block.Number)
		}
	}
	return nil, nil
}
