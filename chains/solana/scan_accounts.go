package solana

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
	"github.com/tollbell/tollbell/internal/pace"
)

const (
	// rowsPerBatch transactions are fetched in one request, and more only to finish a slot.
	rowsPerBatch = 50
	rowsPerStep  = 2000
	stepTime     = time.Second
	// nullRetries is how often a null transaction is asked for again, after one
	// slot's time, then two, then four, before it is held.
	nullRetries = 3
)

// backlog keeps the rows that one step listed and left for the next. Without
// it, each step of a catch-up would page back from the head again.
type backlog struct {
	mu        sync.Mutex
	accounts  []sol.PublicKey
	after, to uint64
	rows      []row
}

func (b *backlog) take(accounts []sol.PublicKey, query chains.Query) (rows []row, to uint64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if query.Again || b.after != query.After.Number || b.to > query.To || !slices.Equal(b.accounts, accounts) {
		return nil, 0
	}
	rows, b.rows = b.rows, nil
	return rows, b.to
}

func (b *backlog) keep(accounts []sol.PublicKey, after, to uint64, rows []row) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.accounts, b.after, b.to, b.rows = accounts, after, to, rows
}

// byAccounts lists each account's signatures, and fetches those transactions.
func (s *scan) byAccounts(ctx context.Context) (chains.Block, error) {
	if err := s.learnTokens(ctx); err != nil {
		return chains.Block{}, err
	}
	accounts := s.watched.accounts(s.senders)
	rows, to := s.backlog.take(accounts, s.query)
	if len(rows) == 0 {
		var err error
		if rows, err = s.list(ctx, accounts); err != nil {
			return chains.Block{}, err
		}
		to = s.query.To
	}
	done, err := s.readSome(ctx, rows)
	if done == len(rows) {
		return s.end(ctx, to), nil
	}
	if done == 0 {
		return chains.Block{}, err
	}
	end := rows[done-1].Slot
	if !s.query.Again {
		s.backlog.keep(accounts, end, to, rows[done:])
	}
	return s.end(ctx, end), nil
}

// list returns the accounts' rows in the query's range. With an error, they are
// what the nodes that lack part of the range did list.
func (s *scan) list(ctx context.Context, accounts []sol.PublicKey) (rows []row, err error) {
	if len(accounts) == 0 {
		return nil, nil
	}
	wanted := listing{span: span{s.query.After.Number, s.query.To}, pages: listingBudget(s.slots())}
	fresh := s.tip-wanted.after <= leapSlots
	var partial []row
	err = s.ask(ctx, func(node *pool.Node) (err error) {
		if rows, err = wanted.list(ctx, node, accounts); err != nil {
			return err
		}
		partial = append(partial, rows...)
		// Asked afterwards, since the node goes on pruning while it is paged.
		if err := s.history.require(ctx, node, wanted.after+1); err != nil || fresh {
			return err
		}
		// A provider that will not count blocks can still list.
		if err := requireUnbroken(ctx, node, wanted.after+1, wanted.to); !isDeclined(err) {
			return err
		}
		return nil
	})
	if err != nil {
		slices.Reverse(partial) // into the nodes' order
		return oldestFirst(partial), err
	}
	return rows, nil
}

// end returns the last slot of a range, with its time unless the node cannot
// tell it, as for a skipped slot.
func (s *scan) end(ctx context.Context, slot uint64) chains.Block {
	block := chains.Block{Number: slot}
	_ = s.nodes.Do(ctx, func(node *pool.Node) (err error) {
		block, err = s.dated(ctx, node, slot, 0)
		return err
	})
	return block
}

// readSome reads whole slots of rows for one step, and returns how many rows
// are done. Those stand even after an error, so a stingy node still gets us on.
func (s *scan) readSome(ctx context.Context, rows []row) (done int, err error) {
	for start := time.Now(); done < len(rows) && (done == 0 || done < rowsPerStep && time.Since(start) < stepTime); {
		end := min(done+rowsPerBatch, len(rows))
		for end < len(rows) && rows[end].Slot == rows[end-1].Slot {
			end++
		}
		if err := s.read(ctx, rows[done:end]); err != nil {
			return done, err
		}
		done = end
	}
	return done, nil
}

// read collects the rows' transactions, or holds them. After an error it has kept nothing.
func (s *scan) read(ctx context.Context, rows []row) error {
	waiting := slices.DeleteFunc(slices.Clone(rows), func(r row) bool { return !isNull(r.Err) && !s.query.Records })
	var transactions []*landed
	var held []chains.Held
	for try := 0; len(waiting) > 0; try++ {
		outcomes, err := s.fetchAll(ctx, waiting)
		if err != nil {
			return err
		}
		var nulls []row
		for i, r := range waiting {
			unreadable, isUnreadable := errors.AsType[unreadableError](outcomes[i].err)
			switch {
			case outcomes[i].tx != nil:
				transactions = append(transactions, outcomes[i].tx)
			case isUnreadable:
				held = append(held, chains.Held{Tx: r.Signature, Block: r.Slot, Reason: unreadable.Error()})
			case try == nullRetries:
				held = append(held, chains.Held{Tx: r.Signature, Block: r.Slot, Reason: "a node lists the transaction, but none returns it"})
			default:
				nulls = append(nulls, r)
			}
		}
		if waiting = nulls; len(waiting) > 0 && !pace.Pause(ctx, s.slotTime<<try) {
			return ctx.Err()
		}
	}
	slices.SortStableFunc(transactions, func(a, b *landed) int {
		return cmp.Or(cmp.Compare(a.block.Number, b.block.Number), cmp.Compare(a.index, b.index))
	})
	for _, tx := range transactions {
		s.collect(tx)
	}
	s.found.Held = append(s.found.Held, held...)
	return nil
}

// fetched is a transaction, or why a node that did answer gave none.
type fetched struct {
	tx  *landed
	err error
}

// fetchAll asks one node for the rows, and the next for what that one lacks.
func (s *scan) fetchAll(ctx context.Context, rows []row) ([]fetched, error) {
	outcomes := make([]fetched, len(rows))
	err := s.ask(ctx, func(node *pool.Node) error {
		var places []int
		var calls []*pool.Call
		for i, r := range rows {
			if outcomes[i].tx == nil {
				places, calls = append(places, i), append(calls, transactionCall(r.Signature))
			}
		}
		if err := node.Batch(ctx, calls); err != nil {
			return err
		}
		var lacking error
		for i, place := range places {
			tx, err := s.answer(ctx, node, rows[place].Signature, calls[i])
			if hasCode(err, codeInternal, codeStoreDown) { // it may be this one transaction's, and for good
				err = fmt.Errorf("%w: %w", chains.ErrUnknown, err)
			}
			if err != nil && !errors.Is(err, chains.ErrUnknown) {
				return err
			}
			outcomes[place], lacking = fetched{tx, err}, cmp.Or(lacking, err)
		}
		return lacking
	})
	if slices.Contains(outcomes, fetched{}) {
		return nil, err
	}
	return outcomes, ctx.Err()
}
