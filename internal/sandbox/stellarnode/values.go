package stellarnode

import (
	"cmp"

	"github.com/stellar/go-stellar-sdk/strkey"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
)

func symbol(name string) xdr.ScVal {
	return xdr.ScVal{Type: xdr.ScValTypeScvSymbol, Sym: new(xdr.ScSymbol(name))}
}

func stringValue(text string) xdr.ScVal {
	return xdr.ScVal{Type: xdr.ScValTypeScvString, Str: new(xdr.ScString(text))}
}

func bytesValue(raw []byte) xdr.ScVal {
	return xdr.ScVal{Type: xdr.ScValTypeScvBytes, Bytes: new(xdr.ScBytes(raw))}
}

func amountValue(amount xdr.Int64) xdr.ScVal {
	return xdr.ScVal{Type: xdr.ScValTypeScvI128, I128: &xdr.Int128Parts{Lo: xdr.Uint64(amount)}}
}

func mapValue(entries ...xdr.ScMapEntry) xdr.ScVal {
	return xdr.ScVal{Type: xdr.ScValTypeScvMap, Map: new(new(xdr.ScMap(entries)))}
}

// markValue is an event's to_muxed_id: the muxed id, or else the memo.
func markValue(muxedID *xdr.Uint64, memo xdr.Memo) (value xdr.ScVal, marked bool) {
	if id := cmp.Or(muxedID, memo.Id); id != nil {
		return xdr.ScVal{Type: xdr.ScValTypeScvU64, U64: id}, true
	}
	if hash := cmp.Or(memo.Hash, memo.RetHash); hash != nil {
		return bytesValue(hash[:]), true
	}
	text, marked := memo.GetText()
	return stringValue(text), marked
}

func contractAddress(contract xdr.ContractId) xdr.ScAddress {
	return xdr.ScAddress{Type: xdr.ScAddressTypeScAddressTypeContract, ContractId: &contract}
}

// addressValue takes a valid account, muxed account or contract.
func addressValue(address chains.Address) xdr.ScVal {
	var value xdr.ScAddress
	if isContract(address) {
		value = contractAddress(xdr.ContractId(strkey.MustDecode(strkey.VersionByteContract, string(address))))
	} else if account := xdr.MustMuxedAddress(string(address)); account.Med25519 != nil {
		value = xdr.ScAddress{Type: xdr.ScAddressTypeScAddressTypeMuxedAccount, MuxedAccount: (*xdr.MuxedEd25519Account)(account.Med25519)}
	} else {
		value = xdr.ScAddress{Type: xdr.ScAddressTypeScAddressTypeAccount, AccountId: new(account.ToAccountId())}
	}
	return xdr.ScVal{Type: xdr.ScValTypeScvAddress, Address: &value}
}

// holderOf returns the account or contract in a value, or nothing.
func holderOf(value xdr.ScVal) (holder chains.Address, muxedID *xdr.Uint64) {
	switch address := value.Address; {
	case address == nil:
	case address.MuxedAccount != nil:
		return chains.Address(strkey.MustEncode(strkey.VersionByteAccountID, address.MuxedAccount.Ed25519[:])), &address.MuxedAccount.Id
	case address.AccountId != nil:
		return chains.Address(address.AccountId.Address()), nil
	case address.ContractId != nil:
		return chains.Address(strkey.MustEncode(strkey.VersionByteContract, address.ContractId[:])), nil
	}
	return "", nil
}
