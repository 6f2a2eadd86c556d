package stellarnet

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
	"github.com/tollbell/tollbell/chains/internal/stellartx"
)

const (
	horizonPage = 200
	// headLedgers are read with the head, so that the scan that follows has its headers.
	headLedgers = 3
)

// horizon is a Horizon server, of today or of Kin's time.
type horizon struct {
	chain *Chain
	node  *pool.Node
	// recent are the ledgers that head last read, oldest first, until a scan takes them.
	recent atomic.Pointer[[]horizonLedger]
}

type horizonLedger struct {
	Number     uint64    `json:"sequence"`
	Hash       string    `json:"hash"`
	Time       time.Time `json:"closed_at"`
	Operations *int      `json:"operation_count"`
}

func (l horizonLedger) block() chains.Block {
	return chains.Block{Number: l.Number, Hash: l.Hash, Time: l.Time.UTC()}
}

type horizonTransaction struct {
	Hash     chains.TxHash `json:"hash"`
	Ledger   uint64        `json:"ledger"`
	Time     time.Time     `json:"created_at"`
	Envelope string        `json:"envelope_xdr"`
	Result   string        `json:"result_xdr"`
	Meta     string        `json:"result_meta_xdr"`
}

func (t *horizonTransaction) entry() entry {
	return entry{
		hash:    t.Hash,
		block:   chains.Block{Number: t.Ledger, Time: t.Time.UTC()},
		encoded: stellartx.Encoded{Envelope: t.Envelope, Result: t.Result, Meta: t.Meta},
	}
}

type horizonRoot struct {
	Passphrase string    `json:"network_passphrase"`
	Oldest     uint64    `json:"history_elder_ledger"`
	Latest     uint64    `json:"history_latest_ledger"`
	LatestTime time.Time `json:"history_latest_ledger_closed_at"`
	Core       uint64    `json:"core_latest_ledger"`
}

func get[T any](ctx context.Context, h *horizon, path string, query url.Values) (resource T, err error) {
	reply, err := h.node.Get(ctx, path, query)
	if err == nil {
		err = json.Unmarshal(reply, &resource)
	}
	if err != nil {
		err = fmt.Errorf("GET /%s: %w", path, err)
	}
	return resource, err
}

func getPage[T any](ctx context.Context, h *horizon, path string, query url.Values) ([]T, error) {
	page, err := get[struct {
		Embedded *struct {
			Records []T `json:"records"`
		} `json:"_embedded"`
	}](ctx, h, path, query)
	switch {
	case err != nil:
		return nil, err
	case page.Embedded == nil:
		return nil, fmt.Errorf("GET /%s: the reply is not a page of records", path)
	}
	return page.Embedded.Records, nil
}

// isProblem recognises one of Horizon's own errors. The same status from a proxy in front of it says nothing.
func isProblem(err error, code int, name string) bool {
	status, ok := errors.AsType[*pool.StatusError](err)
	var problem struct {
		Type string `json:"type"`
	}
	return ok && status.Status == code && json.Unmarshal(status.Body, &problem) == nil && strings.HasSuffix(problem.Type, name)
}

func isAbsent(err error) bool { return isProblem(err, http.StatusNotFound, "not_found") }

func (h *horizon) api() string { return "Horizon" }

func (h *horizon) passphrase(ctx context.Context) (string, error) {
	root, err := get[horizonRoot](ctx, h, "", nil)
	return root.Passphrase, err
}

func (h *horizon) head(ctx context.Context) (chains.Block, error) {
	ledgers, err := getPage[horizonLedger](ctx, h, "ledgers", url.Values{"order": {"desc"}, "limit": {strconv.Itoa(headLedgers)}})
	if err != nil {
		return chains.Block{}, err
	}
	if len(ledgers) == 0 {
		return chains.Block{}, fmt.Errorf("the head is %w", chains.ErrUnknown)
	}
	slices.Reverse(ledgers)
	h.recent.Store(&ledgers)
	return ledgers[len(ledgers)-1].block(), nil
}

func (h *horizon) history(ctx context.Context) (history, error) {
	root, err := get[horizonRoot](ctx, h, "", nil)
	if err != nil {
		return history{}, err
	}
	if root.Oldest == 0 || root.Latest == 0 {
		return history{}, fmt.Errorf("the head is %w", chains.ErrUnknown)
	}
	span := history{oldest: chains.Block{Number: root.Oldest}, latest: chains.Block{Number: root.Latest, Time: root.LatestTime}, state: root.Latest}
	if h.chain.dialect.Legacy { // it reads accounts from the core node, which runs ahead
		span.state = max(root.Core, root.Latest)
	}
	if span.latest.Time.IsZero() {
		span.latest, err = h.ledger(ctx, root.Latest)
	}
	return span, err
}

func (h *horizon) ledger(ctx context.Context, number uint64) (chains.Block, error) {
	ledger, err := get[horizonLedger](ctx, h, "ledgers/"+strconv.FormatUint(number, 10), nil)
	status, refused := errors.AsType[*pool.StatusError](err)
	if isAbsent(err) || refused && status.Status == http.StatusGone || err == nil && ledger.Number != number {
		return chains.Block{}, behind(number)
	}
	return ledger.block(), err
}

func (h *horizon) lookup(ctx context.Context, hash chains.TxHash) (entry, error) {
	tx, err := get[horizonTransaction](ctx, h, "transactions/"+string(hash), nil)
	if isAbsent(err) {
		return entry{}, notFound{}
	}
	if err != nil {
		return entry{}, err
	}
	found := tx.entry()
	found.hash = hash
	if _, err := stellartx.Read(found.encoded, h.chain.dialect.Passphrase); errors.Is(err, stellartx.ErrNoMeta) {
		calls, err := getPage[stellartx.Operation](ctx, h, "transactions/"+string(hash)+"/operations", nil)
		if err != nil {
			return entry{}, err
		}
		if len(calls) == 1 { // a contract call is always alone in its transaction
			found.encoded.Call = &calls[0]
		}
	}
	return found, nil
}

func (h *horizon) account(ctx context.Context, address chains.Address) (Account, error) {
	reply, err := get[struct {
		Sequence       *int64 `json:"sequence,string"`
		SequenceLedger uint64 `json:"sequence_ledger"`
		Balances       []struct {
			Type    string `json:"asset_type"`
			Code    string `json:"asset_code"`
			Issuer  string `json:"asset_issuer"`
			Balance string `json:"balance"`
		} `json:"balances"`
	}](ctx, h, "accounts/"+string(address), nil)
	switch {
	case isAbsent(err):
		return Account{Address: address}, nil
	case err != nil:
		return Account{}, err
	case reply.Sequence == nil:
		return Account{}, errors.New("GET /accounts: the reply is not an account")
	}
	account := Account{Address: address, Exists: true, Sequence: *reply.Sequence, sequenceLedger: reply.SequenceLedger, Balances: map[chains.AssetID]string{}}
	for _, line := range reply.Balances {
		asset := chains.AssetID(line.Code + ":" + line.Issuer)
		if line.Type == "native" {
			asset = chains.Native
		}
		account.Balances[asset] = line.Balance
	}
	return account, nil
}

func (h *horizon) sentBy(ctx context.Context, account Account) ([]entry, error) {
	query := url.Values{"order": {"desc"}, "limit": {strconv.Itoa(horizonPage)}}
	if !h.chain.dialect.Legacy {
		query.Set("include_failed", "true")
	}
	records, err := getPage[horizonTransaction](ctx, h, "accounts/"+string(account.Address)+"/transactions", query)
	if isAbsent(err) {
		return nil, nil
	}
	entries := make([]entry, len(records))
	for i := range records {
		entries[i] = records[i].entry()
	}
	return entries, err
}

// malformedResult is the XDR of tx_malformed with no fee. Horizon gives no result
// for an envelope that it cannot decode, such as one with a newer operation.
const malformedResult = "AAAAAAAAAAD////wAAAAAA=="

// submitted has the fields of every answer to a submission.
type submitted struct {
	Ledger uint64 `json:"ledger"`
	Result string `json:"result_xdr"`
	Extras struct {
		Result string `json:"result_xdr"`
	} `json:"extras"`

	Status         string `json:"tx_status"`
	ErrorResult    string `json:"error_result_xdr"`
	OldErrorResult string `json:"errorResultXdr"`
}

// submit prefers the route that answers at once to the one that waits for a ledger.
func (h *horizon) submit(ctx context.Context, raw []byte) (Outcome, error) {
	if !h.chain.dialect.Legacy {
		outcome, err := h.post(ctx, "transactions_async", raw)
		if status, ok := errors.AsType[*pool.StatusError](err); !ok || status.Status != http.StatusNotFound && status.Status != http.StatusMethodNotAllowed {
			return outcome, err
		}
	}
	return h.post(ctx, "transactions", raw)
}

func (h *horizon) post(ctx context.Context, path string, raw []byte) (Outcome, error) {
	body, err := h.node.PostForm(ctx, path, url.Values{"tx": {base64.StdEncoding.EncodeToString(raw)}})
	if status, ok := errors.AsType[*pool.StatusError](err); ok {
		body = status.Body
	}
	var reply submitted
	_ = json.Unmarshal(body, &reply) // what is not JSON matches no case below
	switch {
	case reply.Status != "":
		return queued(reply.Status, cmp.Or(reply.ErrorResult, reply.OldErrorResult))
	case reply.Extras.Result != "":
		return outcomeOf(0, reply.Extras.Result)
	case isProblem(err, http.StatusBadRequest, "transaction_malformed"): // the sender's fault, which must not rest the node
		return outcomeOf(0, malformedResult)
	case err == nil && reply.Result != "":
		return outcomeOf(reply.Ledger, reply.Result)
	}
	return Outcome{}, fmt.Errorf("POST /%s: %w", path, cmp.Or(err, errors.New("the reply holds no result")))
}
