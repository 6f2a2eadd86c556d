package stellarnode

import (
	"crypto/sha256"
	"slices"

	"github.com/stellar/go-stellar-sdk/network"
	"github.com/stellar/go-stellar-sdk/strkey"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
)

// probe is the one contract that is not an asset's.
var probe = xdr.ContractId(sha256.Sum256([]byte("probe")))

// Probe returns a call of a contract that anyone could have written. Its
// function "forward" (asset contract, to, amount) takes the amount from the
// operation's source and passes it on, and "emit" (data, topics...) emits any event.
func Probe(function string, arguments ...xdr.ScVal) xdr.Operation {
	return call(xdr.InvokeContractArgs{ContractAddress: contractAddress(probe), FunctionName: xdr.ScSymbol(function), Args: arguments})
}

func call(arguments xdr.InvokeContractArgs, auth ...xdr.SorobanAuthorizationEntry) xdr.Operation {
	function := xdr.HostFunction{Type: xdr.HostFunctionTypeHostFunctionTypeInvokeContract, InvokeContract: &arguments}
	return xdr.Operation{Body: xdr.OperationBody{
		Type: xdr.OperationTypeInvokeHostFunction, InvokeHostFunctionOp: &xdr.InvokeHostFunctionOp{HostFunction: function, Auth: auth},
	}}
}

func (o *operation) invoke(op *xdr.InvokeHostFunctionOp) (ok bool) {
	called := op.HostFunction.InvokeContract
	if called == nil || called.ContractAddress.ContractId == nil {
		return false
	}
	contract, arguments := *called.ContractAddress.ContractId, called.Args
	switch {
	case contract == probe && called.FunctionName == "emit" && len(arguments) > 0:
		o.events = append(o.events, event(probe, arguments[0], arguments[1:]...))
		return true
	case contract == probe && called.FunctionName == "forward" && len(arguments) == 3 && arguments[0].Address != nil && arguments[0].Address.ContractId != nil:
		token, self := *arguments[0].Address.ContractId, xdr.ScVal{Type: xdr.ScValTypeScvAddress, Address: new(contractAddress(probe))}
		return o.callTransfer(token, addressValue(o.source), self, arguments[2]) && o.callTransfer(token, self, arguments[1], arguments[2])
	case called.FunctionName == "transfer" && len(arguments) == 3:
		from, _ := holderOf(arguments[0])
		authorises := func(entry xdr.SorobanAuthorizationEntry) bool { return o.authorises(entry, from, *called) }
		return slices.ContainsFunc(op.Auth, authorises) && o.callTransfer(contract, arguments[0], arguments[1], arguments[2])
	}
	return false
}

func (o *operation) callTransfer(contract xdr.ContractId, from, to, amount xdr.ScVal) (ok bool) {
	asset, known := o.ledgers.contracts[contract]
	m := move{asset: asset}
	m.from, _ = holderOf(from)
	m.to, m.muxedID = holderOf(to)
	if !known || m.from == "" || m.to == "" || amount.I128 == nil || amount.I128.Hi != 0 {
		return false
	}
	m.amount = xdr.Int64(amount.I128.Lo)
	return o.pay(m) == xdr.PaymentResultCodePaymentSuccess
}

// authorises checks that from agreed to the call. Nonces are not tracked.
func (o *operation) authorises(entry xdr.SorobanAuthorizationEntry, from chains.Address, called xdr.InvokeContractArgs) bool {
	if agreed := entry.RootInvocation.Function.ContractFn; agreed == nil || encode64(agreed) != encode64(called) || !strkey.IsValidEd25519PublicKey(string(from)) {
		return false
	}
	credentials := entry.Credentials.Address
	if credentials == nil {
		return entry.Credentials.Type == xdr.SorobanCredentialsTypeSorobanCredentialsSourceAccount && from == o.source
	}
	signers, _ := credentials.Signature.GetVec()
	if signers == nil || len(*signers) != 1 || uint32(credentials.SignatureExpirationLedger) < o.in.number {
		return false
	}
	fields, _ := (*signers)[0].GetMap()
	if fields == nil || len(*fields) != 2 {
		return false
	}
	signature, _ := (*fields)[1].Val.GetBytes()
	return signedBy(from, o.ledgers.authorisationHash(entry), []xdr.DecoratedSignature{{Signature: xdr.Signature(signature)}})
}

func (l *ledgers) authorisationHash(entry xdr.SorobanAuthorizationEntry) xdr.Hash {
	return sha256.Sum256(encode(xdr.HashIdPreimage{
		Type: xdr.EnvelopeTypeEnvelopeTypeSorobanAuthorization,
		SorobanAuthorization: &xdr.HashIdPreimageSorobanAuthorization{
			NetworkId: network.ID(l.passphrase), Invocation: entry.RootInvocation,
			Nonce: entry.Credentials.Address.Nonce, SignatureExpirationLedger: entry.Credentials.Address.SignatureExpirationLedger,
		},
	}))
}

// action is what CAP-67 calls a move: the issuer mints and burns.
func (m move) action() string {
	switch issuer := chains.Address(m.asset.GetIssuer()); {
	case m.from == m.to:
	case m.from == issuer:
		return "mint"
	case m.to == issuer:
		return "burn"
	}
	return "transfer"
}

func (o *operation) transferEvent(m move) xdr.ContractEvent {
	topics, data := []xdr.ScVal{symbol(m.action())}, amountValue(m.amount)
	if m.action() != "mint" {
		topics = append(topics, addressValue(m.from))
	}
	if m.action() != "burn" {
		topics = append(topics, addressValue(m.to))
		if mark, marked := markValue(m.muxedID, o.tx.envelope.Memo()); marked {
			data = mapValue(xdr.ScMapEntry{Key: symbol("amount"), Val: data}, xdr.ScMapEntry{Key: symbol("to_muxed_id"), Val: mark})
		}
	}
	return event(o.ledgers.contractOf(m.asset), data, append(topics, stringValue(m.asset.StringCanonical()))...)
}

func event(contract xdr.ContractId, data xdr.ScVal, topics ...xdr.ScVal) xdr.ContractEvent {
	return xdr.ContractEvent{
		ContractId: &contract, Type: xdr.ContractEventTypeContract,
		Body: xdr.ContractEventBody{V0: &xdr.ContractEventV0{Topics: topics, Data: data}},
	}
}
