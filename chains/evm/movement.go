package evm

import (
	"cmp"
	"strings"
	"time"

	"github.com/ethereum/go-ethereum/common"

	"github.com/tollbell/tollbell/abi"
	"github.com/tollbell/tollbell/chains"
)

// movement is a transfer of any asset, as the chain records it.
type movement struct {
	abi.Transfer
	// asset is the token, or coinLogger.
	asset common.Address
	tx    common.Hash
	place
	blockHash common.Hash
	// timestamp is zero until it is known.
	timestamp quantity
}

// place orders movements. A move of the coin that has no log takes a negative
// index, and so comes before its transaction's logs.
type place struct {
	block, txIndex quantity
	index          int64
}

func (p place) compare(other place) int {
	return cmp.Or(cmp.Compare(p.block, other.block), cmp.Compare(p.txIndex, other.txIndex), cmp.Compare(p.index, other.index))
}

// logMovements returns the ERC-20 transfers among logs, those of zero too.
func logMovements(logs []logEntry) []movement {
	movements := make([]movement, 0, len(logs))
	for _, log := range logs {
		if transfer, ok := abi.DecodeTransferLog(log.Topics, log.Data); ok && !log.Removed {
			at := place{log.BlockNumber, log.TxIndex, int64(log.LogIndex)}
			movements = append(movements, movement{transfer, log.Address, log.TxHash, at, log.BlockHash, log.BlockTimestamp})
		}
	}
	return movements
}

// valueMoves returns the coin that a transaction itself sends, if it succeeds.
func valueMoves(tx transaction) []abi.Transfer {
	if tx.To == nil || !isPositive(tx.Value) {
		return nil
	}
	return []abi.Transfer{{From: tx.From, To: *tx.To, Value: tx.Value.ToInt()}}
}

// traceMoves appends the coin that a call and those below it moved. The
// transaction's own value comes first, so its ordinal is 0 with or without traces.
func traceMoves(moves []abi.Transfer, call frame) []abi.Transfer {
	if call.Error != "" {
		return moves
	}
	switch strings.ToUpper(call.Type) {
	case "CALL", "CREATE", "CREATE2", "SELFDESTRUCT": // DELEGATECALL and CALLCODE show a value, but move none
		if call.To != nil && isPositive(call.Value) {
			moves = append(moves, abi.Transfer{From: call.From, To: *call.To, Value: call.Value.ToInt()})
		}
	}
	for _, inner := range call.Calls {
		moves = traceMoves(moves, inner)
	}
	return moves
}

// coinMovements places one transaction's moves of the coin. Moves to oneself
// are left out, as EIP-7708 leaves them out, so that ordinals agree.
func coinMovements(moves []abi.Transfer, tx common.Hash, txIndex int, in header) []movement {
	var movements []movement
	for i, move := range moves {
		if move.From != move.To {
			at := place{in.Number, quantity(txIndex), int64(i - len(moves))}
			movements = append(movements, movement{move, coinLogger, tx, at, in.Hash, in.Timestamp})
		}
	}
	return movements
}

// counts reports whether a logged movement is one of a listed asset.
func (c *chain) counts(m movement) bool {
	_, listed := c.assets[m.asset]
	return listed && m.Value.Sign() > 0 && (m.asset != coinLogger || c.nativeLogs)
}

// transfers spells movements out and numbers them. An unlisted asset is in base units.
func (c *chain) transfers(movements []movement) []chains.Transfer {
	if len(movements) == 0 {
		return nil
	}
	transfers := make([]chains.Transfer, len(movements))
	for i, m := range movements {
		asset, listed := c.assets[m.asset]
		switch {
		case m.asset == coinLogger:
			asset.ID = chains.Native
		case !listed:
			asset.ID = chains.AssetID(m.asset.Hex())
		}
		transfers[i] = chains.Transfer{
			Tx:     chains.TxHash(m.tx.Hex()),
			Asset:  asset.ID,
			To:     chains.Address(m.To.Hex()),
			Amount: chains.NewAmount(m.Value, asset.Decimals),
			Block:  chains.Block{Number: uint64(m.block), Hash: m.blockHash.Hex(), Time: time.Unix(int64(m.timestamp), 0).UTC()},
		}
		if m.From != (common.Address{}) { // a mint has no sender
			transfers[i].From = chains.Address(m.From.Hex())
		}
	}
	chains.SetOrdinals(transfers)
	return transfers
}
