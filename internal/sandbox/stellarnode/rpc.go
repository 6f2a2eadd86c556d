package stellarnode

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	protocol "github.com/stellar/go-stellar-sdk/protocols/rpc"
	"github.com/stellar/go-stellar-sdk/strkey"
	"github.com/stellar/go-stellar-sdk/toid"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
)

const (
	invalidRequest, unknownMethod, invalidParams = -32600, -32601, -32602
	// eventScanLimit is how many ledgers one getEvents reads.
	eventScanLimit = 10_000
)

var errTimeout = errors.New("the gateway timed out")

type rpcRequest struct {
	ID     json.RawMessage `json:"id"`
	Method string          `json:"method"`
	Params json.RawMessage `json:"params"`
}

type rpcResponse struct {
	Version string          `json:"jsonrpc"`
	ID      json.RawMessage `json:"id"`
	Result  any             `json:"result,omitempty"`
	Error   *rpcError       `json:"error,omitempty"`
}

type rpcError struct {
	Code    int    `json:"code"`
	Message string `json:"message"`
}

func (e *rpcError) Error() string { return e.Message }

func (n *Node) serveRPC(_ *http.Request, body []byte) (int, any) {
	batch := bytes.HasPrefix(bytes.TrimSpace(body), []byte("["))
	if !batch {
		body = fmt.Appendf(nil, "[%s]", body)
	}
	var requests []rpcRequest
	if err := json.Unmarshal(body, &requests); err != nil || len(requests) == 0 {
		return http.StatusOK, rpcResponse{Version: "2.0", Error: &rpcError{invalidRequest, "invalid request"}}
	}
	responses := make([]rpcResponse, len(requests))
	for i, request := range requests {
		result, err := n.dispatch(request)
		responses[i] = rpcResponse{Version: "2.0", ID: request.ID}
		switch coded, hasCode := errors.AsType[*rpcError](err); {
		case err == nil:
			responses[i].Result = result
		case errors.Is(err, errTimeout):
			return http.StatusGatewayTimeout, err.Error()
		case hasCode:
			responses[i].Error = coded
		default:
			responses[i].Error = &rpcError{invalidParams, err.Error()}
		}
	}
	if batch {
		return http.StatusOK, responses
	}
	return http.StatusOK, responses[0]
}

func (n *Node) dispatch(request rpcRequest) (any, error) {
	switch request.Method {
	case protocol.GetNetworkMethodName:
		return protocol.GetNetworkResponse{Passphrase: n.passphrase, ProtocolVersion: protocolVersion}, nil
	case protocol.GetHealthMethodName:
		oldest, latest := n.window()
		return protocol.GetHealthResponse{
			Status: "healthy", LatestLedger: latest.number, LatestLedgerCloseTime: latest.time.Unix(),
			OldestLedger: oldest.number, OldestLedgerCloseTime: oldest.time.Unix(), LedgerRetentionWindow: 120_960,
		}, nil
	case protocol.GetLedgersMethodName:
		return answer(request, n.getLedgers)
	case protocol.GetEventsMethodName:
		return answer(request, n.getEvents)
	case protocol.GetTransactionsMethodName:
		return answer(request, n.getTransactions)
	case protocol.GetTransactionMethodName:
		return answer(request, n.getTransaction)
	case protocol.GetLedgerEntriesMethodName:
		return answer(request, n.getLedgerEntries)
	case protocol.SendTransactionMethodName:
		return answer(request, n.sendTransaction)
	}
	return nil, &rpcError{unknownMethod, "method not found"}
}

func answer[Params, Result any](request rpcRequest, method func(Params) (Result, error)) (any, error) {
	var params Params
	if err := json.Unmarshal(request.Params, &params); err != nil {
		return nil, err
	}
	return method(params)
}

// paged checks a request for ledgers or transactions, and returns its limit.
func (n *Node) paged(start uint32, pagination *protocol.LedgerPaginationOptions) (protocol.LedgerPaginationOptions, error) {
	oldest, latest := n.window()
	held := protocol.LedgerSeqRange{FirstLedger: oldest.number, LastLedger: latest.number}
	if err := protocol.ValidatePagination(start, pagination, cmp.Or(n.faults.MaxPage, 200), held); err != nil {
		return protocol.LedgerPaginationOptions{}, &rpcError{invalidRequest, err.Error()}
	}
	options := *cmp.Or(pagination, &protocol.LedgerPaginationOptions{})
	options.Limit = cmp.Or(options.Limit, 50)
	return options, nil
}

func (n *Node) getLedgers(request protocol.GetLedgersRequest) (reply protocol.GetLedgersResponse, err error) {
	options, err := n.paged(request.StartLedger, request.Pagination)
	if err != nil {
		return reply, err
	}
	if options.Cursor != "" {
		last, err := strconv.ParseUint(options.Cursor, 10, 31)
		if err != nil {
			return reply, err
		}
		request.StartLedger = uint32(last) + 1
	}
	oldest, latest := n.window()
	reply = protocol.GetLedgersResponse{
		LatestLedger: latest.number, LatestLedgerCloseTime: latest.time.Unix(), OldestLedger: oldest.number, OldestLedgerCloseTime: oldest.time.Unix(),
	}
	ledgers := n.visible(request.StartLedger)
	for _, ledger := range ledgers[:min(len(ledgers), int(options.Limit))] {
		reply.Ledgers = append(reply.Ledgers, protocol.LedgerInfo{
			Hash: ledger.header.Hash.HexString(), Sequence: ledger.number, LedgerCloseTime: ledger.time.Unix(),
			LedgerHeader: encode64(ledger.header), LedgerMetadata: encode64(xdr.LedgerCloseMeta{V0: &xdr.LedgerCloseMetaV0{LedgerHeader: ledger.header}}),
		})
		reply.Cursor = strconv.Itoa(int(ledger.number))
	}
	return reply, nil
}

func (n *Node) details(tx *transaction) protocol.TransactionDetails {
	status := protocol.TransactionStatusFailed
	if tx.succeeded() {
		status = protocol.TransactionStatusSuccess
	}
	return protocol.TransactionDetails{
		Status: status, TransactionHash: tx.hash.HexString(), ApplicationOrder: int32(tx.order), FeeBump: tx.envelope.IsFeeBump(),
		EnvelopeXDR: tx.encoded, ResultXDR: tx.result(), ResultMetaXDR: tx.meta(!n.faults.NoClassicEvents), Ledger: tx.ledger.number,
	}
}

func (n *Node) getTransaction(request protocol.GetTransactionRequest) (protocol.GetTransactionResponse, error) {
	oldest, latest := n.window()
	reply := protocol.GetTransactionResponse{
		LatestLedger: latest.number, LatestLedgerCloseTime: latest.time.Unix(), OldestLedger: oldest.number, OldestLedgerCloseTime: oldest.time.Unix(),
		TransactionDetails: protocol.TransactionDetails{Status: protocol.TransactionStatusNotFound},
	}
	if tx := n.find(request.Hash); tx != nil {
		reply.TransactionDetails, reply.LedgerCloseTime = n.details(tx), tx.ledger.time.Unix()
	}
	return reply, nil
}

func (n *Node) getTransactions(request protocol.GetTransactionsRequest) (reply protocol.GetTransactionsResponse, err error) {
	options, err := n.paged(request.StartLedger, request.Pagination)
	if err != nil {
		return reply, err
	}
	after := toid.ID{LedgerSequence: int32(request.StartLedger)}
	if options.Cursor != "" {
		token, err := strconv.ParseInt(options.Cursor, 10, 64)
		if err != nil {
			return reply, err
		}
		after = toid.Parse(token)
	}
	oldest, latest := n.window()
	reply = protocol.GetTransactionsResponse{
		LatestLedger: latest.number, LatestLedgerCloseTime: latest.time.Unix(), OldestLedger: oldest.number, OldestLedgerCloseTime: oldest.time.Unix(),
		Transactions: []protocol.TransactionInfo{},
	}
	for _, ledger := range n.visible(uint32(after.LedgerSequence)) {
		reply.Cursor = toid.New(int32(ledger.number), 0, 1).String()
		for _, tx := range ledger.transactions {
			if int32(ledger.number) == after.LedgerSequence && int32(tx.order) <= after.TransactionOrder {
				continue
			}
			reply.Transactions = append(reply.Transactions, protocol.TransactionInfo{TransactionDetails: n.details(tx), LedgerCloseTime: ledger.time.Unix()})
			if reply.Cursor = toid.New(int32(ledger.number), int32(tx.order), 1).String(); len(reply.Transactions) == int(options.Limit) {
				return reply, nil
			}
		}
	}
	return reply, nil
}

func (n *Node) getEvents(request protocol.GetEventsRequest) (reply protocol.GetEventsResponse, err error) {
	if err := request.Valid(cmp.Or(n.faults.MaxPage, 10_000)); err != nil {
		return reply, err
	}
	options := cmp.Or(request.Pagination, &protocol.PaginationOptions{})
	after := *cmp.Or(options.Cursor, &protocol.Cursor{Ledger: request.StartLedger})
	oldest, latest := n.window()
	if after.Ledger < oldest.number || after.Ledger > latest.number {
		return reply, &rpcError{invalidRequest, fmt.Sprintf("startLedger must be within the ledger range: %d - %d", oldest.number, latest.number)}
	}
	end := protocol.MaxCursor
	end.Ledger = min(after.Ledger+eventScanLimit-1, latest.number, request.EndLedger-1) // no endLedger wraps round to the largest
	reply = protocol.GetEventsResponse{
		LatestLedger: latest.number, LatestLedgerCloseTime: latest.time.Unix(), OldestLedger: oldest.number, OldestLedgerCloseTime: oldest.time.Unix(),
		Events: []protocol.EventInfo{}, Cursor: end.String(),
	}
	for number := after.Ledger; number <= end.Ledger; number++ {
		for _, tx := range n.ledger(number).transactions {
			reply.Events = append(reply.Events, n.matching(tx, &request, after)...)
			if limit := int(cmp.Or(options.Limit, 100)); len(reply.Events) >= limit {
				reply.Events, reply.Cursor = reply.Events[:limit], reply.Events[limit-1].ID
				return reply, nil
			}
		}
	}
	return reply, nil
}

func (n *Node) matching(tx *transaction, request *protocol.GetEventsRequest, after protocol.Cursor) (found []protocol.EventInfo) {
	for i, events := range tx.events(!n.faults.NoClassicEvents) {
		for j, event := range events {
			at := protocol.Cursor{Ledger: tx.ledger.number, Tx: uint32(tx.order), Op: uint32(i), Event: uint32(j)}
			if at.Cmp(after) <= 0 || !request.Matches(xdr.DiagnosticEvent{InSuccessfulContractCall: true, Event: event}) {
				continue
			}
			info := protocol.EventInfo{
				EventType: protocol.EventTypeContract, Ledger: int32(at.Ledger), LedgerClosedAt: tx.ledger.time.Format(time.RFC3339),
				ContractID: strkey.MustEncode(strkey.VersionByteContract, event.ContractId[:]), ID: at.String(),
				OpIndex: at.Op, TxIndex: at.Tx, TransactionHash: tx.hash.HexString(), ValueXDR: encode64(event.Body.V0.Data),
			}
			for _, topic := range event.Body.V0.Topics {
				info.TopicXDR = append(info.TopicXDR, encode64(topic))
			}
			found = append(found, info)
		}
	}
	return found
}

// getLedgerEntries knows only accounts.
func (n *Node) getLedgerEntries(request protocol.GetLedgerEntriesRequest) (protocol.GetLedgerEntriesResponse, error) {
	reply := protocol.GetLedgerEntriesResponse{LatestLedger: n.head().number, Entries: []protocol.LedgerEntryResult{}}
	for _, encoded := range request.Keys {
		var key xdr.LedgerKey
		if err := xdr.SafeUnmarshalBase64(encoded, &key); err != nil {
			return reply, err
		}
		if key.Account == nil {
			continue
		}
		if account := n.accounts[chains.Address(key.Account.AccountId.Address())]; account != nil {
			changed := xdr.AccountEntryExtensionV2Ext{V: 3, V3: &xdr.AccountEntryExtensionV3{SeqLedger: xdr.Uint32(account.sequenceLedger)}}
			data := xdr.LedgerEntryData{Type: xdr.LedgerEntryTypeAccount, Account: &xdr.AccountEntry{
				AccountId: key.Account.AccountId, Balance: xdr.Int64(account.balances[chains.Native]), SeqNum: xdr.SequenceNumber(account.sequence),
				Ext: xdr.AccountEntryExt{V: 1, V1: &xdr.AccountEntryExtensionV1{Ext: xdr.AccountEntryExtensionV1Ext{V: 2, V2: &xdr.AccountEntryExtensionV2{Ext: changed}}}},
			}}
			reply.Entries = append(reply.Entries, protocol.LedgerEntryResult{KeyXDR: encoded, DataXDR: encode64(data), LastModifiedLedger: account.sequenceLedger})
		}
	}
	return reply, nil
}

func (n *Node) sendTransaction(request protocol.SendTransactionRequest) (reply protocol.SendTransactionResponse, err error) {
	tx, err := n.parse(request.Transaction)
	if err != nil {
		return reply, err
	}
	_, latest := n.window()
	reply = protocol.SendTransactionResponse{Hash: tx.hash.HexString(), LatestLedger: latest.number, LatestLedgerCloseTime: latest.time.Unix()}
	reply.Status, reply.ErrorResultXDR, err = n.offer(tx)
	return reply, err
}

// offer puts a transaction to the queue, and returns the answer that both APIs pass on.
func (n *Node) offer(tx *transaction) (status, result string, err error) {
	switch {
	case n.faults.SubmitLost:
		return "", "", errTimeout
	case n.faults.Busy:
		return "TRY_AGAIN_LATER", "", nil
	}
	switch duplicate := n.enqueue(tx); {
	case n.faults.SubmitTimeout:
		return "", "", errTimeout
	case duplicate:
		return "DUPLICATE", "", nil
	case !tx.succeeded():
		return "ERROR", tx.result(), nil
	}
	return "PENDING", "", nil
}
