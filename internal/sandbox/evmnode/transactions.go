package evmnode

import (
	"cmp"
	"fmt"
	"math/big"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/params"

	"github.com/tollbell/tollbell/chains"
)

const (
	baseGas    = 150_000
	gasPerByte = 600 // covers deploying code, and a batch's new balances
	defaultTip = 1   // gwei
	feeCapTips = 10  // the fee cap, as a multiple of the tip
)

// Options change how a transaction is signed.
type Options struct {
	// Nonce defaults to the sender's next, counting what waits for a block.
	Nonce *uint64
	// TipGwei defaults to 1. A higher tip replaces a waiting transaction.
	TipGwei int64
	// Revert gives a token transfer too little gas, so that it is mined and fails.
	Revert bool
}

// call is a transaction before it is signed. With no recipient it deploys its input.
type call struct {
	from  common.Address
	to    *common.Address
	value *big.Int
	input []byte
}

// NextNonce returns the nonce that an account would sign with now.
func (n *Node) NextNonce(account chains.Address) uint64 {
	return n.geth.TxPool().PoolNonce(address(account))
}

func (n *Node) signer() types.Signer { return types.LatestSigner(n.geth.BlockChain().Config()) }

func (n *Node) sign(c call, options Options) (*types.Transaction, error) {
	key, ok := n.keys[c.from]
	if !ok {
		return nil, fmt.Errorf("the local chain has no key for %s: use an account from NewAccount", c.from)
	}
	if err := n.geth.TxPool().Sync(); err != nil {
		return nil, err
	}
	tip := cmp.Or(options.TipGwei, defaultTip) * params.GWei
	tx := &types.DynamicFeeTx{
		Nonce: n.geth.TxPool().PoolNonce(c.from), To: c.to, Value: c.value, Data: c.input,
		Gas: baseGas + gasPerByte*uint64(len(c.input)), GasTipCap: big.NewInt(tip), GasFeeCap: big.NewInt(feeCapTips * tip),
	}
	if options.Nonce != nil {
		tx.Nonce = *options.Nonce
	}
	if options.Revert {
		tx.Gas = params.TxGas + params.TxDataNonZeroGasEIP2028*uint64(len(c.input))
	}
	return types.SignNewTx(key, n.signer(), tx)
}

// run signs a call and makes a block in which it succeeds.
func (n *Node) run(c call) (chains.TxHash, error) {
	tx, err := n.sign(c, Options{})
	if err != nil {
		return "", err
	}
	return n.include(tx)
}

func (n *Node) include(tx *types.Transaction) (chains.TxHash, error) {
	if err := n.geth.TxPool().Add([]*types.Transaction{tx}, true)[0]; err != nil {
		return "", fmt.Errorf("the local chain refused the transaction: %w", err)
	}
	if err := n.mine(); err != nil {
		return "", err
	}
	chain := n.geth.BlockChain()
	for _, receipt := range chain.GetReceiptsByHash(chain.CurrentBlock().Hash()) {
		if receipt.TxHash == tx.Hash() && receipt.Status == types.ReceiptStatusSuccessful {
			return hashOf(tx), nil
		}
	}
	return hashOf(tx), fmt.Errorf("transaction %s reverted or was left out: check the payer's balance and nonce", tx.Hash())
}

func hashOf(tx *types.Transaction) chains.TxHash { return chains.TxHash(tx.Hash().Hex()) }
