package agora

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"

	"github.com/tollbell/tollbell/chains/kin"
	"github.com/tollbell/tollbell/internal/agora/agorapb"
)

// Agora's limits. Titles and descriptions count characters, and SKUs bytes.
const (
	maxInvoices    = 100
	maxItems       = 1024
	maxTitle       = 128
	maxDescription = 256
	maxSKU         = 128
)

// InvoiceMemo returns the memo of a transaction that is submitted with these invoices.
func InvoiceMemo(appIndex uint16, kind kin.MemoType, list *agorapb.InvoiceList) ([32]byte, error) {
	encoded, err := encodeInvoices(list)
	if err != nil {
		return [32]byte{}, err
	}
	return kin.Memo{Version: 1, Type: kind, AppIndex: appIndex, ForeignKey: foreignKey(encoded)}.Encode()
}

func foreignKey(encoded []byte) (key [29]byte) {
	hash := sha256.Sum224(encoded)
	copy(key[:], hash[:])
	return key
}

// encodeInvoices checks a list's limits, and returns the bytes that are hashed.
func encodeInvoices(list *agorapb.InvoiceList) ([]byte, error) {
	if count := len(list.GetInvoices()); count < 1 || count > maxInvoices {
		return nil, fmt.Errorf("an invoice list holds 1 to %d invoices, not %d", maxInvoices, count)
	}
	for i, invoice := range list.GetInvoices() {
		if count := len(invoice.GetItems()); count < 1 || count > maxItems {
			return nil, fmt.Errorf("invoice %d has %d items: give 1 to %d", i, count, maxItems)
		}
		for j, item := range invoice.GetItems() {
			if err := checkItem(item); err != nil {
				return nil, fmt.Errorf("invoice %d, item %d: %w", i, j, err)
			}
		}
	}
	return proto.MarshalOptions{Deterministic: true}.Marshal(list)
}

func checkItem(item *agorapb.Invoice_LineItem) error {
	switch {
	case item.GetTitle() == "" || utf8.RuneCountInString(item.GetTitle()) > maxTitle:
		return fmt.Errorf("the title must have 1 to %d characters", maxTitle)
	case utf8.RuneCountInString(item.GetDescription()) > maxDescription:
		return fmt.Errorf("the description is longer than %d characters", maxDescription)
	case len(item.GetSku()) > maxSKU:
		return fmt.Errorf("the SKU is longer than %d bytes", maxSKU)
	}
	return nil
}

// bindInvoices returns a list's bytes if the transaction's signers vouched for
// it, and nil if there is no list.
func bindInvoices(t transaction, list *agorapb.InvoiceList) ([]byte, error) {
	if list == nil {
		return nil, nil
	}
	encoded, err := encodeInvoices(list)
	switch {
	case err != nil:
		return nil, err
	case t.memo == nil:
		return nil, errors.New("invoices need a transaction with a binary memo")
	case len(list.Invoices) != len(t.invoiced):
		return nil, fmt.Errorf("there are %d invoices for %d operations: give one for each", len(list.Invoices), len(t.invoiced))
	case t.memo.ForeignKey != foreignKey(encoded):
		return nil, errors.New("the memo's foreign key is not the SHA-224 of the invoice list")
	}
	return encoded, nil
}

// decodeInvoices reads what bindInvoices returned.
func decodeInvoices(encoded []byte) (*agorapb.InvoiceList, error) {
	if encoded == nil {
		return nil, nil
	}
	list := new(agorapb.InvoiceList)
	if err := proto.Unmarshal(encoded, list); err != nil {
		return nil, fmt.Errorf("reading stored invoices: %w", err)
	}
	return list, nil
}
