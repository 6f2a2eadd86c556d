package solana

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"sync"
	"sync/atomic"
	"time"

	sol "github.com/gagliardetto/solana-go"
	json "github.com/go-json-experiment/json"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

const (
	parallelBlocks = 8
	blocksPerStep  = 512
	// maxAbsent ends a step early where the node has few of its slots.
	maxAbsent = 32
)

// sifted is a block with only what may concern the query.
type sifted struct {
	header
	transactions []*landed
	// rows stand in for transactions where the block could not be read whole.
	rows []row
	err  error
}

// byBlocks reads whole blocks. A node's word that a slot was skipped may mean
// that it lost the block, so a slot is passed only when a later block's parent
// lies before it.
func (s *scan) byBlocks(ctx context.Context) (end chains.Block, err error) {
	var blocks []*sifted
	err = s.ask(ctx, func(node *pool.Node) (err error) {
		blocks, end, err = s.readChain(ctx, node)
		return err
	})
	for i := 0; err == nil && i < len(blocks); i++ {
		for _, tx := range blocks[i].transactions {
			s.collect(tx)
		}
		err = s.read(ctx, blocks[i].rows)
	}
	return end, err
}

// readChain returns the blocks that follow the query's start with no hole.
func (s *scan) readChain(ctx context.Context, node *pool.Node) (blocks []*sifted, end chains.Block, err error) {
	end.Number = s.query.After.Number
	for i, block := range s.fetchBlocks(ctx, node) {
		if block == nil {
			break
		}
		if errors.Is(block.err, chains.ErrUnknown) {
			continue
		}
		if err = block.err; err != nil || block.ParentSlot > end.Number {
			break
		}
		blocks, end = append(blocks, block), chains.Block{Number: s.query.After.Number + 1 + uint64(i)}
		if block.BlockTime != 0 {
			end.Time = time.Unix(block.BlockTime, 0).UTC()
		}
	}
	if len(blocks) > 0 {
		return blocks, end, nil
	}
	if err == nil {
		end.Number, err = s.skippedFrom(ctx, node, s.query.After.Number+1)
	}
	return nil, chains.Block{Number: min(end.Number, s.query.To)}, err
}

// fetchBlocks fetches slots in parallel for one step. Those not reached are nil.
func (s *scan) fetchBlocks(ctx context.Context, node *pool.Node) []*sifted {
	blocks := make([]*sifted, min(s.slots(), blocksPerStep))
	var next, absent atomic.Int64
	var failed atomic.Bool
	var fetching sync.WaitGroup
	start := time.Now()
	for range min(parallelBlocks, len(blocks)) {
		fetching.Go(func() {
			for {
				i := int(next.Add(1) - 1)
				if i >= len(blocks) {
					return
				}
				blocks[i] = s.fetchBlock(ctx, node, s.query.After.Number+1+uint64(i))
				if errors.Is(blocks[i].err, chains.ErrUnknown) {
					absent.Add(1)
				} else if blocks[i].err != nil {
					failed.Store(true)
				}
				if failed.Load() || absent.Load() > maxAbsent || time.Since(start) > stepTime {
					return
				}
			}
		})
	}
	fetching.Wait()
	return blocks
}

func (s *scan) fetchBlock(ctx context.Context, node *pool.Node, slot uint64) *sifted {
	block, err := s.siftWhole(ctx, node, slot)
	if hasCode(err, codeNewVersion) || errors.As(err, new(unreadableError)) {
		block, err = s.siftAccounts(ctx, node, slot)
	}
	if err != nil {
		return &sifted{err: err}
	}
	return block
}

func (s *scan) concerns(wallet sol.PublicKey) bool {
	return s.watched.has(wallet) || s.senders.has(wallet)
}

func (s *scan) siftWhole(ctx context.Context, node *pool.Node, slot uint64) (*sifted, error) {
	whole, err := readBlock(ctx, node, slot, blockOptions("full", newestVersion))
	if err != nil {
		return nil, err
	}
	block := &sifted{header: whole.header}
	for i := range whole.Transactions {
		given := &whole.Transactions[i]
		if given.Meta != nil && !isNull(given.Meta.Err) && !s.query.Records {
			continue
		}
		b, err := given.body()
		if err != nil {
			return nil, unreadableError{err}
		}
		if touches(&b, given.Meta, s.concerns) {
			given.Slot, given.BlockTime = slot, whole.BlockTime
			tx, err := s.land(ctx, node, given)
			if err != nil {
				return nil, err
			}
			block.transactions = append(block.transactions, tx)
		}
	}
	return block, nil
}

// siftAccounts reads a block as lists of accounts, which look the same for
// every transaction version. So one that we cannot read is held if it is ours,
// and stops nothing.
func (s *scan) siftAccounts(ctx context.Context, node *pool.Node, slot uint64) (*sifted, error) {
	summary, err := readBlock(ctx, node, slot, blockOptions("accounts", math.MaxUint8))
	if err != nil {
		return nil, err
	}
	block := &sifted{header: summary.header}
	for _, given := range summary.Transactions {
		b, err := readJSONBody(given.Transaction)
		if err != nil {
			return nil, fmt.Errorf("getBlock: a transaction in slot %d cannot be read: %w", slot, err)
		}
		if given.Meta == nil {
			block.rows = append(block.rows, row{Signature: b.hash(), Slot: slot})
		} else if touches(&b, given.Meta, s.concerns) {
			block.rows = append(block.rows, row{Signature: b.hash(), Slot: slot, Err: []byte(given.Meta.Err)})
		}
	}
	return block, nil
}

type wholeBlock struct {
	header
	Transactions []entry `json:"transactions"`
}

// readBlock decodes a block as it arrives.
func readBlock(ctx context.Context, node *pool.Node, slot uint64, how options) (*wholeBlock, error) {
	request, err := marshalCall("getBlock", params{slot, how})
	if err != nil {
		return nil, err
	}
	var reply struct {
		Result *wholeBlock    `json:"result"`
		Error  *pool.RPCError `json:"error"`
	}
	err = node.Stream(ctx, request, 1, func(body io.Reader) error {
		switch err := json.UnmarshalRead(body, &reply, jsonOptions); {
		case err != nil:
			return err
		case reply.Error != nil:
			return reply.Error
		case reply.Result == nil:
			return chains.ErrUnknown
		case reply.Result.Transactions == nil || reply.Result.Blockhash == "":
			return errors.New("the reply has no blockhash or no list of transactions")
		}
		return nil
	})
	if err != nil {
		return nil, explain(fmt.Errorf("getBlock %d: %w", slot, err))
	}
	return reply.Result, nil
}
