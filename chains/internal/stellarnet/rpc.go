package stellarnet

import (
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	protocol "github.com/stellar/go-stellar-sdk/protocols/rpc"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
	"github.com/tollbell/tollbell/chains/internal/stellartx"
)

const (
	// The largest pages that a node allows by default.
	maxEventsPage       = 10_000
	maxTransactionsPage = 200
	// maxEventsSpan is the most ledgers that one call of getEvents searches.
	maxEventsSpan = 10_000
	// rememberedTimes reaches back past any second look.
	rememberedTimes = 256
)

// rpc is a Stellar RPC node.
type rpc struct {
	chain *Chain
	node  *pool.Node
	// classicFrom is the earliest ledger in which the node was seen to emit
	// events for classic payments, or zero.
	classicFrom                  atomic.Uint64
	eventsPage, transactionsPage atomic.Uint64
	// eventsSpan is how many ledgers the node is thought to search in time.
	eventsSpan atomic.Uint64
	// times spares calls of getLedgers, whose reply holds the whole ledger.
	times *lru.Cache[uint64, time.Time]
}

func newRPC(chain *Chain, node *pool.Node) *rpc {
	r := &rpc{chain: chain, node: node}
	r.times, _ = lru.New[uint64, time.Time](rememberedTimes) // fails only for a size below one
	r.eventsPage.Store(maxEventsPage)
	r.eventsSpan.Store(maxEventsSpan)
	r.transactionsPage.Store(maxTransactionsPage)
	return r
}

// unixTime is a time in seconds, which some methods quote and others do not.
type unixTime struct{ time.Time }

func (t *unixTime) UnmarshalJSON(text []byte) error {
	var seconds int64
	if err := json.Unmarshal(bytes.Trim(text, `"`), &seconds); err != nil {
		return err
	}
	if seconds > 0 {
		t.Time = time.Unix(seconds, 0).UTC()
	}
	return nil
}

// rpcHistory is the part of a reply that says which ledgers the node has.
type rpcHistory struct {
	Latest     uint64   `json:"latestLedger"`
	LatestTime unixTime `json:"latestLedgerCloseTime"`
	Oldest     uint64   `json:"oldestLedger"`
	OldestTime unixTime `json:"oldestLedgerCloseTime"`
}

func (r *rpc) remember(h rpcHistory) {
	if !h.LatestTime.IsZero() {
		r.times.Add(h.Latest, h.LatestTime.Time)
	}
}

type rpcTransaction struct {
	Status   string        `json:"status"`
	Hash     chains.TxHash `json:"txHash"`
	Ledger   uint64        `json:"ledger"`
	Time     unixTime      `json:"createdAt"`
	Envelope string        `json:"envelopeXdr"`
	Result   string        `json:"resultXdr"`
	Meta     string        `json:"resultMetaXdr"`
	rpcHistory
}

func (t *rpcTransaction) entry(hash chains.TxHash) entry {
	if t.Status == protocol.TransactionStatusNotFound {
		return entry{hash: hash, problem: notFound{t.Oldest, t.Latest}}
	}
	return entry{
		hash:    hash,
		block:   chains.Block{Number: t.Ledger, Time: t.Time.Time},
		encoded: stellartx.Encoded{Envelope: t.Envelope, Result: t.Result, Meta: t.Meta},
	}
}

func (r *rpc) api() string { return "Stellar RPC" }

func (r *rpc) passphrase(ctx context.Context) (string, error) {
	var reply protocol.GetNetworkResponse
	err := r.node.Call(ctx, protocol.GetNetworkMethodName, nil, &reply)
	return reply.Passphrase, err
}

func (r *rpc) health(ctx context.Context) (history, error) {
	var reply rpcHistory
	if err := r.node.Call(ctx, protocol.GetHealthMethodName, nil, &reply); err != nil {
		return history{}, err
	}
	if reply.Latest == 0 || reply.Oldest == 0 {
		return history{}, errors.New("getHealth: the reply names no ledgers")
	}
	r.remember(reply)
	return history{
		oldest: chains.Block{Number: reply.Oldest, Time: reply.OldestTime.Time},
		latest: chains.Block{Number: reply.Latest, Time: reply.LatestTime.Time},
		state:  reply.Latest,
	}, nil
}

func (r *rpc) history(ctx context.Context) (history, error) {
	h, err := r.health(ctx)
	if err == nil && h.latest.Time.IsZero() { // older versions leave it out
		h.latest, err = r.dated(ctx, h.latest.Number)
	}
	return h, err
}

func (r *rpc) head(ctx context.Context) (chains.Block, error) {
	h, err := r.history(ctx)
	return h.latest, err
}

// dated returns a ledger's number and time, without a call if it can.
func (r *rpc) dated(ctx context.Context, number uint64) (chains.Block, error) {
	if closed, known := r.times.Get(number); known {
		return chains.Block{Number: number, Time: closed}, nil
	}
	return r.ledger(ctx, number)
}

func (r *rpc) ledger(ctx context.Context, number uint64) (chains.Block, error) {
	ledgers, err := r.ledgers(ctx, number, number)
	if err != nil {
		return chains.Block{}, err
	}
	return ledgers[0], nil
}

func (r *rpc) ledgers(ctx context.Context, first, last uint64) ([]chains.Block, error) {
	var reply struct {
		Ledgers []struct {
			Number uint64   `json:"sequence"`
			Hash   string   `json:"hash"`
			Time   unixTime `json:"ledgerCloseTime"`
		} `json:"ledgers"`
	}
	request := protocol.GetLedgersRequest{StartLedger: uint32(first), Pagination: &protocol.LedgerPaginationOptions{Limit: uint(last - first + 1)}}
	if err := r.node.Call(ctx, protocol.GetLedgersMethodName, request, &reply); err != nil {
		return nil, r.explain(ctx, first, err)
	}
	var blocks []chains.Block
	for number := first; number <= last; number++ {
		if len(blocks) == len(reply.Ledgers) || reply.Ledgers[len(blocks)].Number != number {
			return nil, behind(number)
		}
		ledger := reply.Ledgers[len(blocks)]
		blocks = append(blocks, chains.Block{Number: number, Hash: ledger.Hash, Time: ledger.Time.Time})
		r.times.Add(number, ledger.Time.Time)
	}
	return blocks, nil
}

// explain tells lost history from a node that is behind: it refuses both in the same words.
func (r *rpc) explain(ctx context.Context, number uint64, err error) error {
	if !errors.As(err, new(*pool.RPCError)) || pool.Throttled(err) {
		return err
	}
	h, healthErr := r.health(ctx)
	if healthErr != nil {
		return err
	}
	return cmp.Or(h.excludes(number), err)
}

// page makes a call for a page that starts at a ledger, and asks for less for
// as long as the node finds that too much.
func (r *rpc) page(ctx context.Context, first uint64, size *atomic.Uint64, call func(limit uint) error) error {
	for {
		limit := size.Load()
		err := call(uint(limit))
		refusal, refused := errors.AsType[*pool.RPCError](err)
		overLimit := refused && !pool.Throttled(err) && strings.Contains(strings.ToLower(refusal.Message), "limit")
		if limit == 1 || !overLimit && !errors.Is(err, pool.ErrTooLarge) {
			return r.explain(ctx, first, err)
		}
		size.Store(limit / 2)
	}
}

func (r *rpc) lookup(ctx context.Context, hash chains.TxHash) (entry, error) {
	var reply rpcTransaction
	if err := r.node.Call(ctx, protocol.GetTransactionMethodName, protocol.GetTransactionRequest{Hash: string(hash)}, &reply); err != nil {
		return entry{}, err
	}
	found := reply.entry(hash)
	return found, found.problem
}

func (r *rpc) account(ctx context.Context, address chains.Address) (Account, error) {
	id, err := xdr.AddressToAccountId(string(address))
	if err != nil {
		return Account{}, pool.Stop(err)
	}
	key, err := xdr.MarshalBase64(xdr.LedgerKey{Type: xdr.LedgerEntryTypeAccount, Account: &xdr.LedgerKeyAccount{AccountId: id}})
	if err != nil {
		return Account{}, pool.Stop(err)
	}
	var reply protocol.GetLedgerEntriesResponse
	if err := r.node.Call(ctx, protocol.GetLedgerEntriesMethodName, protocol.GetLedgerEntriesRequest{Keys: []string{key}}, &reply); err != nil {
		return Account{}, err
	}
	account := Account{Address: address, ledger: uint64(reply.LatestLedger)}
	if len(reply.Entries) == 0 {
		return account, nil
	}
	var data xdr.LedgerEntryData
	if stellartx.Unmarshal(reply.Entries[0].DataXDR, &data) != nil || data.Account == nil {
		return Account{}, errors.New("getLedgerEntries: the reply is not an account")
	}
	account.Exists, account.Sequence, account.sequenceLedger = true, int64(data.Account.SeqNum), uint64(data.Account.SeqLedger())
	return account, nil
}

func (r *rpc) sentBy(ctx context.Context, account Account) ([]entry, error) {
	if account.sequenceLedger == 0 {
		return nil, nil
	}
	entries, _, err := r.everything(ctx, account.sequenceLedger, account.sequenceLedger)
	if errors.Is(err, pool.ErrPruned) {
		return nil, nil
	}
	return entries, err
}

func (r *rpc) submit(ctx context.Context, raw []byte) (Outcome, error) {
	var reply protocol.SendTransactionResponse
	request := protocol.SendTransactionRequest{Transaction: base64.StdEncoding.EncodeToString(raw)}
	if err := r.node.Call(ctx, protocol.SendTransactionMethodName, request, &reply); err != nil {
		return Outcome{}, err
	}
	return queued(reply.Status, reply.ErrorResultXDR)
}

// queued reads the answer of the node's own queue, which both APIs pass on.
func queued(status, result string) (Outcome, error) {
	switch status {
	case "PENDING", "DUPLICATE":
		return Outcome{}, nil
	case "ERROR":
		return outcomeOf(0, result)
	}
	return Outcome{}, fmt.Errorf("the node said %.40q: %w", status, chains.ErrUnknown)
}
