package pool

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	jsonv2 "github.com/go-json-experiment/json"
	jsonv1 "github.com/go-json-experiment/json/v1"

	"github.com/tollbell/tollbell/chains"
)

const (
	maxBatch = 100
	// smallBatch is what any budget allows, so that calls that check each other stay together.
	smallBatch = 4
	// batchMemory is how long a smaller batch size is kept: its cause may pass.
	batchMemory = 10 * time.Minute
)

// RPCError is a JSON-RPC error object. Its codes differ from chain to chain.
type RPCError struct {
	Code    int             `json:"code"`
	Message string          `json:"message"`
	Data    json.RawMessage `json:"data,omitempty"`
}

func (e *RPCError) Error() string { return fmt.Sprintf("RPC error %d: %s", e.Code, e.Text()) }

// Text is the message, made fit to log and store: short, on one line, and valid UTF-8.
func (e *RPCError) Text() string { return quote(e.Message) }

// Call is one JSON-RPC call of a batch.
type Call struct {
	Method string
	// Params is a slice or a struct, and Result a pointer, as for encoding/json.
	Params, Result any
	// Err is the call's own outcome: an *RPCError, or chains.ErrUnknown for null.
	Err error
}

type request struct {
	Version string `json:"jsonrpc"`
	ID      int    `json:"id"`
	Method  string `json:"method"`
	Params  any    `json:"params,omitempty"`
}

type response struct {
	ID     json.RawMessage `json:"id"`
	Result json.RawMessage `json:"result"`
	Error  *RPCError       `json:"error"`
}

var decoding = jsonv2.JoinOptions(jsonv1.DefaultOptionsV1(), jsonv1.ReportErrorsWithLegacySemantics(false))

// decode reads what encoding/json does, in one pass and so in half the time.
func decode(text []byte, into any) error { return jsonv2.Unmarshal(text, into, decoding) }

// Reader takes in a reply as it arrives and returns the JSON to decode.
type Reader func(io.Reader) ([]byte, error)

// Call makes one JSON-RPC call. A null result is chains.ErrUnknown. An error
// object is an *RPCError at any HTTP status.
func (n *Node) Call(ctx context.Context, method string, params, result any) error {
	return n.call(ctx, &Call{Method: method, Params: params, Result: result}, io.ReadAll)
}

func (n *Node) call(ctx context.Context, call *Call, read Reader) error {
	reply, err := n.post(ctx, request{"2.0", 1, call.Method, call.Params}, 1, read)
	if err != nil {
		return fmt.Errorf("%s: %w", call.Method, err)
	}
	var answer response
	if err := decode(reply, &answer); err != nil {
		return fmt.Errorf("%s: the reply is not JSON-RPC: %w", call.Method, err)
	}
	return n.settle(call.Method, answer, call.Result)
}

// Batch makes the calls, in order, in as few requests as the node accepts, and
// sets each one's Err. It returns an error only if some went unanswered.
func (n *Node) Batch(ctx context.Context, calls []*Call) error {
	return n.BatchThrough(ctx, calls, io.ReadAll)
}

// BatchThrough is Batch with each reply passed through read, which can thin
// out a large one as it arrives.
func (n *Node) BatchThrough(ctx context.Context, calls []*Call, read Reader) error {
	limit, refusal := n.batchSize(), error(nil)
	for left := calls; len(left) > 0; {
		size := min(len(left), limit)
		switch err := n.batch(ctx, left[:size], read); {
		case err == nil:
			left = left[size:]
		case errors.Is(err, errBatchRefused):
			limit, refusal = size/2, err
		default:
			return err
		}
	}
	// Some nodes refuse a whole batch for one bad call, which says nothing of its size.
	if errors.Is(refusal, errBatchTooLarge) || refusal != nil && !slices.ContainsFunc(calls, isRejected) {
		n.limitBatches(limit)
	}
	return nil
}

var (
	errBatchRefused  = errors.New("the node refused the batch")
	errBatchTooLarge = fmt.Errorf("%w for its size", errBatchRefused)
	errNotBatchReply = errors.New("the reply to a batch is not JSON-RPC")
)

func isRejected(call *Call) bool { return errors.As(call.Err, new(*RPCError)) }

func (n *Node) batch(ctx context.Context, calls []*Call, read Reader) error {
	if len(calls) == 1 {
		call := calls[0]
		call.Err = n.call(ctx, call, read)
		if isRejected(call) || errors.Is(call.Err, chains.ErrUnknown) {
			return nil
		}
		return call.Err
	}
	requests := make([]request, len(calls))
	for i, call := range calls {
		requests[i] = request{"2.0", i, call.Method, call.Params}
	}
	answers, err := n.postBatch(ctx, requests, read)
	if n.mayLackBatches(ctx, err) { // once may be chance
		if answers, err = n.postBatch(ctx, requests, read); n.mayLackBatches(ctx, err) {
			return errBatchRefused
		}
	}
	if err != nil {
		return err
	}
	n.takesBatches.Store(true)
	for i, call := range calls {
		call.Err = n.settle(call.Method, answers[i], call.Result)
	}
	return nil
}

func (n *Node) postBatch(ctx context.Context, requests []request, read Reader) ([]response, error) {
	reply, err := n.post(ctx, requests, len(requests), read)
	if status, ok := errors.AsType[*StatusError](err); ok && !Throttled(err) {
		switch {
		case bytes.Contains(bytes.ToLower(status.Body), []byte("batch")):
			return nil, errBatchTooLarge
		case status.Status/100 == 4 && status.Status != http.StatusUnauthorized:
			return nil, errBatchRefused
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", requests[0].Method, err)
	}
	return n.sortAnswers(reply, len(requests))
}

// mayLackBatches reports whether a node that has never answered a batch failed
// as a server does that expects a single call: it crashed, or hung up.
func (n *Node) mayLackBatches(ctx context.Context, err error) bool {
	if err == nil || ctx.Err() != nil || n.takesBatches.Load() {
		return false
	}
	if status, ok := errors.AsType[*StatusError](err); ok {
		return status.Status == http.StatusInternalServerError || status.Status == http.StatusNotImplemented
	}
	return errors.Is(err, io.EOF) || errors.Is(err, errNotBatchReply)
}

// sortAnswers matches answers to calls by id: they may come in any order, in
// part, or as one error for all.
func (n *Node) sortAnswers(reply []byte, count int) ([]response, error) {
	if bytes.HasPrefix(bytes.TrimSpace(reply), []byte("{")) {
		reply = bytes.Join([][]byte{{'['}, reply, {']'}}, nil)
	}
	var unsorted []response
	if err := decode(reply, &unsorted); err != nil {
		return nil, fmt.Errorf("%w: %w", errNotBatchReply, err)
	}
	answers, answered := make([]response, count), 0
	for _, answer := range unsorted {
		switch {
		case answer.Error == nil:
		case Throttled(answer.Error) && len(unsorted) < count:
			return nil, n.settle("batch", answer, nil)
		case strings.Contains(strings.ToLower(answer.Error.Message), "batch"):
			return nil, errBatchTooLarge
		}
		id := -1
		if json.Unmarshal(bytes.Trim(answer.ID, `"`), &id) == nil && id >= 0 && id < count && answers[id].ID == nil {
			answers[id] = answer
			answered++
		}
	}
	if answered < count {
		return nil, errBatchRefused
	}
	return answers, nil
}

func (n *Node) post(ctx context.Context, message any, calls int, read Reader) ([]byte, error) {
	body, err := json.Marshal(message)
	if err != nil {
		return nil, Stop(err)
	}
	var reply []byte
	err = n.Stream(ctx, body, calls, func(body io.Reader) (err error) {
		reply, err = read(body)
		return err
	})
	if status, ok := errors.AsType[*StatusError](err); ok {
		var answer response
		if json.Unmarshal(status.Body, &answer) == nil && answer.Error != nil {
			return nil, httpRPCError{answer.Error, status}
		}
	}
	return reply, err
}

// httpRPCError is an error object that came with a failing HTTP status.
type httpRPCError struct {
	rpc    *RPCError
	status *StatusError
}

func (e httpRPCError) Error() string   { return fmt.Sprintf("HTTP %d, %s", e.status.Status, e.rpc) }
func (e httpRPCError) Unwrap() []error { return []error{e.rpc, e.status} }

func (n *Node) settle(method string, answer response, result any) error {
	switch {
	case answer.Error != nil:
		answer.Error.Message = n.secrets.Replace(answer.Error.Message)
		return fmt.Errorf("%s: %w", method, answer.Error)
	case answer.Result == nil:
		return fmt.Errorf("%s: the reply has neither result nor error", method)
	case string(answer.Result) == "null":
		return fmt.Errorf("%s: %w", method, chains.ErrUnknown)
	}
	if err := decode(answer.Result, result); err != nil {
		return fmt.Errorf("%s: unreadable result: %w", method, err)
	}
	return nil
}

// batchSize keeps within a second's budget too: a batch reaches the node all at once.
func (n *Node) batchSize() int {
	n.mu.Lock()
	defer n.mu.Unlock()
	size := maxBatch
	if time.Now().Before(n.batchLimitUntil) {
		size = n.batchLimit
	}
	if n.budget != nil {
		size = min(size, max(n.budget.Burst(), smallBatch))
	}
	return size
}

func (n *Node) limitBatches(size int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.batchLimit, n.batchLimitUntil = size, time.Now().Add(batchMemory)
}
