package stellartx

import (
	"cmp"
	"fmt"
	"math/big"
	"strconv"

	"github.com/tollbell/tollbell/chains"
)

// Operation is Horizon's record of an operation, or one of the balance changes in it.
type Operation struct {
	Type string        `json:"type"`
	Tx   chains.TxHash `json:"transaction_hash"`
	// Successful is absent on Kin, which stores no failures.
	Successful *bool `json:"transaction_successful"`

	AssetType   string         `json:"asset_type"`
	AssetCode   string         `json:"asset_code"`
	AssetIssuer string         `json:"asset_issuer"`
	From        chains.Address `json:"from"`
	To          chains.Address `json:"to"`
	Amount      string         `json:"amount"`
	MuxedID     string         `json:"destination_muxed_id"`

	Funder          chains.Address `json:"funder"`
	Account         chains.Address `json:"account"`
	Into            chains.Address `json:"into"`
	StartingBalance string         `json:"starting_balance"`

	Changes []Operation `json:"asset_balance_changes"`
}

// Touches reports whether wanted accepts any sender and recipient that the record names.
func (o *Operation) Touches(wanted func(from, to chains.Address) bool) bool {
	for i := range o.Changes {
		if o.Changes[i].Touches(wanted) {
			return true
		}
	}
	return wanted(o.parties())
}

func (o *Operation) parties() (from, to chains.Address) {
	return cmp.Or(o.From, o.Funder, o.Account), cmp.Or(o.To, o.Into, o.Account)
}

// movements reads the record's own fields, which is all there is without the XDR.
func (o *Operation) movements(nativeDecimals uint8) ([]Movement, error) {
	if o.Successful != nil && !*o.Successful {
		return nil, nil
	}
	switch o.Type {
	case "invoke_host_function":
		return o.contractMovements(0)
	case "account_merge":
		return []Movement{{Asset: chains.Native, From: o.Account, To: o.Into}}, nil
	case "create_account", "payment", "path_payment", "path_payment_strict_receive", "path_payment_strict_send":
		movement, err := o.movement(nativeDecimals)
		return []Movement{movement}, err
	}
	return nil, nil
}

func (o *Operation) contractMovements(index int) ([]Movement, error) {
	var movements []Movement
	for _, change := range o.Changes {
		if change.Type != "transfer" && change.Type != "mint" {
			continue
		}
		movement, err := change.movement(Decimals)
		if err != nil {
			return nil, err
		}
		movement.Operation = index
		movements = append(movements, movement)
	}
	return movements, nil
}

func (o *Operation) movement(nativeDecimals uint8) (movement Movement, err error) {
	movement.From, movement.To = o.parties()
	if id, err := strconv.ParseUint(o.MuxedID, 10, 64); err == nil {
		movement.MuxedID = strconv.FormatUint(id, 10)
	}
	decimals := nativeDecimals
	if movement.Asset = chains.Native; o.AssetType != "native" && o.Type != "create_account" {
		movement.Asset, decimals = chains.AssetID(o.AssetCode+":"+o.AssetIssuer), Decimals
	}
	movement.Units, err = parseUnits(cmp.Or(o.Amount, o.StartingBalance), decimals)
	return movement, err
}

// parseUnits reads one of Horizon's decimal amounts into base units.
func parseUnits(text string, decimals uint8) (*big.Int, error) {
	amount, err := chains.ParseAmount(text)
	if err != nil {
		return nil, err
	}
	units, exact := amount.Units(decimals)
	if !exact {
		return nil, fmt.Errorf("the amount %s has more than this network's %d decimals", text, decimals)
	}
	return units, nil
}
