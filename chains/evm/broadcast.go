package evm

import (
	"context"
	"errors"
	"fmt"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

var (
	acceptedWords = []string{"already known", "alreadyknown", "already imported", "already in mempool", "already exists"}
	// usedWords may follow our own success.
	usedWords = []string{"nonce too low", "nonce is too low", "oldnonce", "nonce has already been used"}
	// Only these are a definite no. Any other error leaves the outcome open.
	refusalWords = []string{
		"insufficient funds", "insufficientfunds", "underpriced", "fee too low", "feetoolow", "gas price too low", "gas price below minimum",
		"intrinsic gas", "floor data gas", "exceeds block gas limit", "gas limit too high", "less than block base fee",
		"higher than max fee", "exceeds the configured cap", "nonce too high", "invalid sender", "invalid chain id",
		"oversized data", "type not supported", "replay-protected", "max initcode size",
	}
)

func (c *chain) Broadcast(ctx context.Context, raw []byte) error {
	tx, _, err := c.readSigned(raw)
	if err != nil {
		return err
	}
	maybeSent := false
	return c.pool.Do(ctx, func(node *pool.Node) error {
		err := node.Call(ctx, "eth_sendRawTransaction", params{hexutil.Bytes(raw)}, new(common.Hash))
		if err == nil || isAccepted(err) {
			return nil
		}
		complaint, answered := errors.AsType[*pool.RPCError](err)
		if !answered || !says(err, usedWords) && !says(err, refusalWords) {
			maybeSent = true
			return err
		}
		lookUp := callAll(ctx, node, transactionCall(tx.Hash(), new(transaction)))
		switch {
		case lookUp == nil:
			return nil
		case maybeSent || says(err, usedWords) || !errors.Is(lookUp, chains.ErrUnknown):
			return pool.Stop(fmt.Errorf("the outcome is not known yet: %w", err))
		}
		return &chains.Refusal{Reason: complaint.Text()}
	})
}

func isAccepted(err error) bool {
	known := says(err, []string{"known transaction"}) && !says(err, []string{"unknown transaction"})
	return isRejection(err) && (known || says(err, acceptedWords))
}
