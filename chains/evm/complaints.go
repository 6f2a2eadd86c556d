package evm

import (
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

// Nodes agree on few error codes, so most complaints are told by their words.

const (
	codePruned   = 4444
	codeNoMethod = -32601
)

var (
	behindWords = []string{
		"beyond current head", "unknown block", "header not found", "block not found", "indexing is in progress",
		"after last accepted block", "greater than latest", "block is out of range",
	}
	prunedWords = []string{
		"pruned history", "has been pruned", "history is pruned", "history not available",
		"due to pruning", "data before txnum", // Erigon
		"receipt not available for", // Nethermind
	}
	rangeWords = []string{
		"block range", "blocks range", "range too large", "range is too", "returned more than", "exceeds limit of", "limited to a",
		"response too large", "response size", "response is too big", "limit the query", "max results", "too many logs",
		"too many blocks", "not supported on freetier", "query timeout",
	}
	addressWords = []string{"exceed max addresses", "exceed max topics", "too many addresses", "too many topics", "too many parameters"}
	noStateWords = []string{
		"missing trie node", "historical state", "state is not available", "state not available", "state unavailable",
		"no state available", "no state found", "is pruned", "archive",
	}
)

// noMethod is what providers say of a method that they lack, or that the plan
// does not include. It is narrow, since a false match would give up on traces.
var noMethod = regexp.MustCompile(`(?i)(method|debug_|tracer|namespace).*(not (exist|available|supported|allowed|whitelisted|found|enabled)|disabled)|(unsupported|unknown) method|not implemented|upgrade.*(plan|tier)`)

func lacksMethod(err error) bool {
	if rpc, ok := errors.AsType[*pool.RPCError](err); ok && (rpc.Code == codeNoMethod || noMethod.MatchString(rpc.Text())) {
		return true
	}
	status, ok := errors.AsType[*pool.StatusError](err)
	return ok && (status.Status == http.StatusForbidden || status.Status == http.StatusMethodNotAllowed)
}

// lacksState reports whether a call that runs on a block's state came too late for it.
func lacksState(err error) bool { return says(err, noStateWords) || errors.Is(err, pool.ErrPruned) }

// errShifted means that two answers came from different forks.
var errShifted = fmt.Errorf("the chain changed while it was being read: %w", chains.ErrUnknown)

func says(err error, phrases []string) bool {
	if err == nil {
		return false
	}
	text := strings.ToLower(err.Error())
	return slices.ContainsFunc(phrases, func(phrase string) bool { return strings.Contains(text, phrase) })
}

func hasCode(err error, code int) bool {
	rpc, ok := errors.AsType[*pool.RPCError](err)
	return ok && rpc.Code == code
}

// isRejection reports whether a working node said no to this very call.
func isRejection(err error) bool {
	return errors.As(err, new(*pool.RPCError)) && !pool.Throttled(err)
}

// interpret marks the errors that mean "not yet" and "not any more".
func interpret(err error) error {
	switch {
	case hasCode(err, codePruned), says(err, prunedWords):
		return fmt.Errorf("%w: %w", pool.ErrPruned, err)
	case says(err, behindWords):
		return fmt.Errorf("%w: %w", chains.ErrUnknown, err)
	}
	return err
}

func isTooWide(err error) bool {
	status, ok := errors.AsType[*pool.StatusError](err)
	return errors.Is(err, pool.ErrTooLarge) || says(err, rangeWords) || ok && status.Status == http.StatusRequestEntityTooLarge
}
