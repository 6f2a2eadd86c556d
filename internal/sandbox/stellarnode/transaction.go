package stellarnode

import (
	"encoding/base64"
	"errors"
	"maps"
	"slices"

	"github.com/stellar/go-stellar-sdk/keypair"
	"github.com/stellar/go-stellar-sdk/network"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
)

// transaction is an envelope, and what became of it.
type transaction struct {
	envelope xdr.TransactionEnvelope
	encoded  string
	// innerHash is hash unless it is a fee bump.
	hash, innerHash xdr.Hash
	source, payer   chains.Address

	code       xdr.TransactionResultCode
	operations []*operation
	feeEvent   xdr.ContractEvent
	ledger     *ledger
	// order counts from 1 within the ledger.
	order int
}

func (t *transaction) succeeded() bool { return t.code == xdr.TransactionResultCodeTxSuccess }

func (t *transaction) fee() int64 {
	units := int64(len(t.envelope.Operations()))
	if t.envelope.IsFeeBump() {
		units++
	}
	return baseFee * units
}

func (t *transaction) maxFee() int64 {
	if t.envelope.IsFeeBump() {
		return t.envelope.FeeBumpFee()
	}
	return int64(t.envelope.Fee())
}

func (t *transaction) sourceOf(operation xdr.Operation) chains.Address {
	if operation.SourceAccount != nil {
		return addressOf(*operation.SourceAccount)
	}
	return t.source
}

func (t *transaction) involves(address chains.Address) bool {
	return t.source == address || t.payer == address || slices.ContainsFunc(t.operations, func(o *operation) bool { return o.involves(address) })
}

func (l *ledgers) parse(encoded string) (*transaction, error) {
	raw, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return nil, err
	}
	tx := &transaction{encoded: encoded}
	if err := xdr.SafeUnmarshal(raw, &tx.envelope); err != nil {
		return nil, err
	}
	isNewer := func(operation xdr.Operation) bool { return operation.Body.Type > xdr.OperationTypeBumpSequence }
	if l.legacy && (tx.envelope.V0 == nil || slices.ContainsFunc(tx.envelope.Operations(), isNewer)) {
		return nil, errors.New("not a legacy envelope")
	}
	tx.source, tx.payer = addressOf(tx.envelope.SourceAccount()), addressOf(tx.envelope.FeeAccount())
	tx.hash, err = network.HashTransactionInEnvelope(tx.envelope, l.passphrase)
	if tx.innerHash = tx.hash; err == nil && tx.envelope.IsFeeBump() {
		tx.innerHash, err = network.HashTransaction(tx.envelope.FeeBump.Tx.InnerTx.V1.Tx, l.passphrase)
	}
	return tx, err
}

// judge says whether a transaction may enter a ledger, behind so many others of its source.
func (l *ledgers) judge(tx *transaction, ahead int64) xdr.TransactionResultCode {
	source, payer, now := l.accounts[tx.source], l.accounts[tx.payer], xdr.TimePoint(l.now().Unix())
	operations, bounds := tx.envelope.Operations(), tx.envelope.TimeBounds()
	callsContract := slices.ContainsFunc(operations, func(o xdr.Operation) bool { return o.Body.InvokeHostFunctionOp != nil })
	switch {
	case len(operations) == 0:
		return xdr.TransactionResultCodeTxMissingOperation
	case callsContract && (l.legacy || len(operations) > 1 || tx.envelope.Memo().Type != xdr.MemoTypeMemoNone):
		return xdr.TransactionResultCodeTxMalformed
	case bounds != nil && now < bounds.MinTime:
		return xdr.TransactionResultCodeTxTooEarly
	case bounds != nil && bounds.MaxTime != 0 && now > bounds.MaxTime:
		return xdr.TransactionResultCodeTxTooLate
	case tx.maxFee() < tx.fee():
		return xdr.TransactionResultCodeTxInsufficientFee
	case source == nil || payer == nil:
		return xdr.TransactionResultCodeTxNoAccount
	case tx.envelope.SeqNum() != source.sequence+ahead+1:
		return xdr.TransactionResultCodeTxBadSeq
	case payer.balances[chains.Native] < tx.fee():
		return xdr.TransactionResultCodeTxInsufficientBalance
	}
	return xdr.TransactionResultCodeTxSuccess
}

func (l *ledgers) authorise(tx *transaction) xdr.TransactionResultCode {
	signed := !tx.envelope.IsFeeBump() || signedBy(tx.payer, tx.hash, tx.envelope.FeeBumpSignatures())
	for _, source := range tx.signers() {
		signed = signed && signedBy(source, tx.innerHash, tx.envelope.Signatures())
	}
	if !signed {
		return xdr.TransactionResultCodeTxBadAuth
	}
	return xdr.TransactionResultCodeTxSuccess
}

func (t *transaction) signers() []chains.Address {
	signers := []chains.Address{t.source}
	for _, operation := range t.envelope.Operations() {
		if source := t.sourceOf(operation); !slices.Contains(signers, source) {
			signers = append(signers, source)
		}
	}
	return signers
}

func signedBy(account chains.Address, hash xdr.Hash, signatures []xdr.DecoratedSignature) bool {
	key := keypair.MustParseAddress(string(account))
	return slices.ContainsFunc(signatures, func(s xdr.DecoratedSignature) bool { return key.Verify(hash[:], s.Signature) == nil })
}

// apply takes the fee and the sequence number, and runs all operations or none.
func (l *ledgers) apply(tx *transaction, in *ledger) {
	l.accounts[tx.payer].balances[chains.Native] -= tx.fee()
	tx.feeEvent = event(l.contractOf(xdr.MustNewNativeAsset()), amountValue(xdr.Int64(tx.fee())), symbol("fee"), addressValue(tx.payer))
	source := l.accounts[tx.source]
	source.sequence, source.sequenceLedger = tx.envelope.SeqNum(), in.number
	changed := map[chains.Address]*account{}
	for _, asked := range tx.envelope.Operations() {
		o := &operation{ledgers: l, tx: tx, in: in, changed: changed, body: asked.Body, source: tx.sourceOf(asked)}
		if o.result = o.run(); o.failed {
			tx.code = xdr.TransactionResultCodeTxFailed
		}
		tx.operations = append(tx.operations, o)
	}
	if tx.succeeded() {
		maps.Copy(l.accounts, changed)
		for address, account := range changed {
			if account == nil {
				delete(l.accounts, address)
			}
		}
	}
	clear(changed)
}

func (t *transaction) result() string {
	results := make([]xdr.OperationResult, len(t.operations))
	for i, operation := range t.operations {
		results[i] = operation.result
	}
	result := xdr.TransactionResult{FeeCharged: xdr.Int64(t.fee()), Result: xdr.TransactionResultResult{Code: t.code, Results: &results}}
	if t.envelope.IsFeeBump() {
		inner := xdr.InnerTransactionResult{Result: xdr.InnerTransactionResultResult{Code: t.code, Results: &results}}
		result.Result = xdr.TransactionResultResult{
			Code:            xdr.TransactionResultCodeTxFeeBumpInnerFailed,
			InnerResultPair: &xdr.InnerTransactionResultPair{TransactionHash: t.innerHash, Result: inner},
		}
		if t.succeeded() {
			result.Result.Code = xdr.TransactionResultCodeTxFeeBumpInnerSuccess
		}
	}
	return encode64(result)
}

// events returns each operation's events. A failed transaction has none.
func (t *transaction) events(classic bool) (events [][]xdr.ContractEvent) {
	if !t.succeeded() {
		return nil
	}
	events = make([][]xdr.ContractEvent, len(t.operations))
	for i, operation := range t.operations {
		if classic || operation.body.InvokeHostFunctionOp != nil {
			events[i] = operation.events
		}
	}
	return events
}

// meta holds the events, but no changes of ledger entries.
func (t *transaction) meta(classic bool) string {
	var meta xdr.TransactionMetaV4
	if classic {
		meta.Events = []xdr.TransactionEvent{{Stage: xdr.TransactionEventStageTransactionEventStageBeforeAllTxs, Event: t.feeEvent}}
	}
	for _, events := range t.events(classic) {
		meta.Operations = append(meta.Operations, xdr.OperationMetaV2{Events: events})
	}
	return encode64(xdr.TransactionMeta{V: 4, V4: &meta})
}
