package sends

import (
	"slices"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/checkout"
)

// Transfer is one movement of a listed asset that a send makes, or is meant to.
type Transfer struct {
	// From is empty in a payout that names no wallet.
	From     chains.Address `json:"from"`
	To       chains.Address `json:"to"`
	Asset    chains.AssetID `json:"asset"`
	Currency string         `json:"currency"`
	Amount   chains.Amount  `json:"amount"`
	// Ordinal is that of a transfer that was made.
	Ordinal int `json:"ordinal,omitempty"`
}

// Identity is that of the transfer, as made in a transaction.
func (t Transfer) Identity(tx chains.TxHash) checkout.Identity {
	return checkout.Identity{Tx: tx, Asset: t.Asset, To: t.To, Ordinal: t.Ordinal}
}

// Fits reports whether another transfer is the one that is meant.
func (t Transfer) Fits(other Transfer) bool { return t.sameWay(other) && t.Amount.Equal(other.Amount) }

func (t Transfer) sameWay(other Transfer) bool {
	return t.Asset == other.Asset && t.To == other.To && (t.From == "" || t.From == other.From)
}

// TransferOf describes a chain's transfer of a currency.
func TransferOf(t chains.Transfer, currency string) Transfer {
	return Transfer{t.From, t.To, t.Asset, currency, t.Amount, t.Ordinal}
}

// pair gives each expected transfer the first found one that it accepts and no other has.
func pair(expected, found []Transfer, accepts func(Transfer, Transfer) bool) (paired []Transfer) {
	found = slices.Clone(found)
	for _, meant := range expected {
		if i := slices.IndexFunc(found, func(t Transfer) bool { return accepts(meant, t) }); i >= 0 {
			paired = append(paired, found[i])
			found = slices.Delete(found, i, i+1)
		}
	}
	return paired
}
