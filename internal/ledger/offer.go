package ledger

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/ids"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/store"
)

// sharedWallets is how many of a merchant's addresses on a chain are tried for a free tag.
const sharedWallets = 4

// offering is the work of finding one session's options.
type offering struct {
	tx      *store.Tx
	session *checkout.Session
	// deposits keeps one derived address for an xpub that several chains share.
	deposits map[chains.Address]merchant.Wallet
}

// offer gives the session its options. A chain that the order names must be
// able to take it; of the others, those that cannot are left out.
func (l *Ledger) offer(ctx context.Context, tx *store.Tx, session *checkout.Session, order Order) error {
	candidates, err := l.candidates(order.Networks)
	if err != nil {
		return err
	}
	o := offering{tx, session, map[chains.Address]merchant.Wallet{}}
	var obstacles []string
	for _, chain := range candidates {
		option, obstacle, err := o.option(ctx, chain, strings.TrimSpace(order.Payer))
		switch {
		case err != nil:
			return err
		case obstacle == "":
			session.Options = append(session.Options, option)
		case len(order.Networks) > 0:
			return fault.Invalid.New("on %s, %s", chain.Name, obstacle)
		default:
			obstacles = append(obstacles, "on "+chain.Name+", "+obstacle)
		}
	}
	if len(session.Options) == 0 {
		return fault.Invalid.New("the session cannot be paid: %s", cmp.Or(strings.Join(obstacles, "; "), "no chain is configured"))
	}
	return nil
}

func (l *Ledger) candidates(names []string) (catalog.Catalog, error) {
	if len(names) == 0 {
		return l.chains, nil
	}
	var named catalog.Catalog
	for _, name := range names {
		chain, err := l.chains.Find(name)
		if err != nil {
			return nil, fault.Invalid.New("networks: %w", err)
		}
		if !slices.Contains(named, chain) {
			named = append(named, chain)
		}
	}
	return named, nil
}

// option returns the way to pay on one chain, or what stands in its way.
func (o offering) option(ctx context.Context, chain *catalog.Chain, payer string) (option checkout.Option, obstacle string, err error) {
	asset, err := chain.Price(o.session.Currency, o.session.Amount)
	if err != nil {
		return option, err.Error(), nil //nolint:nilerr // it rules out this chain alone
	}
	option = checkout.Option{Network: chain.Network, Asset: asset.ID, Amount: o.session.Amount}
	if payer != "" {
		if option.Payer, err = chain.ParseAddress(payer); err != nil {
			return option, "payer is no address: " + err.Error(), nil //nolint:nilerr // as above
		}
	}
	position, err := o.tx.Cursor(ctx, chain.Network)
	if err != nil {
		return option, "", err
	}
	option.After, option.AfterTime = position.Scanned.Number, position.Scanned.Time
	xpubs, err := o.tx.WalletsOnOffer(ctx, o.session.Merchant, chain.Network, merchant.Extended, 1)
	if err != nil {
		return option, "", err
	}
	if len(xpubs) > 0 {
		o.session.Currency, option.Own = asset.Symbol, true
		option.Address, err = o.deposit(ctx, chain, xpubs[0])
		return option, "", err
	}
	shared, err := o.tx.WalletsOnOffer(ctx, o.session.Merchant, chain.Network, merchant.Shared, sharedWallets)
	if err != nil || len(shared) == 0 {
		return option, "you have no wallet: add one", err
	}
	o.session.Currency = asset.Symbol
	return option, "", o.share(ctx, chain, asset, shared, &option)
}

// deposit derives and watches the xpub's next address that nobody has.
func (o offering) deposit(ctx context.Context, chain *catalog.Chain, xpub merchant.Wallet) (chains.Address, error) {
	if err := o.tx.LockWallets(ctx); err != nil {
		return "", err
	}
	wallet, found := o.deposits[xpub.Address]
	for !found {
		next, err := o.tx.Count(ctx, string(xpub.Address), 1)
		if err != nil {
			return "", err
		}
		if next > math.MaxInt32 {
			return "", fault.Conflict.New("the xpub has no addresses left: replace it")
		}
		wallet = merchant.Wallet{Merchant: xpub.Merchant, Kind: merchant.Deposit, Xpub: xpub.Xpub, Index: uint32(next - 1), CreatedAt: store.Now()}
		if wallet.Address, err = chain.Derive(xpub.Xpub, wallet.Index); err != nil {
			return "", err
		}
		taken, err := o.tx.WalletsAt(ctx, []chains.Address{wallet.Address})
		if err != nil {
			return "", err
		}
		found = len(taken) == 0
	}
	o.deposits[xpub.Address] = wallet
	wallet.ID, wallet.Network = ids.New[merchant.WalletID]("wal"), chain.Network
	return wallet.Address, o.tx.AddWallets(ctx, wallet)
}

// share puts the option on a shared address, with a tag. Where transfers carry
// a reference, that alone will do once the tags have run out.
func (o offering) share(ctx context.Context, chain *catalog.Chain, asset chains.Asset, wallets []merchant.Wallet, option *checkout.Option) error {
	reference := chain.NewReference()
	option.Reference, option.Memo = reference.Key, reference.Memo
	for _, wallet := range wallets {
		total, found, err := o.freeTotal(ctx, asset, wallet.Address)
		if err != nil || found {
			option.Address, option.Amount, option.Tagged = wallet.Address, total, true
			return err
		}
	}
	if option.Address = wallets[0].Address; option.AddsUp() {
		return nil
	}
	return fault.Conflict.New("on %s, all %d amounts that tell payments of %s %s apart are in use or resting: add an xpub wallet, which gives each session its own address",
		chain.Name, asset.TagCount, o.session.Amount, asset.Symbol)
}

// freeTotal picks, at random, a tagged total that no session holds at the
// address, and that is no resource's price.
func (o offering) freeTotal(ctx context.Context, asset chains.Asset, address chains.Address) (chains.Amount, bool, error) {
	for _, earlier := range o.session.Options { // one total serves every chain of an address
		if _, exact := earlier.Amount.Units(asset.Decimals); earlier.Tagged && earlier.Address == address && exact {
			return earlier.Amount, true, nil
		}
	}
	first := rand.N(max(asset.TagCount, 1))
	for tried, size := 0, 4; tried < asset.TagCount; tried, size = tried+size, size*4 {
		var totals []chains.Amount
		for i := tried; i < min(tried+size, asset.TagCount); i++ {
			if total, usable := checkout.Tag(o.session.Amount, asset, 1+scatter(first, i, asset.TagCount)); usable {
				totals = append(totals, total)
			}
		}
		free, err := o.withoutTaken(ctx, address, totals)
		if err != nil {
			return chains.Amount{}, false, err
		}
		if len(free) > 0 {
			return free[0], true, nil
		}
	}
	return chains.Amount{}, false, nil
}

// scatter visits each number below count once as i goes from 0 to count-1, in
// strides, so that runs of taken tags do not grow into long searches.
func scatter(first, i, count int) int {
	const prime = 2_147_483_647
	return (first + i*(prime%count)) % count
}

func (o offering) withoutTaken(ctx context.Context, address chains.Address, totals []chains.Amount) ([]chains.Amount, error) {
	marks, amounts := make([]checkout.Mark, len(totals)), make([]string, len(totals))
	for i, total := range totals {
		marks[i], amounts[i] = checkout.TotalMark(address, o.session.Currency, total), total.String()
	}
	held, err := o.tx.HeldMarks(ctx, marks, o.session.CreatedAt.Add(-checkout.Skew))
	if err != nil {
		return nil, err
	}
	priced, err := o.tx.ResourcesPriced(ctx, o.session.Merchant, amounts)
	taken := make(map[checkout.Mark]bool, len(held))
	for _, mark := range held {
		taken[mark.Mark] = true
	}
	for _, resource := range priced {
		taken[checkout.TotalMark(address, resource.Currency, resource.Amount)] = true
	}
	var free []chains.Amount
	for i, total := range totals {
		if !taken[marks[i]] {
			free = append(free, total)
		}
	}
	return free, err
}
