package stellarnet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
	"github.com/tollbell/tollbell/chains/internal/stellartx"
)

const (
	// genesis holds no transaction, and nodes do not store it.
	genesis = 1
	// maxLedger is the last that a paging token can name, with one to spare.
	maxLedger = math.MaxInt32 - 1
)

// Tip implements chains.Source. Every ledger is final.
func (c *Chain) Tip(ctx context.Context, _ ...chains.Level) (chains.Tip, error) {
	return c.pool.Tip(ctx, func(ctx context.Context, node *pool.Node) (chains.Tip, error) {
		head, err := c.readerOf(node).head(ctx)
		return chains.Tip{Head: head, Safe: head.Number, Finalized: head.Number}, err
	})
}

// Watch implements chains.Source.
func (c *Chain) Watch(recipients ...chains.Address) { c.watched.add(recipients) }

// Wake implements chains.Source. Neither API has a WebSocket.
func (c *Chain) Wake(context.Context, func()) {}

// Scan implements chains.Source.
func (c *Chain) Scan(ctx context.Context, query chains.Query) (chains.Range, error) {
	if query.To <= query.After.Number || query.After.Number >= maxLedger {
		return chains.Range{}, fmt.Errorf("there is no ledger after %d and up to %d", query.After.Number, query.To)
	}
	query.To = min(query.To, maxLedger)
	query.Records = query.Records && c.dialect.Recorded != nil
	search := &search{Query: query, recipients: &c.watched}
	search.senders.add(query.Senders)
	do := c.pool.Do
	if query.Again {
		do = c.pool.DoOther
	}
	var found chains.Range
	lostUpTo := query.To
	err := do(ctx, func(node *pool.Node) error {
		entries, end, err := c.readerOf(node).scan(ctx, search)
		if gap, ok := errors.AsType[pruned](err); ok {
			lostUpTo = min(lostUpTo, gap.oldest-1)
		}
		if err == nil {
			found = c.collect(entries, search)
			found.End = end
		}
		return err
	})
	if errors.Is(err, pool.ErrPruned) {
		return chains.Range{End: chains.Block{Number: lostUpTo}, Missing: lostUpTo > genesis}, nil
	}
	return found, err
}

func (c *Chain) collect(entries []entry, search *search) (found chains.Range) {
	for _, entry := range entries {
		tx, err := c.decode(entry)
		if err != nil {
			// A held transaction keeps sessions open, and after an upgrade the network is full of strangers'.
			if c.dialect.Legacy || !stellartx.IsNewer(err) || entry.encoded.MayInvolve(search.involves) {
				found.Held = append(found.Held, chains.Held{Tx: entry.hash, Block: entry.block.Number, Reason: err.Error()})
			}
			continue
		}
		for _, transfer := range c.describe(tx, entry.block).Transfers {
			if search.wants(transfer.From, transfer.To) {
				found.Transfers = append(found.Transfers, transfer)
			}
		}
		if search.Records && c.dialect.Recorded(tx.XDR.Memo()) {
			found.Records = append(found.Records, recordOf(tx, entry.block))
		}
	}
	return found
}

// decode reads an entry, and believes it only if its bytes have its hash.
func (c *Chain) decode(e entry) (stellartx.Transaction, error) {
	if e.problem != nil {
		return stellartx.Transaction{}, e.problem
	}
	tx, err := stellartx.Read(e.encoded, c.dialect.Passphrase)
	switch {
	case err != nil:
		return tx, err
	case !tx.IsNamed(e.hash):
		return tx, errors.New("the node gave another transaction than the one it named")
	case e.block.Number == 0 || e.block.Time.IsZero():
		return tx, errors.New("the node gave no ledger or time for the transaction")
	}
	return tx, nil
}

func (c *Chain) describe(tx stellartx.Transaction, block chains.Block) chains.Transaction {
	described := chains.Transaction{Hash: tx.Hash, InnerHash: tx.InnerHash, Block: block, Failure: tx.Failure}
	described.Transfers, described.Unlisted = c.transfers(tx.Envelope, tx.Movements, block)
	return described
}

func (c *Chain) transfers(envelope stellartx.Envelope, movements []stellartx.Movement, block chains.Block) (listed, unlisted []chains.Transfer) {
	for _, movement := range movements {
		if movement.Units.Sign() <= 0 {
			continue
		}
		transfer := chains.Transfer{
			Tx: envelope.Hash, InnerTx: envelope.InnerHash, Operation: movement.Operation, Block: block,
			Asset: movement.Asset, From: movement.From, To: movement.To,
		}
		transfer.References, transfer.Memo = c.marks(movement, envelope.XDR.Memo())
		if c.lists(movement.Asset) {
			transfer.Amount = chains.NewAmount(movement.Units, c.dialect.Decimals)
			listed = append(listed, transfer)
		} else {
			transfer.Amount = chains.NewAmount(movement.Units, 0)
			unlisted = append(unlisted, transfer)
		}
	}
	chains.SetOrdinals(listed)
	chains.SetOrdinals(unlisted)
	return listed, unlisted
}

// marks puts a movement's own muxed id before the memo that the whole transaction shares.
func (c *Chain) marks(movement stellartx.Movement, memo xdr.Memo) (references []string, display string) {
	references, display = c.dialect.References(memo), stellartx.MemoText(memo)
	if movement.MuxedID == "" || len(references) > 0 && references[0] == movement.MuxedID {
		return references, display
	}
	return append([]string{movement.MuxedID}, references...), cmp.Or(display, movement.MuxedID)
}

func recordOf(tx stellartx.Transaction, block chains.Block) chains.Record {
	return chains.Record{Tx: tx.Hash, Block: block, Raw: tx.Raw, Result: tx.Result, Failed: tx.Failure != ""}
}

// Blocks implements chains.Source.
func (c *Chain) Blocks(ctx context.Context, numbers []uint64) ([]chains.Block, error) {
	blocks := make([]chains.Block, len(numbers))
	for i, number := range numbers {
		if blocks[i].Number = number; number <= genesis {
			continue
		}
		if number > maxLedger {
			return nil, behind(number)
		}
		block, err := ask(ctx, c, func(node reader) (chains.Block, error) { return node.ledger(ctx, number) })
		if errors.Is(err, pool.ErrPruned) {
			err = fmt.Errorf("%w: %w", behind(number), err)
		}
		if err != nil {
			return nil, err
		}
		blocks[i] = block
	}
	return blocks, nil
}

// Transaction implements chains.Source.
func (c *Chain) Transaction(ctx context.Context, hash chains.TxHash) (chains.Transaction, error) {
	return find(ctx, c, hash, c.describe)
}

// Record reads one transaction as the chain encodes it, with Transaction's errors.
func (c *Chain) Record(ctx context.Context, hash chains.TxHash) (chains.Record, error) {
	return find(ctx, c, hash, recordOf)
}

func find[T any](ctx context.Context, c *Chain, hash chains.TxHash, present func(stellartx.Transaction, chains.Block) T) (none T, err error) {
	if hash, err = c.ParseTx(string(hash)); err != nil {
		return none, err
	}
	return ask(ctx, c, func(node reader) (T, error) {
		tx, block, err := c.read(ctx, node, hash)
		if err != nil {
			return none, err
		}
		return present(tx, block), nil
	})
}

// errUnreadable is no fault of a node's health, so it must not rest the node
// each time that a held transaction is tried again.
var errUnreadable = fmt.Errorf("%w in a form that can be read", chains.ErrUnknown)

func (c *Chain) read(ctx context.Context, node reader, hash chains.TxHash) (stellartx.Transaction, chains.Block, error) {
	entry, err := node.lookup(ctx, hash)
	if err != nil {
		return stellartx.Transaction{}, chains.Block{}, err
	}
	tx, err := c.decode(entry)
	if err != nil {
		err = fmt.Errorf("transaction %s is %w: %w", hash, errUnreadable, err)
	}
	return tx, entry.block, err
}

// Account reads an account's present state.
func (c *Chain) Account(ctx context.Context, address chains.Address) (Account, error) {
	address, err := c.ParseAddress(string(address))
	if err != nil {
		return Account{}, err
	}
	return ask(ctx, c, func(node reader) (Account, error) { return node.account(ctx, address) })
}
