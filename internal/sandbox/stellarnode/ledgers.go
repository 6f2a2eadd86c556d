package stellarnode

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding"
	"encoding/base64"
	"slices"
	"sync"
	"time"

	"github.com/stellar/go-stellar-sdk/keypair"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
)

const (
	// firstStored is the ledger after genesis, where a real node's history starts.
	firstStored     = 2
	protocolVersion = 25
	baseFee         = 100
)

// ledgers is the network that one or more nodes serve.
type ledgers struct {
	kind       chains.Kind
	preset     chains.Preset
	passphrase string
	// legacy is Kin: first-format envelopes, no contracts, and no failures stored.
	legacy         bool
	buyer, sponsor chains.Address

	mu       sync.Mutex
	closed   []*ledger
	queue    []*transaction
	byHash   map[string]*transaction
	accounts map[chains.Address]*account
	keys     map[chains.Address]*keypair.Full
	// contracts are those of the assets that anyone holds.
	contracts map[xdr.ContractId]xdr.Asset
	shift     time.Duration
}

type ledger struct {
	number       uint32
	time         time.Time
	header       xdr.LedgerHeaderHistoryEntry
	transactions []*transaction
}

func newLedgers(kind chains.Kind, preset chains.Preset, passphrase string) *ledgers {
	l := &ledgers{
		kind: kind, preset: preset, passphrase: passphrase, legacy: kind.Name == "kin",
		byHash: map[string]*transaction{}, accounts: map[chains.Address]*account{},
		keys: map[chains.Address]*keypair.Full{}, contracts: map[xdr.ContractId]xdr.Asset{},
	}
	l.buyer, l.sponsor = l.newAccount(), l.newAccount()
	l.closeLedger()
	return l
}

func (l *ledgers) head() *ledger { return l.closed[len(l.closed)-1] }

func (l *ledgers) ledger(number uint32) *ledger { return l.closed[number-firstStored] }

func (l *ledgers) now() time.Time { return time.Now().Add(l.shift).UTC().Truncate(time.Second) }

// Mine implements local.Chain.
func (l *ledgers) Mine(blocks int) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	for range blocks {
		l.closeLedger()
	}
	return nil
}

// Reset starts the history again from genesis, as a test network does. Accounts stay.
func (l *ledgers) Reset() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closed, l.queue = nil, nil
	clear(l.byHash)
	for _, account := range l.accounts {
		account.sequenceLedger = 0
	}
	l.closeLedger()
}

// ShiftClock moves the clock that stamps ledgers and judges time bounds.
func (l *ledgers) ShiftClock(by time.Duration) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.shift += by
}

// closeLedger applies the queue. What has become invalid there is dropped.
func (l *ledgers) closeLedger() {
	next := &ledger{number: firstStored, time: l.now()}
	header := &next.header.Header
	if len(l.closed) == 0 {
		_, _ = rand.Read(header.PreviousLedgerHash[:]) // never fails
	} else {
		head := l.head()
		next.number, header.PreviousLedgerHash = head.number+1, head.header.Hash
		if next.time.Before(head.time) {
			next.time = head.time
		}
	}
	header.LedgerVersion, header.LedgerSeq, header.BaseFee = protocolVersion, xdr.Uint32(next.number), baseFee
	header.ScpValue.CloseTime = xdr.TimePoint(next.time.Unix())
	next.header.Hash = sha256.Sum256(encode(header))
	for _, tx := range l.queue {
		if tx.code = l.judge(tx, 0); tx.code != xdr.TransactionResultCodeTxSuccess {
			continue
		}
		if l.apply(tx, next); l.legacy && !tx.succeeded() {
			continue
		}
		next.transactions = append(next.transactions, tx)
		tx.ledger, tx.order = next, len(next.transactions)
		l.byHash[tx.hash.HexString()], l.byHash[tx.innerHash.HexString()] = tx, tx
	}
	l.closed, l.queue = append(l.closed, next), nil
}

// enqueue takes a transaction for the next ledger, or leaves the reason in its code.
func (l *ledgers) enqueue(tx *transaction) (duplicate bool) {
	if slices.ContainsFunc(l.queue, func(other *transaction) bool { return other.hash == tx.hash }) {
		return true
	}
	if tx.code = l.judge(tx, l.queued(tx.source)); tx.succeeded() {
		if tx.code = l.authorise(tx); tx.succeeded() {
			l.queue = append(l.queue, tx)
		}
	}
	return false
}

func (l *ledgers) queued(source chains.Address) (count int64) {
	for _, tx := range l.queue {
		if tx.source == source {
			count++
		}
	}
	return count
}

// encode panics, since this package encodes only what it built or decoded.
func encode(value encoding.BinaryMarshaler) []byte {
	raw, err := value.MarshalBinary()
	if err != nil {
		panic(err)
	}
	return raw
}

func encode64(value encoding.BinaryMarshaler) string {
	return base64.StdEncoding.EncodeToString(encode(value))
}
