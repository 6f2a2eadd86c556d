package evm

import (
	"context"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

// intendedBy reads what a pooled transaction means to pay, while a node still
// has it: once it is replaced, none does. It is a call of its own so that
// reading blocks need not decode every input.
func (c *chain) intendedBy(ctx context.Context, hash common.Hash) (intended []chains.Transfer, read bool) {
	var body struct {
		transaction
		Input hexutil.Bytes `json:"input"`
	}
	err := c.pool.Do(ctx, func(node *pool.Node) error {
		return callAll(ctx, node, &pool.Call{Method: "eth_getTransactionByHash", Params: params{hash}, Result: &body})
	})
	if err != nil || body.Hash != hash {
		return nil, false
	}
	movements, opaque := c.intent(types.NewTx(&types.LegacyTx{To: body.To, Value: body.Value.ToInt(), Data: body.Input}), body.From)
	if opaque || len(body.Authorizations) > 0 {
		return nil, true
	}
	return c.unmined(movements, hash), true
}
