package stellarnode

import (
	"cmp"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"

	"github.com/stellar/go-stellar-sdk/toid"

	"github.com/tollbell/tollbell/chains"
)

const maxHorizonPage = 200

func (n *Node) horizonRoutes() map[string]handler {
	routes := map[string]handler{
		"GET /{$}":                             n.root,
		"GET /ledgers":                         n.listLedgers,
		"GET /ledgers/{number}":                n.showLedger,
		"GET /accounts/{account}":              n.showAccount,
		"GET /transactions":                    n.listTransactions,
		"GET /accounts/{account}/transactions": n.listTransactions,
		"GET /transactions/{hash}":             n.showTransaction,
		"GET /transactions/{hash}/operations":  n.listOperations,
		"GET /payments":                        n.listPayments,
		"GET /accounts/{account}/payments":     n.listPayments,
		"POST /transactions":                   n.submit,
	}
	if !n.legacy {
		routes["POST /transactions_async"] = n.submitAsync
	}
	return routes
}

type problemDocument struct {
	Type   string            `json:"type"`
	Title  string            `json:"title"`
	Status int               `json:"status"`
	Extras map[string]string `json:"extras,omitempty"`
}

func problem(status int, name string) (int, problemDocument) {
	return status, problemDocument{Type: "https://stellar.org/horizon-errors/" + name, Title: http.StatusText(status), Status: status}
}

func notFound() (int, any) { return problem(http.StatusNotFound, "not_found") }

type page[T any] struct {
	Embedded struct {
		Records []T `json:"records"`
	} `json:"_embedded"`
}

// tokened is a record that is rendered only if a page takes it.
type tokened[T any] struct {
	token  int64
	render func() T
}

// list pages through what each ledger holds. Like Horizon, it answers a cursor
// from before its history with the oldest that it has.
func list[T any](n *Node, request *http.Request, of func(*ledger) []tokened[T]) (int, any) {
	query := request.URL.Query()
	descending, start := query.Get("order") == "desc", "0"
	if descending {
		start = strconv.Itoa(math.MaxInt64)
	}
	cursor, cursorErr := strconv.ParseInt(cmp.Or(query.Get("cursor"), start), 10, 64)
	limit, limitErr := strconv.Atoi(cmp.Or(query.Get("limit"), "10"))
	if cursorErr != nil || limitErr != nil || cursor < 0 || limit < 1 || limit > maxHorizonPage {
		return problem(http.StatusBadRequest, "bad_request")
	}
	if account := chains.Address(request.PathValue("account")); account != "" && n.accounts[account] == nil && !n.hasHistory(account) {
		return notFound()
	}
	ledgers := slices.All(n.visible(uint32(toid.Parse(cursor).LedgerSequence)))
	if descending {
		ledgers = slices.Backward(n.visible(0))
	}
	var reply page[T]
	reply.Embedded.Records = []T{}
	for _, ledger := range ledgers {
		records := of(ledger)
		if descending {
			slices.Reverse(records)
		}
		for _, record := range records {
			if record.token == cursor || record.token < cursor != descending {
				continue
			}
			if reply.Embedded.Records = append(reply.Embedded.Records, record.render()); len(reply.Embedded.Records) == limit {
				return http.StatusOK, reply
			}
		}
	}
	return http.StatusOK, reply
}

func (n *Node) hasHistory(account chains.Address) bool {
	for _, tx := range n.byHash {
		if tx.involves(account) {
			return true
		}
	}
	return false
}

func (n *Node) listLedgers(request *http.Request, _ []byte) (int, any) {
	return list(n, request, func(l *ledger) []tokened[ledgerRecord] {
		return []tokened[ledgerRecord]{{token(l, 0, 0), l.record}}
	})
}

func (n *Node) showLedger(request *http.Request, _ []byte) (int, any) {
	number, err := strconv.ParseUint(request.PathValue("number"), 10, 32)
	switch oldest, latest := n.window(); {
	case err != nil || uint32(number) > latest.number:
		return notFound()
	case uint32(number) < oldest.number:
		return problem(http.StatusGone, "before_history")
	}
	return http.StatusOK, n.ledger(uint32(number)).record()
}

func (n *Node) listTransactions(request *http.Request, _ []byte) (int, any) {
	account, failedToo := chains.Address(request.PathValue("account")), request.URL.Query().Get("include_failed") == "true"
	return list(n, request, func(l *ledger) (records []tokened[*transactionRecord]) {
		for _, tx := range l.transactions {
			if (failedToo || tx.succeeded()) && (account == "" || tx.involves(account)) {
				records = append(records, tokened[*transactionRecord]{token(l, tx.order, 0), func() *transactionRecord { return n.transactionRecord(tx) }})
			}
		}
		return records
	})
}

func (n *Node) showTransaction(request *http.Request, _ []byte) (int, any) {
	tx := n.find(request.PathValue("hash"))
	if tx == nil {
		return notFound()
	}
	record := n.transactionRecord(tx)
	record.ID, record.Hash = request.PathValue("hash"), request.PathValue("hash") // a fee bump answers to the hash that was asked
	return http.StatusOK, record
}

func (n *Node) listPayments(request *http.Request, _ []byte) (int, any) {
	account, join := chains.Address(request.PathValue("account")), !n.legacy && request.URL.Query().Get("join") == "transactions"
	return list(n, request, func(l *ledger) (records []tokened[operationRecord]) {
		for _, tx := range l.transactions {
			for i, operation := range tx.operations {
				if tx.succeeded() && len(operation.moves) > 0 && (account == "" || operation.involves(account)) {
					records = append(records, tokened[operationRecord]{token(l, tx.order, i+1), func() operationRecord { return n.operationRecord(tx, i, join) }})
				}
			}
		}
		return records
	})
}

func (n *Node) listOperations(request *http.Request, _ []byte) (int, any) {
	tx := n.find(request.PathValue("hash"))
	if tx == nil {
		return notFound()
	}
	var reply page[operationRecord]
	for i := range tx.operations {
		reply.Embedded.Records = append(reply.Embedded.Records, n.operationRecord(tx, i, false))
	}
	return http.StatusOK, reply
}

func (n *Node) parseForm(body []byte) (*transaction, error) {
	form, err := url.ParseQuery(string(body))
	if err != nil {
		return nil, err
	}
	return n.parse(form.Get("tx"))
}

// submit answers only once the transaction is in a ledger, so it closes one.
func (n *Node) submit(_ *http.Request, body []byte) (int, any) {
	tx, err := n.parseForm(body)
	if err != nil {
		return problem(http.StatusBadRequest, "transaction_malformed")
	}
	if known := n.find(tx.hash.HexString()); known != nil {
		tx = known
	} else {
		status, _, err := n.offer(tx)
		if at := slices.IndexFunc(n.queue, func(queued *transaction) bool { return queued.hash == tx.hash }); at >= 0 {
			tx = n.queue[at]
			n.closeLedger()
		}
		if err != nil || status == "TRY_AGAIN_LATER" {
			return problem(http.StatusGatewayTimeout, "timeout")
		}
	}
	if !tx.succeeded() {
		status, document := problem(http.StatusBadRequest, "transaction_failed")
		document.Extras = map[string]string{"envelope_xdr": tx.encoded, "result_xdr": tx.result()}
		return status, document
	}
	return http.StatusOK, n.transactionRecord(tx)
}

func (n *Node) submitAsync(_ *http.Request, body []byte) (int, any) {
	tx, err := n.parseForm(body)
	if err != nil {
		return problem(http.StatusBadRequest, "transaction_malformed")
	}
	status, result, err := n.offer(tx)
	if err != nil {
		return problem(http.StatusGatewayTimeout, "timeout")
	}
	codes := map[string]int{
		"PENDING": http.StatusCreated, "DUPLICATE": http.StatusConflict, "TRY_AGAIN_LATER": http.StatusServiceUnavailable, "ERROR": http.StatusBadRequest,
	}
	return codes[status], struct {
		Status string `json:"tx_status"`
		Hash   string `json:"hash"`
		Result string `json:"error_result_xdr,omitempty"`
	}{status, tx.hash.HexString(), result}
}
