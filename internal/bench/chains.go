package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"

	sol "github.com/gagliardetto/solana-go"
	"github.com/stellar/go-stellar-sdk/strkey"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
)

// busyChain is a local chain whose every block will hold one payment among much else.
type busyChain struct {
	local.Chain
	name   string
	blocks uint64
	// fill makes the blocks, and spell writes a public key as an address.
	fill  func(shop chains.Address) error
	spell func(key []byte) string
}

func busySolana(ctx context.Context) (busyChain, error) {
	const slots, transactions = 200, 500
	chain, err := solananode.Start(ctx)
	return busyChain{chain, "Solana", slots, func(shop chains.Address) error {
		err := chain.SetFiller(transactions - 1)
		for i := 0; i < slots && err == nil; i++ {
			_, err = chain.Pay(ctx, local.Payment{To: shop, Amount: chains.MustAmount("1")})
		}
		return err
	}, func(key []byte) string { return sol.PublicKeyFromBytes(key).String() }}, err
}

func busyStellar(name string, flavour stellarnode.Flavour) func(context.Context) (busyChain, error) {
	const ledgers, payments = 60, 300
	spell := func(key []byte) string { return strkey.MustEncode(strkey.VersionByteAccountID, key) }
	return func(ctx context.Context) (busyChain, error) {
		chain, err := stellarnode.Start(ctx, flavour)
		return busyChain{chain, name, ledgers, func(shop chains.Address) error {
			others := slices.Repeat([]chains.Address{chains.Address(spell(randomKey()))}, payments-1)
			return chain.Fill(ledgers, payments, append(others, shop)...)
		}, spell}, err
	}
}

func randomKey() []byte { return []byte((rand.Text() + rand.Text())[:32]) }

// otherChains serves the nodes from this process, so their work counts against the daemon's.
func otherChains(ctx context.Context, b *bench, e engine) error {
	for _, start := range []func(context.Context) (busyChain, error){
		busySolana, busyStellar("Stellar RPC", stellarnode.RPC), busyStellar("Horizon", stellarnode.Horizon),
	} {
		chain, err := start(ctx)
		if err != nil {
			return err
		}
		if err := errors.Join(chain.measure(ctx, b, e), chain.Close()); err != nil {
			return fmt.Errorf("%s: %w", chain.name, err)
		}
	}
	return nil
}

func (c busyChain) measure(ctx context.Context, b *bench, e engine) error {
	shop, err := c.NewAccount(ctx)
	if err != nil {
		return err
	}
	if err := c.Mine(1); err != nil {
		return err
	}
	s := setup{chain: local.Config(c, ""), merchant: walletConfig(c.Settings().Name, string(shop))}
	few, head, noFew := c.prepare(ctx, b, e, s, 10)
	many, _, noMany := c.prepare(ctx, b, e, s, 10_000)
	if err := errors.Join(noFew, noMany, c.fill(shop)); err != nil {
		return err
	}
	for i, prepared := range []database{few, many} {
		var seconds, calls samples
		for range b.runs {
			if s.database, err = e.clone(ctx, prepared); err != nil {
				return err
			}
			if err := b.with(ctx, s, func(d *daemon) error {
				took, unfinished := d.awaitBlock(ctx, head+c.blocks)
				made, uncounted := d.metric(ctx, callsMetric)
				seconds.add(took.Seconds())
				calls.add(made)
				return errors.Join(unfinished, uncounted)
			}); err != nil {
				return err
			}
			if err := s.database.expect(ctx, map[string]uint64{"SELECT count(*) FROM events WHERE type = 'transfer.received'": c.blocks}); err != nil {
				return err
			}
		}
		report(e.name, c.name+[]string{", 10 wallets", ", 10,000 wallets"}[i], "%.0f times the chain's pace; %.1f calls a block",
			(time.Duration(c.blocks)*c.Settings().BlockTime).Seconds()/seconds.median(), calls.median()/float64(c.blocks))
	}
	return nil
}

// prepare stores wallets, and a cursor at the head, before the chain is filled.
func (c busyChain) prepare(ctx context.Context, b *bench, e engine, s setup, wallets int) (db database, head uint64, err error) {
	if s.database, err = e.create(ctx); err != nil {
		return "", 0, err
	}
	addresses := make([]string, wallets-1)
	for i := range addresses {
		addresses[i] = c.spell(randomKey())
	}
	err = b.with(ctx, s, func(d *daemon) error {
		_, err := d.awaitProgress(ctx, func(at progress) bool {
			head = at.Head
			return at.Head > 0 && at.Scanned == at.Head
		})
		return errors.Join(err, d.addWallets(ctx, c.Settings().Name, addresses))
	})
	return s.database, head, err
}
