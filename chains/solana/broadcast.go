package solana

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

func (c *chain) Broadcast(ctx context.Context, raw []byte) error {
	tried := 0
	return c.nodes.Do(ctx, func(node *pool.Node) error {
		tried++
		_, err := call[string](ctx, node, "sendTransaction", base64.StdEncoding.EncodeToString(raw), options{Encoding: "base64", Preflight: finalized})
		if !hasCode(err, codePreflight, codeBadSignature, codePrecompile, codeSignatureLength, codeNewVersion, codeInvalidParams) {
			return err
		}
		answer, _ := errors.AsType[*pool.RPCError](err)
		says := func(name, words string) bool {
			return bytes.Contains(answer.Data, []byte(`"`+name+`"`)) || strings.Contains(strings.ToLower(answer.Message), words)
		}
		switch {
		case says("AlreadyProcessed", "already been processed"):
			return nil
		case says("BlockhashNotFound", "blockhash not found"):
			// A node that is behind says this, and so does any after our own success.
			return fmt.Errorf("%w: %w", chains.ErrUnknown, err)
		case tried > 1:
			return pool.Stop(fmt.Errorf("an earlier node may have taken it, though this one says %w", err))
		}
		return refusal{&chains.Refusal{Reason: answer.Error()}, answer}
	})
}

// refusal is a chains.Refusal that keeps the node's answer, for Kin's clients.
type refusal struct {
	*chains.Refusal
	answer *pool.RPCError
}

func (r refusal) Unwrap() error { return r.Refusal }

// TransactionError returns the simulation's error as JSON, or nil if there is none.
func (r refusal) TransactionError() []byte {
	var simulation struct {
		Err json.RawMessage `json:"err"`
	}
	if unmarshal(r.answer.Data, &simulation) != nil {
		return nil
	}
	return simulation.Err
}
