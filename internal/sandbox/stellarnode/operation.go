package stellarnode

import (
	"cmp"
	"math"
	"slices"

	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
)

// market is the other side of every path payment's trade, at one for one.
var market = chains.Address(xdr.AccountId{Ed25519: &xdr.Uint256{1}}.Address())

// operation is one operation being run, and what it did.
type operation struct {
	ledgers *ledgers
	tx      *transaction
	in      *ledger
	// changed holds the transaction's copies of accounts, and nil for a merged one.
	changed map[chains.Address]*account
	body    xdr.OperationBody
	source  chains.Address

	result xdr.OperationResult
	failed bool
	moves  []move
	events []xdr.ContractEvent
}

// move is a payment that was made.
type move struct {
	from, to chains.Address
	muxedID  *xdr.Uint64
	asset    xdr.Asset
	amount   xdr.Int64
}

func (o *operation) involves(address chains.Address) bool {
	return o.source == address || slices.ContainsFunc(o.moves, func(m move) bool { return m.from == address || m.to == address })
}

func (o *operation) account(address chains.Address) *account {
	if copied, touched := o.changed[address]; touched {
		return copied
	}
	switch stored := o.ledgers.accounts[address]; {
	case stored != nil:
		o.changed[address] = stored.clone()
	case isContract(address):
		o.changed[address] = &account{balances: map[chains.AssetID]int64{}}
	}
	return o.changed[address]
}

func (o *operation) run() xdr.OperationResult {
	if o.account(o.source) == nil {
		o.failed = true
		return xdr.OperationResult{Code: xdr.OperationResultCodeOpNoAccount}
	}
	result := xdr.OperationResultTr{Type: o.body.Type}
	switch body := o.body; body.Type {
	case xdr.OperationTypePayment:
		result.PaymentResult = &xdr.PaymentResult{Code: o.pay(o.moveTo(body.PaymentOp.Destination, body.PaymentOp.Asset, body.PaymentOp.Amount))}
	case xdr.OperationTypeCreateAccount:
		result.CreateAccountResult = &xdr.CreateAccountResult{Code: o.create(body.CreateAccountOp)}
	case xdr.OperationTypeAccountMerge:
		result.AccountMergeResult = o.merge(*body.Destination)
	case xdr.OperationTypePathPaymentStrictSend:
		path := body.PathPaymentStrictSendOp
		code, last := o.trade(path.SendAsset, o.moveTo(path.Destination, path.DestAsset, path.SendAmount))
		result.PathPaymentStrictSendResult = &xdr.PathPaymentStrictSendResult{
			Code: xdr.PathPaymentStrictSendResultCode(code), Success: &xdr.PathPaymentStrictSendResultSuccess{Last: last},
		}
	case xdr.OperationTypePathPaymentStrictReceive:
		path := body.PathPaymentStrictReceiveOp
		code, last := o.trade(path.SendAsset, o.moveTo(path.Destination, path.DestAsset, path.DestAmount))
		result.PathPaymentStrictReceiveResult = &xdr.PathPaymentStrictReceiveResult{
			Code: xdr.PathPaymentStrictReceiveResultCode(code), Success: &xdr.PathPaymentStrictReceiveResultSuccess{Last: last},
		}
	case xdr.OperationTypeChangeTrust:
		result.ChangeTrustResult = &xdr.ChangeTrustResult{Code: o.trust(body.ChangeTrustOp.Line)}
	case xdr.OperationTypeBumpSequence:
		source := o.account(o.source)
		source.sequence, source.sequenceLedger = max(source.sequence, int64(body.BumpSequenceOp.BumpTo)), o.in.number
		result.BumpSeqResult = &xdr.BumpSequenceResult{}
	case xdr.OperationTypeInvokeHostFunction:
		result.InvokeHostFunctionResult = &xdr.InvokeHostFunctionResult{Success: &xdr.Hash{}}
		if o.failed = !o.invoke(body.InvokeHostFunctionOp); o.failed {
			result.InvokeHostFunctionResult.Code = xdr.InvokeHostFunctionResultCodeInvokeHostFunctionTrapped
		}
	default:
		o.failed = true
		return xdr.OperationResult{Code: xdr.OperationResultCodeOpNotSupported}
	}
	return xdr.OperationResult{Tr: &result}
}

func (o *operation) moveTo(to xdr.MuxedAccount, asset xdr.Asset, amount xdr.Int64) move {
	m := move{from: o.source, to: addressOf(to), asset: asset, amount: amount}
	if to.Med25519 != nil {
		m.muxedID = &to.Med25519.Id
	}
	return m
}

// adjust changes a balance. Issuers and the market have no end of money.
func (o *operation) adjust(address chains.Address, asset xdr.Asset, by xdr.Int64) xdr.PaymentResultCode {
	if address == market || string(address) == asset.GetIssuer() {
		return xdr.PaymentResultCodePaymentSuccess
	}
	holder := o.account(address)
	if holder == nil {
		return xdr.PaymentResultCodePaymentNoDestination
	}
	balance, trusts := holder.balances[idOf(asset)]
	switch trusts = trusts || isContract(address); {
	case !trusts && by < 0:
		return xdr.PaymentResultCodePaymentSrcNoTrust
	case !trusts:
		return xdr.PaymentResultCodePaymentNoTrust
	case by < 0 && balance < -int64(by):
		return xdr.PaymentResultCodePaymentUnderfunded
	case by > 0 && balance > math.MaxInt64-int64(by):
		return xdr.PaymentResultCodePaymentLineFull
	}
	holder.balances[idOf(asset)] += int64(by)
	return xdr.PaymentResultCodePaymentSuccess
}

// transfer moves money and emits the event, whether it is a payment or a trade.
func (o *operation) transfer(m move) xdr.PaymentResultCode {
	code := xdr.PaymentResultCodePaymentMalformed
	if m.amount > 0 || m.amount == 0 && (o.body.InvokeHostFunctionOp != nil || o.body.CreateAccountOp != nil) {
		code = cmp.Or(o.adjust(m.from, m.asset, -m.amount), o.adjust(m.to, m.asset, m.amount))
	}
	o.failed = o.failed || code != xdr.PaymentResultCodePaymentSuccess
	o.events = append(o.events, o.transferEvent(m))
	return code
}

func (o *operation) pay(m move) xdr.PaymentResultCode {
	o.moves = append(o.moves, m)
	return o.transfer(m)
}

// trade's codes are a payment's, which path payments number alike.
func (o *operation) trade(sold xdr.Asset, m move) (xdr.PaymentResultCode, xdr.SimplePaymentResult) {
	code := cmp.Or(
		o.transfer(move{from: m.from, to: market, asset: sold, amount: m.amount}),
		o.transfer(move{from: market, to: m.from, asset: m.asset, amount: m.amount}),
		o.pay(m),
	)
	return code, xdr.SimplePaymentResult{Destination: xdr.MustAddress(string(m.to)), Asset: m.asset, Amount: m.amount}
}

func (o *operation) create(create *xdr.CreateAccountOp) xdr.CreateAccountResultCode {
	m := o.moveTo(create.Destination.ToMuxedAccount(), xdr.MustNewNativeAsset(), create.StartingBalance)
	if o.account(m.to) != nil {
		o.failed = true
		return xdr.CreateAccountResultCodeCreateAccountAlreadyExist
	}
	o.changed[m.to] = &account{sequence: int64(o.in.number) << 32, balances: map[chains.AssetID]int64{chains.Native: 0}}
	if o.pay(m) != xdr.PaymentResultCodePaymentSuccess {
		return xdr.CreateAccountResultCodeCreateAccountUnderfunded
	}
	return xdr.CreateAccountResultCodeCreateAccountSuccess
}

func (o *operation) merge(into xdr.MuxedAccount) *xdr.AccountMergeResult {
	m := o.moveTo(into, xdr.MustNewNativeAsset(), xdr.Int64(o.account(o.source).balances[chains.Native]))
	if m.to == m.from || o.pay(m) != xdr.PaymentResultCodePaymentSuccess {
		o.failed = true
		return &xdr.AccountMergeResult{Code: xdr.AccountMergeResultCodeAccountMergeNoAccount}
	}
	o.changed[o.source] = nil
	return &xdr.AccountMergeResult{SourceAccountBalance: &m.amount}
}

func (o *operation) trust(line xdr.ChangeTrustAsset) xdr.ChangeTrustResultCode {
	if line.AlphaNum4 == nil && line.AlphaNum12 == nil {
		o.failed = true
		return xdr.ChangeTrustResultCodeChangeTrustMalformed
	}
	o.account(o.source).balances[idOf(line.ToAsset())] += 0
	return xdr.ChangeTrustResultCodeChangeTrustSuccess
}
