package stellartx

import (
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
)

// Intent returns the movements that an envelope asks for in known amounts, and
// whether it does anything else. contracts maps asset contracts to their assets.
func (e Envelope) Intent(contracts map[string]chains.AssetID) (movements []Movement, more bool) {
	for i, operation := range e.XDR.Operations() {
		movement, moves := e.asked(i, operation)
		plain := operation.Body.Type == xdr.OperationTypePayment || operation.Body.Type == xdr.OperationTypeCreateAccount
		if call := operation.Body.InvokeHostFunctionOp; call != nil {
			movement, moves = askedOfContract(call.HostFunction, contracts)
			plain = !authorisesMore(call.Auth)
		}
		known := moves && movement.Units != nil && movement.Units.Sign() >= 0
		if known {
			movements = append(movements, movement)
		}
		more = more || !known || !plain
	}
	return movements, more
}

func askedOfContract(function xdr.HostFunction, contracts map[string]chains.AssetID) (Movement, bool) {
	call := function.InvokeContract
	if call == nil || call.FunctionName != "transfer" || len(call.Args) != 3 {
		return Movement{}, false
	}
	contract, _ := call.ContractAddress.String() // an unreadable address is in no map
	movement := Movement{Asset: contracts[contract], Units: unitsOf(call.Args[2])}
	movement.From, _ = Party(call.Args[0])
	movement.To, movement.MuxedID = Party(call.Args[1])
	return movement, movement.Asset != "" && movement.From != "" && movement.To != ""
}

// authorisesMore reports whether there is more than the one authorisation that a transfer needs.
func authorisesMore(entries []xdr.SorobanAuthorizationEntry) bool {
	return len(entries) > 1 || len(entries) == 1 && len(entries[0].RootInvocation.SubInvocations) > 0
}
