package solana

import (
	"context"
	"encoding/json"
	"errors"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

const maxFailure = 300

// landed is a transaction that has been read and placed.
type landed struct {
	*executed
	block chains.Block
	// index is its place in the block, where the node tells it.
	index   int
	credits []movement
}

// unreadableError is a transaction that a node has and we cannot make sense of.
// It counts as unknown, since another node or a later release may do better.
type unreadableError struct{ cause error }

func (e unreadableError) Error() string { return "the transaction cannot be read: " + e.cause.Error() }
func (unreadableError) Unwrap() error   { return chains.ErrUnknown }

func (c *chain) Transaction(ctx context.Context, hash chains.TxHash) (chains.Transaction, error) {
	tx, err := c.fetch(ctx, hash)
	if err != nil {
		return chains.Transaction{}, err
	}
	return c.describe(tx), nil
}

// fetch asks each node in turn for a transaction.
func (c *chain) fetch(ctx context.Context, hash chains.TxHash) (tx *landed, err error) {
	err = c.nodes.Do(ctx, func(node *pool.Node) (err error) {
		request := transactionCall(hash)
		request.Err = node.Call(ctx, request.Method, request.Params, request.Result)
		tx, err = c.answer(ctx, node, hash, request)
		return err
	})
	return tx, err
}

func transactionCall(hash chains.TxHash) *pool.Call {
	return &pool.Call{
		Method: "getTransaction",
		Params: params{hash, options{Commitment: finalized, Encoding: "base64", MaxVersion: newestVersion}},
		Result: new(json.RawMessage),
	}
}

// answer reads the outcome of a transactionCall.
func (c *chain) answer(ctx context.Context, node *pool.Node, hash chains.TxHash, request *pool.Call) (*landed, error) {
	if hasCode(request.Err, codeNewVersion) {
		return nil, unreadableError{errNewVersion}
	}
	if request.Err != nil {
		return nil, explain(request.Err)
	}
	var given entry
	if err := unmarshal(*request.Result.(*json.RawMessage), &given); err != nil {
		return nil, unreadableError{err}
	}
	tx, err := c.land(ctx, node, &given)
	if err == nil && tx.hash() != hash {
		return nil, errors.New("getTransaction: the node gave another transaction than the one asked for")
	}
	return tx, err
}

func (c *chain) land(ctx context.Context, node *pool.Node, given *entry) (*landed, error) {
	tx := &landed{index: given.Index}
	var err error
	if tx.executed, err = given.execution(); err != nil {
		return nil, unreadableError{err}
	}
	if tx.credits, err = tx.executed.credits(); err != nil {
		return nil, unreadableError{err}
	}
	if tx.block, err = c.dated(ctx, node, given.Slot, given.BlockTime); err != nil {
		return nil, err
	}
	return tx, nil
}

func (b *body) hash() chains.TxHash { return chains.TxHash(b.signature.String()) }

func (c *chain) describe(tx *landed) chains.Transaction {
	described := chains.Transaction{Hash: tx.hash(), Block: tx.block}
	if tx.failed() {
		described.Failure = "failed on chain: " + clip(cleanText(string(tx.meta.Err)), maxFailure)
	}
	for _, transfer := range c.transfers(tx) {
		if _, listed := c.assets[transfer.Asset]; listed {
			described.Transfers = append(described.Transfers, transfer)
		} else {
			described.Unlisted = append(described.Unlisted, transfer)
		}
	}
	return described
}

// transfers has one item for each credit. An unlisted asset's is in base units.
func (c *chain) transfers(tx *landed) []chains.Transfer {
	marks := tx.marks()
	references, memos := marks.references(tx.credits), marks.shown(len(tx.credits))
	transfers := make([]chains.Transfer, len(tx.credits))
	for i, m := range tx.credits {
		transfers[i] = chains.Transfer{
			Tx:         tx.hash(),
			Asset:      m.asset(),
			To:         address(m.to),
			FeePayer:   address(tx.keys[0]),
			Amount:     chains.NewAmount(bigUnits(m.amount), c.assets[m.asset()].Decimals),
			Operation:  m.place,
			Block:      tx.block,
			References: references[i],
			Memo:       memos[i],
		}
		if !m.from.IsZero() {
			transfers[i].From = address(m.from)
		}
	}
	chains.SetOrdinals(transfers)
	return transfers
}
