package evm

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"math/big"
	"strconv"
	"strings"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"

	"github.com/tollbell/tollbell/abi"
	"github.com/tollbell/tollbell/chains"
)

// maxSigned is the largest transaction that geth's pool takes, in bytes.
const maxSigned = 128 << 10

func (c *chain) ParseSigned(_ context.Context, text string) (chains.Signed, error) {
	digits := strings.TrimPrefix(strings.TrimPrefix(strings.TrimSpace(text), "0x"), "0X")
	if len(digits) > 2*maxSigned {
		return chains.Signed{}, fmt.Errorf("the transaction is larger than the %d KB that nodes accept", maxSigned>>10)
	}
	raw, err := hex.DecodeString(digits)
	if err != nil {
		return chains.Signed{}, errors.New("a signed EVM transaction is hex, as eth_sendRawTransaction takes it")
	}
	tx, sender, err := c.readSigned(raw)
	if err != nil {
		return chains.Signed{}, err
	}
	signed := chains.Signed{Raw: raw, Hash: chains.TxHash(tx.Hash().Hex()), Signer: chains.Address(sender.Hex()), Nonce: strconv.FormatUint(tx.Nonce(), 10)}
	intended, opaque := c.intent(tx, sender)
	signed.Transfers, signed.Opaque = c.unmined(intended, tx.Hash()), opaque
	return signed, nil
}

func (c *chain) readSigned(raw []byte) (*types.Transaction, common.Address, error) {
	tx, id := new(types.Transaction), new(big.Int).SetUint64(c.chainID)
	if err := tx.UnmarshalBinary(raw); err != nil {
		return nil, common.Address{}, fmt.Errorf("this is not a whole, signed EVM transaction (%w): give what eth_sendRawTransaction takes", err)
	}
	switch _, r, s := tx.RawSignatureValues(); {
	case r.Sign() == 0 || s.Sign() == 0:
		return nil, common.Address{}, errors.New("the transaction is not signed: sign it first")
	case !tx.Protected():
		return nil, common.Address{}, fmt.Errorf("the transaction names no chain, so it would be valid on all: sign it for chain id %d", id)
	case tx.ChainId().Cmp(id) != 0:
		return nil, common.Address{}, fmt.Errorf("the transaction is signed for eip155:%d, not eip155:%d: sign it again, or name its network", tx.ChainId(), id)
	}
	sender, err := types.Sender(types.LatestSignerForChainID(id), tx)
	if err != nil {
		return nil, common.Address{}, fmt.Errorf("the transaction's signature is not valid (%w): sign it again", err)
	}
	return tx, sender, nil
}

// intent returns the listed transfers that a transaction asks for, and whether it may do more.
func (c *chain) intent(tx *types.Transaction, sender common.Address) (intended []movement, opaque bool) {
	if tx.To() == nil {
		return nil, true
	}
	to := *tx.To()
	opaque = tx.Type() > types.DynamicFeeTxType // blobs, or delegation of an account to code
	if tx.Value().Sign() > 0 && to != sender {
		if _, listed := c.assets[coinLogger]; listed {
			intended = append(intended, movement{Transfer: abi.Transfer{From: sender, To: to, Value: tx.Value()}, asset: coinLogger})
		} else {
			opaque = true
		}
	}
	if len(tx.Data()) == 0 { // a payment, a cancellation, or a call to some contract's fallback
		return intended, opaque || len(intended) == 0 && to != sender
	}
	transfer, isTransfer := abi.DecodeTransferCall(sender, tx.Data())
	if _, listed := c.assets[to]; !listed || !isTransfer || to == coinLogger {
		return intended, true
	}
	if transfer.Value.Sign() > 0 {
		intended = append(intended, movement{Transfer: transfer, asset: to})
	}
	return intended, opaque
}

// unmined spells out the movements of a transaction that is in no block.
func (c *chain) unmined(movements []movement, tx common.Hash) []chains.Transfer {
	transfers := c.transfers(movements)
	for i := range transfers {
		transfers[i].Tx, transfers[i].Block = chains.TxHash(tx.Hex()), chains.Block{}
	}
	return transfers
}
