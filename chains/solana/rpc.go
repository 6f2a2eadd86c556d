package solana

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

const (
	finalized = "finalized"
	// newestVersion is the newest transaction format that we can read.
	newestVersion = 1
	// accountsPerCall is the most that getMultipleAccounts takes.
	accountsPerCall = 100
)

// The error codes of Solana's nodes.
const (
	codeCleanedUp       = -32001
	codePreflight       = -32002
	codeBadSignature    = -32003
	codeNotAvailable    = -32004
	codePrecompile      = -32006
	codeSkipped         = -32007
	codeSkippedInStore  = -32009
	codeNoHistory       = -32011
	codeSignatureLength = -32013
	codeNoStatusYet     = -32014
	codeNewVersion      = -32015
	codeBehindMinSlot   = -32016
	codeStoreDown       = -32019
	codeUnknownCursor   = -32020
	codeInvalidRequest  = -32600
	codeNoMethod        = -32601
	codeInvalidParams   = -32602
	codeInternal        = -32603
	// codeBeyondPlan is a provider's, for a range wider than the customer may ask for.
	codeBeyondPlan = -32614
)

var errNewVersion = fmt.Errorf("its format is newer than transaction version %d: upgrade Tollbell", newestVersion)

// params are a call's positional parameters, which are of mixed types.
type params []any

// options are the last parameter of most calls.
type options struct {
	Commitment     string `json:"commitment,omitempty"`
	Encoding       string `json:"encoding,omitempty"`
	MinContextSlot uint64 `json:"minContextSlot,omitempty"`
	MaxVersion     int    `json:"maxSupportedTransactionVersion,omitempty"`
	Details        string `json:"transactionDetails,omitempty"`
	Rewards        *bool  `json:"rewards,omitempty"`
	Limit          int    `json:"limit,omitempty"`
	Before         string `json:"before,omitempty"`
	SearchHistory  bool   `json:"searchTransactionHistory,omitempty"`
	Preflight      string `json:"preflightCommitment,omitempty"`
}

// atSlot is a result that says which slot the node had reached.
type atSlot[T any] struct {
	Context struct {
		Slot uint64 `json:"slot"`
	} `json:"context"`
	Value T `json:"value"`
}

func hasCode(err error, codes ...int) bool {
	answer, ok := errors.AsType[*pool.RPCError](err)
	return ok && slices.Contains(codes, answer.Code) && !pool.Throttled(err)
}

// isDeclined reports whether a provider does not offer a call, or not at that size.
func isDeclined(err error) bool {
	return hasCode(err, codeInvalidRequest, codeNoMethod, codeInvalidParams, codeBeyondPlan)
}

// explain turns a node's "not yet" into chains.ErrUnknown, so that the pool
// asks the next node and does not hold it against this one.
func explain(err error) error {
	switch {
	case hasCode(err, codeCleanedUp, codeNotAvailable, codeSkipped, codeSkippedInStore, codeNoStatusYet, codeBehindMinSlot, codeUnknownCursor):
		return fmt.Errorf("%w: %w", chains.ErrUnknown, err)
	case hasCode(err, codeNoHistory):
		return fmt.Errorf("%w; use a node that runs with --enable-rpc-transaction-history", err)
	}
	return err
}

func call[T any](ctx context.Context, node *pool.Node, method string, arguments ...any) (result T, err error) {
	err = node.Call(ctx, method, append(params{}, arguments...), &result)
	return result, explain(err)
}

func marshalCall(method string, arguments params) ([]byte, error) {
	encoded, err := json.Marshal(arguments)
	return fmt.Appendf(nil, `{"jsonrpc":"2.0","id":1,"method":%q,"params":%s}`, method, encoded), err
}

// account is an account's state.
type account struct {
	Program  sol.PublicKey `json:"owner"`
	Lamports uint64        `json:"lamports"`
	Data     sol.Data      `json:"data"`
}

// readAccounts returns the accounts in order, with nil for any that does not
// exist, and the slot that the node had reached.
func readAccounts(ctx context.Context, node *pool.Node, keys []sol.PublicKey, minSlot uint64) (accounts []*account, slot uint64, err error) {
	for chunk := range slices.Chunk(keys, accountsPerCall) {
		reply, err := call[atSlot[[]*account]](ctx, node, "getMultipleAccounts", chunk, options{Commitment: finalized, Encoding: "base64", MinContextSlot: minSlot})
		if err != nil {
			return nil, 0, err
		}
		if len(reply.Value) != len(chunk) {
			return nil, 0, fmt.Errorf("getMultipleAccounts: asked for %d accounts and got %d", len(chunk), len(reply.Value))
		}
		if reply.Context.Slot < minSlot {
			return nil, 0, fmt.Errorf("%w: its accounts are at slot %d, before %d", chains.ErrUnknown, reply.Context.Slot, minSlot)
		}
		accounts, slot = append(accounts, reply.Value...), reply.Context.Slot
	}
	return accounts, slot, nil
}

func (c *chain) accounts(ctx context.Context, keys []sol.PublicKey) (accounts []*account, err error) {
	if len(keys) == 0 {
		return nil, nil
	}
	err = c.nodes.Do(ctx, func(node *pool.Node) (err error) {
		accounts, _, err = readAccounts(ctx, node, keys, 0)
		return err
	})
	return accounts, err
}
