package agora

import (
	"strconv"
	"strings"

	json "github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/tollbell/tollbell/internal/store"
)

// maxSafeInteger is the largest that JavaScript reads exactly.
const maxSafeInteger = 1<<53 - 1

// stringify encodes as JavaScript does, which encoding/json cannot be made to.
// The Node SDK checks a signature against the body parsed and printed again.
func stringify[T any](value T) ([]byte, error) {
	return json.Marshal(value, json.FormatNilSliceAsNull(true))
}

type event struct {
	Transaction transactionEvent `json:"transaction_event"`
}

// transactionEvent has each field under both names where Agora's docs and SDKs differ.
type transactionEvent struct {
	Version     int            `json:"kin_version"`
	Hash        []byte         `json:"tx_hash"`
	ID          []byte         `json:"tx_id"`
	Invoices    jsontext.Value `json:"invoice_list"`
	Stellar     *stellarEvent  `json:"stellar_event"`
	Solana      *solanaEvent   `json:"solana_event"`
	StellarData *stellarEvent  `json:"stellar_data,omitzero"`
}

type stellarEvent struct {
	Envelope []byte `json:"envelope_xdr"`
	Result   []byte `json:"result_xdr"`
}

type solanaEvent struct {
	Transaction []byte `json:"transaction"`
	Error       string `json:"transaction_error"`
	RawError    []byte `json:"transaction_error_raw"`
}

type eventInvoices struct {
	Invoices []eventInvoice `json:"invoices"`
}

type eventInvoice struct {
	Items []eventItem `json:"items"`
}

type eventItem struct {
	Title       string `json:"title"`
	Description string `json:"description,omitempty"`
	Amount      quarks `json:"amount,omitzero"`
	SKU         []byte `json:"sku,omitempty"`
}

// quarks is a JSON number, or a string where JavaScript would round the number.
type quarks int64

func (q quarks) MarshalJSON() ([]byte, error) {
	digits := strconv.FormatInt(int64(q), 10)
	if q > maxSafeInteger || q < -maxSafeInteger {
		digits = strconv.Quote(digits)
	}
	return []byte(digits), nil
}

// eventBody is what an app's events webhook is sent about a finished transaction.
func eventBody(version int, id []byte, finished store.KinTransaction, invoicesInBase64 bool) ([]byte, error) {
	invoices, err := eventInvoiceList(finished.Invoices, invoicesInBase64)
	if err != nil {
		return nil, err
	}
	told := transactionEvent{Version: version, Hash: id, ID: id, Invoices: invoices}
	switch {
	case version != solanaVersion:
		told.Stellar = &stellarEvent{finished.Raw, finished.Result}
		told.StellarData = told.Stellar
	case finished.Status == store.KinFailed:
		told.Solana = &solanaEvent{finished.Raw, strings.ToLower(solanaError(finished.Result).Reason.String()), finished.Result}
	default:
		told.Solana = &solanaEvent{Transaction: finished.Raw}
	}
	return stringify([]event{{told}})
}

func eventInvoiceList(encoded []byte, inBase64 bool) ([]byte, error) {
	if inBase64 || encoded == nil {
		return stringify(encoded)
	}
	list, err := decodeInvoices(encoded)
	if err != nil {
		return nil, err
	}
	shown := eventInvoices{make([]eventInvoice, len(list.Invoices))}
	for i, invoice := range list.Invoices {
		for _, item := range invoice.Items {
			shown.Invoices[i].Items = append(shown.Invoices[i].Items, eventItem{item.Title, item.Description, quarks(item.Amount), item.Sku})
		}
	}
	return stringify(shown)
}
