package solana

import (
	"bytes"
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

// lookupTableStart is where a lookup table's keys begin.
const lookupTableStart = 56

// ParseSigned cannot tell a transaction made for another network: only its
// blockhash differs, so it never lands, and is traced like one that expired long ago.
func (c *chain) ParseSigned(ctx context.Context, text string) (chains.Signed, error) {
	signed, raw, err := readSigned(text)
	if err != nil {
		return chains.Signed{}, err
	}
	tx := &landed{executed: &executed{body: bodyOf(signed, raw), meta: &meta{}}}
	if err := c.loadKeys(ctx, &tx.body, signed.Message.AddressTableLookups); err != nil {
		return chains.Signed{}, err
	}
	if err := tx.readOperations(); err != nil {
		return chains.Signed{}, err
	}
	opaque, err := c.foresee(ctx, tx)
	if err != nil {
		return chains.Signed{}, fmt.Errorf("%w: reading the transaction's token accounts: %w", chains.ErrUnknown, err)
	}
	return chains.Signed{
		Raw: raw, Hash: tx.hash(), Signer: address(tx.keys[0]), Nonce: tx.blockhash.String(),
		Transfers: c.transfers(tx), Opaque: opaque,
	}, nil
}

func readSigned(text string) (*sol.Transaction, []byte, error) {
	text = strings.TrimSpace(text)
	if len(text) > 2*maxWireBytes {
		return nil, nil, fmt.Errorf("the text is too long for a Solana transaction, which has at most %d bytes", maxWireBytes)
	}
	// Base58 text can be valid base64 too, so each reading is tried to the end.
	for _, decode := range []func(string) ([]byte, error){base64.StdEncoding.DecodeString, base64.RawStdEncoding.DecodeString, decodeBase58} {
		raw, err := decode(text)
		if err != nil || len(raw) > maxWireBytes {
			continue
		}
		signed, err := sol.TransactionFromBytes(raw)
		if err != nil {
			continue
		}
		if again, err := signed.MarshalBinary(); err == nil && bytes.Equal(again, raw) {
			return signed, raw, verifySigned(signed)
		}
	}
	return nil, nil, errors.New("not a Solana transaction: give the whole signed transaction in base64 or base58")
}

func verifySigned(signed *sol.Transaction) error {
	if err := signed.Sanitize(); err != nil {
		return fmt.Errorf("the transaction is malformed: %w", err)
	}
	for i, signature := range signed.Signatures {
		if signature.IsZero() {
			return fmt.Errorf("the transaction still needs the signature of %s", signed.Message.AccountKeys[i])
		}
	}
	if err := signed.VerifySignatures(); err != nil {
		return fmt.Errorf("the transaction was changed after signing, or signed with the wrong key: %w", err)
	}
	return nil
}

// loadKeys adds the keys that a transaction takes from lookup tables.
func (c *chain) loadKeys(ctx context.Context, b *body, lookups sol.MessageAddressTableLookupSlice) error {
	var names []sol.PublicKey
	for _, lookup := range lookups {
		names = append(names, lookup.AccountKey)
	}
	tables, err := c.accounts(ctx, names)
	if err != nil {
		return fmt.Errorf("%w: reading the transaction's lookup tables: %w", chains.ErrUnknown, err)
	}
	var loaded [2][]sol.PublicKey
	for i, table := range tables {
		for side, indexes := range [][]uint8{lookups[i].WritableIndexes, lookups[i].ReadonlyIndexes} {
			for _, index := range indexes {
				offset := lookupTableStart + int(index)*sol.PublicKeyLength
				if table == nil || table.Program != sol.AddressLookupTableProgramID || offset+sol.PublicKeyLength > len(table.Data.Content) {
					return fmt.Errorf("the transaction uses entry %d of lookup table %s, which %s does not have", index, names[i], c.network)
				}
				loaded[side] = append(loaded[side], keyAt(table.Data.Content, offset))
			}
		}
	}
	b.keys = slices.Concat(b.keys, loaded[0], loaded[1])
	return nil
}

// foresee sets the credits that a transaction means to make, and reports
// whether it may do anything else that matters.
func (c *chain) foresee(ctx context.Context, tx *landed) (opaque bool, err error) {
	state, err := c.tokenState(ctx, tx.operations)
	if err != nil {
		return false, err
	}
	place := 0
	for _, op := range tx.operations {
		switch op.action {
		case writeMemo, setBudget, advanceNonce:
		case openAssociated:
			// The program refuses any account but the one derived from these.
			if _, exists := state.holdings[op.to]; !exists {
				state.holdings[op.to] = holding{owner: op.owner, mint: op.mint}
			}
		case sendCoin, sendToken:
			m, known := state.movement(op)
			m.place = place
			place++
			if _, listed := c.assets[m.asset()]; !known || !listed {
				opaque = true
			} else if m.from != m.to && m.amount > 0 {
				tx.credits = append(tx.credits, m)
			}
		default:
			opaque = true
		}
	}
	return opaque, nil
}

// tokenState is what a node says of the accounts in a transaction's transfers.
type tokenState struct {
	holdings map[sol.PublicKey]holding
	feeMints map[sol.PublicKey]*account
	epoch    uint64
}

func (c *chain) tokenState(ctx context.Context, operations []operation) (tokenState, error) {
	var keys []sol.PublicKey
	for _, op := range operations {
		if op.action == sendToken {
			keys = append(keys, op.from, op.to, op.mint)
		}
	}
	state := tokenState{holdings: map[sol.PublicKey]holding{}, feeMints: map[sol.PublicKey]*account{}}
	accounts, err := c.accounts(ctx, keys)
	for i, found := range accounts {
		if h, ok := found.holding(); ok {
			state.holdings[keys[i]] = h
		} else if found.chargesFee() {
			state.feeMints[keys[i]] = found
		}
	}
	if len(state.feeMints) > 0 {
		err = c.nodes.Do(ctx, func(node *pool.Node) error {
			now, err := readProgress(ctx, node, 0)
			state.epoch = now.Epoch
			return err
		})
	}
	return state, err
}

// movement reports false if it cannot tell which wallet would get what.
func (s tokenState) movement(op operation) (m movement, known bool) {
	if op.action == sendCoin {
		_, intoTokenAccount := s.holdings[op.to]
		return movement{cause: op, from: op.from, to: op.to, amount: op.amount}, !intoTokenAccount
	}
	to, known := s.holdings[op.to]
	m = movement{cause: op, mint: to.mint, from: cmp.Or(s.holdings[op.from].owner, op.owner), to: to.owner, amount: op.amount}
	if mint, charges := s.feeMints[m.mint]; charges {
		m.amount -= mint.fee(op.amount, s.epoch)
	}
	return m, known && cmp.Or(op.mint, to.mint) == to.mint
}
