package stellartx

import (
	"fmt"
	"math/big"

	"github.com/stellar/go-stellar-sdk/strkey"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
)

// contractMovements reads the events of a contract call, nested calls included.
// Classic operations have such events too, but there a trade looks like a payment.
func contractMovements(encodedMeta string, index int, passphrase string) ([]Movement, error) {
	if encodedMeta == "" {
		return nil, ErrNoMeta
	}
	var meta xdr.TransactionMeta
	if err := Unmarshal(encodedMeta, &meta); err != nil {
		return nil, fmt.Errorf("not the XDR of a transaction's meta: %w", err)
	}
	var events []xdr.ContractEvent
	switch {
	case meta.V3 != nil && meta.V3.SorobanMeta != nil:
		events = meta.V3.SorobanMeta.Events
	case meta.V4 != nil && index < len(meta.V4.Operations):
		events = meta.V4.Operations[index].Events
	default:
		return nil, ErrNoMeta
	}
	var movements []Movement
	for _, event := range events {
		if movement, ok := eventMovement(event, passphrase); ok {
			movement.Operation = index
			movements = append(movements, movement)
		}
	}
	return movements, nil
}

// HasClassicEvents reports whether a transaction's meta comes from a node that
// emits events for classic operations. Such a node reports every fee as one.
func HasClassicEvents(encodedMeta string) bool {
	var meta xdr.TransactionMeta
	return Unmarshal(encodedMeta, &meta) == nil && meta.V4 != nil && len(meta.V4.Events) > 0
}

// eventMovement reads a transfer or mint. Any contract can emit anything, so
// what has another shape is passed over.
func eventMovement(event xdr.ContractEvent, passphrase string) (Movement, bool) {
	body := event.Body.V0
	if event.Type != xdr.ContractEventTypeContract || event.ContractId == nil || body == nil || len(body.Topics) < 2 {
		return Movement{}, false
	}
	contract := strkey.MustEncode(strkey.VersionByteContract, event.ContractId[:])
	movement, parties := Movement{Asset: chains.AssetID(contract)}, body.Topics[1:]
	if name, named := parties[len(parties)-1].GetStr(); named {
		parties = parties[:len(parties)-1]
		if own, err := Contract(chains.AssetID(name), passphrase); err == nil && own == contract {
			movement.Asset, _ = ParseAsset(string(name)) // Contract has parsed it
		}
	}
	switch action, _ := body.Topics[0].GetSym(); {
	case action == "transfer" && len(parties) == 2:
		if movement.From, _ = Party(parties[0]); movement.From == "" {
			return Movement{}, false
		}
	case action == "mint" && (len(parties) == 1 || len(parties) == 2): // before protocol 23 the admin came first
	default:
		return Movement{}, false
	}
	movement.To, _ = Party(parties[len(parties)-1])
	movement.Units, movement.MuxedID = eventData(body.Data)
	return movement, movement.To != "" && movement.Units != nil
}

// eventData reads a bare amount, or a map of it and the recipient's muxed id.
func eventData(data xdr.ScVal) (units *big.Int, muxedID string) {
	fields, isMap := data.GetMap()
	if !isMap || fields == nil {
		return unitsOf(data), ""
	}
	for _, field := range *fields {
		switch key, _ := field.Key.GetSym(); {
		case key == "amount":
			units = unitsOf(field.Val)
		case key == "to_muxed_id" && field.Val.U64 != nil:
			muxedID = spellID(*field.Val.U64)
		}
	}
	return units, muxedID
}

func unitsOf(value xdr.ScVal) *big.Int {
	parts, ok := value.GetI128()
	if !ok || parts.Hi < 0 {
		return nil
	}
	units := big.NewInt(int64(parts.Hi))
	return units.Lsh(units, 64).Or(units, new(big.Int).SetUint64(uint64(parts.Lo)))
}

// Party returns the address in a contract's value, or nothing if it holds none.
func Party(value xdr.ScVal) (address chains.Address, muxedID string) {
	if value.Address == nil {
		return "", ""
	}
	if muxed := value.Address.MuxedAccount; muxed != nil {
		return chains.Address(strkey.MustEncode(strkey.VersionByteAccountID, muxed.Ed25519[:])), spellID(muxed.Id)
	}
	text, _ := value.Address.String() // empty for a kind of address that is new
	return chains.Address(text), ""
}

// PartyValue is the inverse of Party, for an account or a contract.
func PartyValue(address chains.Address) (xdr.ScVal, error) {
	value := xdr.ScVal{Type: xdr.ScValTypeScvAddress}
	if contract, err := strkey.Decode(strkey.VersionByteContract, string(address)); err == nil {
		value.Address = &xdr.ScAddress{Type: xdr.ScAddressTypeScAddressTypeContract, ContractId: (*xdr.ContractId)(contract)}
		return value, nil
	}
	account, err := xdr.AddressToAccountId(string(address))
	value.Address = &xdr.ScAddress{Type: xdr.ScAddressTypeScAddressTypeAccount, AccountId: &account}
	return value, err
}
