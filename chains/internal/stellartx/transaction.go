package stellartx

import (
	"encoding/base64"
	"errors"
	"fmt"
	"math/big"
	"regexp"
	"strconv"
	"strings"

	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
)

// ErrNoMeta means that a contract ran, and the reply does not say what it moved.
var ErrNoMeta = errors.New("the reply has no meta, so what the contract moved is unknown")

// Movement is an asset arriving somewhere by a payment. Trades are not movements.
type Movement struct {
	Operation int
	Asset     chains.AssetID
	// From is empty for a contract's mint.
	From, To chains.Address
	// MuxedID is the recipient's id in decimal, if the payer gave one.
	MuxedID string
	// Units is nil where the amount is not known.
	Units *big.Int
}

// Encoded is a finished transaction as a node gives it, in base64 XDR.
type Encoded struct {
	Envelope, Result, Meta string
	// Call is Horizon's record of the contract call, which stands in for Meta.
	Call *Operation
}

// Transaction is a finished transaction.
type Transaction struct {
	Envelope
	Result []byte
	// Failure is empty if it succeeded.
	Failure   string
	Movements []Movement
}

// Read decodes a finished transaction. Only the result says whether it succeeded.
func Read(encoded Encoded, passphrase string) (tx Transaction, err error) {
	raw, err := base64.StdEncoding.DecodeString(encoded.Envelope)
	if err != nil {
		return tx, fmt.Errorf("the envelope is not base64: %w", err)
	}
	if tx.Envelope, err = ParseEnvelope(raw, passphrase); err != nil {
		return tx, err
	}
	var result xdr.TransactionResult
	if tx.Result, result, err = ParseResult(encoded.Result); err != nil {
		return tx, err
	}
	if tx.Failure = Failure(result); tx.Failure != "" {
		return tx, nil
	}
	operations := tx.XDR.Operations()
	results, _ := result.OperationResults()
	if len(results) != len(operations) {
		return tx, fmt.Errorf("the transaction has %d operations but %d results", len(operations), len(results))
	}
	for i, operation := range operations {
		movements, err := tx.moved(i, operation, results[i], encoded, passphrase)
		if err != nil {
			return tx, fmt.Errorf("operation %d: %w", i, err)
		}
		tx.Movements = append(tx.Movements, movements...)
	}
	return tx, nil
}

func (e Envelope) moved(index int, operation xdr.Operation, result xdr.OperationResult, encoded Encoded, passphrase string) ([]Movement, error) {
	if result.Tr == nil || result.Tr.Type != operation.Body.Type {
		return nil, errors.New("the result belongs to another operation")
	}
	if operation.Body.Type == xdr.OperationTypeInvokeHostFunction {
		movements, err := contractMovements(encoded.Meta, index, passphrase)
		if err != nil && encoded.Call != nil {
			return encoded.Call.contractMovements(index)
		}
		return movements, err
	}
	movement, moves := e.asked(index, operation)
	if !moves {
		return nil, nil
	}
	if movement.Units == nil {
		if movement.Units = arrived(*result.Tr); movement.Units == nil {
			return nil, errors.New("the result does not hold the amount")
		}
	}
	return []Movement{movement}, nil
}

// asked returns the payment that a classic operation asks for.
func (e Envelope) asked(index int, operation xdr.Operation) (Movement, bool) {
	pay := func(to xdr.MuxedAccount, asset chains.AssetID, units *big.Int) (Movement, bool) {
		movement := Movement{Operation: index, Asset: asset, From: e.sourceOf(operation), To: accountOf(to), Units: units}
		if to.Med25519 != nil {
			movement.MuxedID = spellID(to.Med25519.Id)
		}
		return movement, true
	}
	switch body := operation.Body; body.Type {
	case xdr.OperationTypePayment:
		return pay(body.PaymentOp.Destination, assetID(body.PaymentOp.Asset), big.NewInt(int64(body.PaymentOp.Amount)))
	case xdr.OperationTypeCreateAccount:
		create := body.CreateAccountOp
		return pay(create.Destination.ToMuxedAccount(), chains.Native, big.NewInt(int64(create.StartingBalance)))
	case xdr.OperationTypePathPaymentStrictReceive:
		path := body.PathPaymentStrictReceiveOp
		return pay(path.Destination, assetID(path.DestAsset), big.NewInt(int64(path.DestAmount)))
	case xdr.OperationTypePathPaymentStrictSend:
		return pay(body.PathPaymentStrictSendOp.Destination, assetID(body.PathPaymentStrictSendOp.DestAsset), nil)
	case xdr.OperationTypeAccountMerge:
		return pay(*body.Destination, chains.Native, nil)
	}
	return Movement{}, false
}

func spellID(id xdr.Uint64) string { return strconv.FormatUint(uint64(id), 10) }

// arrived returns the amount of the operations that leave it open.
func arrived(result xdr.OperationResultTr) *big.Int {
	if path := result.PathPaymentStrictSendResult; path != nil && path.Success != nil {
		return big.NewInt(int64(path.Success.Last.Amount))
	}
	if merge := result.AccountMergeResult; merge != nil && merge.SourceAccountBalance != nil {
		return big.NewInt(int64(*merge.SourceAccountBalance))
	}
	return nil
}

// ParseResult decodes a transaction's result from base64.
func ParseResult(text string) (raw []byte, result xdr.TransactionResult, err error) {
	if raw, err = base64.StdEncoding.DecodeString(text); err == nil {
		err = unmarshal(raw, &result)
	}
	if err != nil {
		return nil, result, fmt.Errorf("not the XDR of a transaction result: %w", err)
	}
	return raw, result, nil
}

// Code returns a result's code, looking inside a fee bump.
func Code(result xdr.TransactionResult) xdr.TransactionResultCode {
	if inner := result.Result.InnerResultPair; inner != nil {
		return inner.Result.Result.Code
	}
	return result.Result.Code
}

// Failure says why a transaction failed, as in "tx_failed: operation 0:
// payment_underfunded", or nothing if it succeeded.
func Failure(result xdr.TransactionResult) string {
	if result.Successful() {
		return ""
	}
	failure := spellCode(Code(result).String())
	results, _ := result.OperationResults()
	for i, operation := range results {
		code := operation.Code.String()
		if operation.Tr != nil {
			code, _ = operation.Tr.MapOperationResultTr() // without it the transaction's code is still given
		}
		if code != "" && !strings.HasSuffix(code, "Success") {
			return fmt.Sprintf("%s: operation %d: %s", failure, i, spellCode(code))
		}
	}
	return failure
}

var wordBreak = regexp.MustCompile(`([a-z])([A-Z])`)

func spellCode(name string) string {
	_, code, _ := strings.Cut(name, "ResultCode")
	return strings.ToLower(wordBreak.ReplaceAllString(code, "${1}_${2}"))
}
