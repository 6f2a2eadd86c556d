package stellarnode

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"maps"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/stellar/go-stellar-sdk/toid"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
)

func token(l *ledger, transaction, operation int) int64 {
	return toid.New(int32(l.number), int32(transaction), int32(operation)).ToInt64()
}

func (n *Node) root(*http.Request, []byte) (int, any) {
	oldest, latest := n.window()
	root := struct {
		Latest     uint32    `json:"history_latest_ledger"`
		LatestTime time.Time `json:"history_latest_ledger_closed_at,omitzero"`
		Oldest     uint32    `json:"history_elder_ledger"`
		Core       uint32    `json:"core_latest_ledger"`
		Passphrase string    `json:"network_passphrase"`
	}{Latest: latest.number, Oldest: oldest.number, Core: n.head().number, Passphrase: n.passphrase}
	if !n.legacy {
		root.LatestTime = latest.time
	}
	return http.StatusOK, root
}

type ledgerRecord struct {
	ID         string    `json:"id"`
	Token      int64     `json:"paging_token,string"`
	Hash       string    `json:"hash"`
	Previous   string    `json:"prev_hash"`
	Number     uint32    `json:"sequence"`
	Operations int       `json:"operation_count"`
	Time       time.Time `json:"closed_at"`
	Header     string    `json:"header_xdr"`
}

func (l *ledger) record() ledgerRecord {
	record := ledgerRecord{
		ID: l.header.Hash.HexString(), Token: token(l, 0, 0), Hash: l.header.Hash.HexString(), Previous: l.header.Header.PreviousLedgerHash.HexString(),
		Number: l.number, Time: l.time, Header: encode64(l.header.Header),
	}
	for _, tx := range l.transactions {
		if tx.succeeded() {
			record.Operations += len(tx.operations)
		}
	}
	return record
}

type transactionRecord struct {
	ID         string         `json:"id"`
	Token      int64          `json:"paging_token,string"`
	Successful *bool          `json:"successful,omitempty"`
	Hash       string         `json:"hash"`
	Ledger     uint32         `json:"ledger"`
	Time       time.Time      `json:"created_at"`
	Source     chains.Address `json:"source_account"`
	Sequence   int64          `json:"source_account_sequence,string"`
	FeePaid    int64          `json:"fee_paid,omitempty"`
	FeeAccount chains.Address `json:"fee_account,omitempty"`
	FeeCharged int64          `json:"fee_charged,string,omitempty"`
	MaxFee     int64          `json:"max_fee,string,omitempty"`
	Operations int            `json:"operation_count"`
	Envelope   string         `json:"envelope_xdr"`
	Result     string         `json:"result_xdr"`
	Meta       string         `json:"result_meta_xdr,omitempty"`
	FeeMeta    string         `json:"fee_meta_xdr"`
	MemoType   string         `json:"memo_type"`
	Memo       string         `json:"memo,omitempty"`
	MemoBytes  []byte         `json:"memo_bytes,omitempty"`
	Signatures [][]byte       `json:"signatures"`
}

func (n *Node) transactionRecord(tx *transaction) *transactionRecord {
	memo := tx.envelope.Memo()
	record := &transactionRecord{
		ID: tx.hash.HexString(), Token: token(tx.ledger, tx.order, 0), Hash: tx.hash.HexString(), Ledger: tx.ledger.number, Time: tx.ledger.time,
		Source: tx.source, Sequence: tx.envelope.SeqNum(), Operations: len(tx.operations),
		Envelope: tx.encoded, Result: tx.result(), FeeMeta: encode64(xdr.LedgerEntryChanges{}),
		MemoType: []string{"none", "text", "id", "hash", "return"}[memo.Type],
	}
	text, _ := memo.GetText()
	if record.Memo = text; memo.Id != nil {
		record.Memo = strconv.FormatUint(uint64(*memo.Id), 10)
	} else if hash := cmp.Or(memo.Hash, memo.RetHash); hash != nil {
		record.Memo = base64.StdEncoding.EncodeToString(hash[:])
	}
	for _, signature := range tx.envelope.Signatures() {
		record.Signatures = append(record.Signatures, signature.Signature)
	}
	if n.legacy {
		record.FeePaid, record.Meta = tx.fee(), encode64(xdr.TransactionMeta{Operations: new(make([]xdr.OperationMeta, len(tx.operations)))})
		return record
	}
	record.Successful, record.MemoBytes = new(tx.succeeded()), []byte(text)
	record.FeeAccount, record.FeeCharged, record.MaxFee = tx.payer, tx.fee(), tx.maxFee()
	if n.faults.WithMeta {
		record.Meta = tx.meta(!n.faults.NoClassicEvents)
	}
	return record
}

type assetFields struct {
	AssetType   string `json:"asset_type,omitempty"`
	AssetCode   string `json:"asset_code,omitempty"`
	AssetIssuer string `json:"asset_issuer,omitempty"`
}

func fieldsOf(asset xdr.Asset) assetFields {
	return assetFields{xdr.AssetTypeToString[asset.Type], strings.TrimRight(asset.GetCode(), "\x00"), asset.GetIssuer()}
}

// moveFields describe a payment, or a balance change that a contract made.
type moveFields struct {
	Type string `json:"type"`
	assetFields
	From    chains.Address `json:"from,omitempty"`
	To      chains.Address `json:"to,omitempty"`
	Amount  string         `json:"amount,omitempty"`
	MuxedID *xdr.Uint64    `json:"destination_muxed_id,string,omitempty"`
}

type operationRecord struct {
	ID         int64             `json:"id,string"`
	Token      int64             `json:"paging_token,string"`
	Successful *bool             `json:"transaction_successful,omitempty"`
	Source     chains.Address    `json:"source_account"`
	TypeNumber xdr.OperationType `json:"type_i"`
	Time       time.Time         `json:"created_at"`
	Tx         string            `json:"transaction_hash"`
	moveFields
	StartingBalance string             `json:"starting_balance,omitempty"`
	Funder          chains.Address     `json:"funder,omitempty"`
	Account         chains.Address     `json:"account,omitempty"`
	Into            chains.Address     `json:"into,omitempty"`
	Changes         []moveFields       `json:"asset_balance_changes,omitempty"`
	Transaction     *transactionRecord `json:"transaction,omitempty"`
}

var operationNames = map[xdr.OperationType]string{
	xdr.OperationTypeCreateAccount:            "create_account",
	xdr.OperationTypePayment:                  "payment",
	xdr.OperationTypePathPaymentStrictReceive: "path_payment_strict_receive",
	xdr.OperationTypePathPaymentStrictSend:    "path_payment_strict_send",
	xdr.OperationTypeAccountMerge:             "account_merge",
	xdr.OperationTypeChangeTrust:              "change_trust",
	xdr.OperationTypeBumpSequence:             "bump_sequence",
	xdr.OperationTypeInvokeHostFunction:       "invoke_host_function",
}

func (n *Node) operationRecord(tx *transaction, index int, join bool) operationRecord {
	operation, id := tx.operations[index], token(tx.ledger, tx.order, index+1)
	record := operationRecord{ID: id, Token: id, Source: operation.source, TypeNumber: operation.body.Type, Time: tx.ledger.time, Tx: tx.hash.HexString()}
	for _, m := range operation.moves {
		fields := moveFields{assetFields: fieldsOf(m.asset), From: m.from, To: m.to, Amount: n.decimal(int64(m.amount))}
		switch operation.body.Type {
		case xdr.OperationTypeCreateAccount:
			record.Funder, record.Account, record.StartingBalance = m.from, m.to, fields.Amount
		case xdr.OperationTypeAccountMerge:
			record.Account, record.Into = m.from, m.to
		case xdr.OperationTypeInvokeHostFunction:
			if fields.Type, fields.MuxedID = m.action(), m.muxedID; fields.Type == "mint" {
				fields.From = ""
			} else if fields.Type == "burn" {
				fields.To = ""
			}
			record.Changes = append(record.Changes, fields)
		default:
			record.moveFields = fields
		}
	}
	if record.Type = operationNames[operation.body.Type]; !n.legacy {
		record.Successful = new(tx.succeeded())
	}
	if join {
		record.Transaction = n.transactionRecord(tx)
	}
	return record
}

func (n *Node) decimal(units int64) string {
	decimals := int(n.preset.Assets[0].Decimals)
	one := int64(math.Pow10(decimals))
	return fmt.Sprintf("%d.%0*d", units/one, decimals, units%one)
}

func (n *Node) showAccount(request *http.Request, _ []byte) (int, any) {
	address := chains.Address(request.PathValue("account"))
	account := n.accounts[address]
	if account == nil {
		return notFound()
	}
	type balance struct {
		Balance string `json:"balance"`
		assetFields
	}
	record := struct {
		ID             chains.Address `json:"id"`
		Account        chains.Address `json:"account_id"`
		Sequence       int64          `json:"sequence,string"`
		SequenceLedger uint32         `json:"sequence_ledger,omitempty"`
		Balances       []balance      `json:"balances"`
	}{ID: address, Account: address, Sequence: account.sequence}
	if !n.legacy {
		record.SequenceLedger = account.sequenceLedger
	}
	for _, id := range slices.Sorted(maps.Keys(account.balances)) {
		if asset, err := assetOf(id); err == nil {
			record.Balances = append(record.Balances, balance{n.decimal(account.balances[id]), fieldsOf(asset)})
		}
	}
	return http.StatusOK, record
}
