package evmnode

import (
	"context"
	"crypto/rand"
	"fmt"
	"math/big"
	"time"

	"github.com/ethereum/go-ethereum/consensus/misc/eip1559"
	"github.com/ethereum/go-ethereum/core"
	"github.com/ethereum/go-ethereum/core/txpool"
	"github.com/ethereum/go-ethereum/core/txpool/txorder"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/core/vm"

	"github.com/tollbell/tollbell/chains"
)

// How far the "safe" and "finalized" tags trail the head, in blocks.
const (
	SafeLag      = 4
	FinalizedLag = 8
)

// Head returns the newest block's number.
func (n *Node) Head() uint64 { return n.geth.BlockChain().CurrentBlock().Number.Uint64() }

// Mine makes blocks. The first holds whatever was broadcast.
func (n *Node) Mine(blocks int) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	for range blocks {
		if err := n.mine(); err != nil {
			return err
		}
	}
	return nil
}

// AdjustTime moves the chain's clock forward for good, and makes a block.
func (n *Node) AdjustTime(by time.Duration) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.ahead += by
	return n.mine()
}

// Reorg replaces the newest blocks, in one step, with as many empty ones. Their
// transactions are dropped, and so are any that wait; MineAgain brings one back.
func (n *Node) Reorg(depth int) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	chain, head := n.geth.BlockChain(), n.Head()
	if depth < 1 || uint64(depth) > head {
		return fmt.Errorf("cannot undo %d blocks of %d", depth, head)
	}
	tip := chain.GetBlockByNumber(head - uint64(depth))
	for number := tip.NumberU64() + 1; number <= head; number++ {
		for _, tx := range chain.GetBlockByNumber(number).Transactions() {
			n.undone[hashOf(tx)] = tx
		}
		var err error
		if tip, err = n.build(tip.Header(), nil); err != nil {
			return err
		}
	}
	if err := n.setHead(tip); err != nil {
		return err
	}
	n.geth.TxPool().Clear()
	return nil
}

// MineAgain makes a block with a transaction that Reorg undid. Its sender must
// have sent nothing since.
func (n *Node) MineAgain(hash chains.TxHash) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	tx, ok := n.undone[hash]
	if !ok {
		return fmt.Errorf("no reorg undid %s", hash)
	}
	_, err := n.include(tx)
	return err
}

// Waiting counts the transactions that wait for a block.
func (n *Node) Waiting() int {
	ready, _ := n.geth.TxPool().Stats()
	return ready
}

// DropPending forgets every transaction that waits for a block.
func (n *Node) DropPending() {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.geth.TxPool().Clear()
}

func (n *Node) mine() error {
	pool, parent := n.geth.TxPool(), n.geth.BlockChain().CurrentBlock()
	if err := pool.Sync(); err != nil {
		return err
	}
	pending, _ := pool.Pending(txpool.PendingFilter{})
	block, err := n.build(parent, txorder.NewTransactionsByPriceAndNonce(n.signer(), pending, nil))
	if err != nil {
		return err
	}
	return n.setHead(block)
}

// build makes and stores a block. Geth's own miner and importer would insist on
// a second between blocks, and so run ahead of the clock.
func (n *Node) build(parent *types.Header, waiting *txorder.TransactionsByPriceAndNonce) (*types.Block, error) {
	ctx, chain := context.Background(), n.geth.BlockChain()
	header := &types.Header{
		ParentHash: parent.Hash(),
		Number:     new(big.Int).Add(parent.Number, big.NewInt(1)),
		Time:       max(parent.Time, uint64(time.Now().Add(n.ahead).Unix())),
		GasLimit:   parent.GasLimit,
		BaseFee:    eip1559.CalcBaseFee(chain.Config(), parent),
		Difficulty: new(big.Int),
	}
	rand.Read(header.MixDigest[:]) // so that a replacement has another hash
	state, err := chain.StateAt(parent.Root, parent.Number, parent.Time)
	if err != nil {
		return nil, err
	}
	machine := vm.NewEVM(core.NewEVMBlockContext(header, chain, &header.Coinbase), state, chain.Config(), vm.Config{})
	defer machine.Release()
	gas, body := core.NewGasPool(header.GasLimit), &types.Body{Withdrawals: types.Withdrawals{}}
	var receipts []*types.Receipt
	for waiting != nil && !waiting.Empty() {
		next, _ := waiting.Peek()
		stateBefore, gasBefore := state.Snapshot(), gas.Snapshot()
		state.SetTxContext(next.Hash, len(receipts), uint32(len(receipts)+1))
		receipt, _, err := core.ApplyTransaction(ctx, machine, gas, state, header, next.Tx)
		if err != nil { // it cannot pay or does not fit: its sender waits for another block
			state.RevertToSnapshot(stateBefore)
			gas.Set(gasBefore)
			waiting.Pop()
			continue
		}
		body.Transactions, receipts = append(body.Transactions, next.Tx), append(receipts, receipt)
		waiting.Shift()
	}
	header.GasUsed = gas.Used()
	block := core.AssembleBlock(chain, header, state, body, receipts, nil)
	_, err = chain.ProcessBlock(ctx, parent.Root, block, core.ExecuteConfig{WriteState: true})
	return block, err
}

func (n *Node) setHead(block *types.Block) error {
	chain, number := n.geth.BlockChain(), block.NumberU64()
	if _, err := chain.SetCanonical(block); err != nil {
		return err
	}
	chain.SetSafe(chain.GetHeaderByNumber(number - min(number, SafeLag)))
	chain.SetFinalized(chain.GetHeaderByNumber(number - min(number, FinalizedLag)))
	return n.geth.TxPool().Sync()
}
