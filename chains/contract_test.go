package chains_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/sandbox/evmnode"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
	"github.com/tollbell/tollbell/internal/testenv"
)

// localChains are all that must keep the contract. A new chain adds a line.
var localChains = map[string]func(context.Context) (local.Chain, error){
	"evm":         func(ctx context.Context) (local.Chain, error) { return evmnode.Start(ctx) },
	"solana":      func(ctx context.Context) (local.Chain, error) { return solananode.Start(ctx) },
	"stellar-rpc": func(ctx context.Context) (local.Chain, error) { return stellarnode.Start(ctx, stellarnode.RPC) },
	"horizon":     func(ctx context.Context) (local.Chain, error) { return stellarnode.Start(ctx, stellarnode.Horizon) },
	"kin3":        func(ctx context.Context) (local.Chain, error) { return stellarnode.Start(ctx, stellarnode.Kin3) },
	"kin2":        func(ctx context.Context) (local.Chain, error) { return stellarnode.Start(ctx, stellarnode.Kin2) },
}

// subject is a chain's code on a fresh local node, watching the shop's account.
type subject struct {
	chains.Chain
	*testing.T
	ctx  context.Context
	node local.Chain
	// payer has funds, and start is the head once it had them.
	shop, payer, stranger chains.Address
	start                 chains.Block
}

func onEveryChain(t *testing.T, test func(*subject)) {
	for name, start := range localChains {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := &subject{T: t, ctx: t.Context()}
			s.node = must(start(s.ctx))(s)
			t.Cleanup(func() { _ = s.node.Close() })
			for _, account := range []*chains.Address{&s.shop, &s.payer, &s.stranger} {
				*account = must(s.node.NewAccount(s.ctx))(s)
			}
			must(s.node.Pay(s.ctx, local.Payment{To: s.payer, Amount: chains.MustAmount("1000")}))(s)
			s.Chain = s.open(s.node.Settings().RPC...)
			s.Watch(s.shop)
			s.start = s.head()
			test(s)
		})
	}
}

func must[T any](value T, err error) func(*subject) T {
	return func(s *subject) T {
		s.Helper()
		if err != nil {
			s.Fatal(err)
		}
		return value
	}
}

func (s *subject) open(nodes ...string) chains.Chain {
	settings := s.node.Settings()
	settings.RPC = nodes
	return must(s.node.Kind().Open(settings))(s)
}

func (s *subject) head() chains.Block { return must(s.Tip(s.ctx))(s).Head }

func (s *subject) asset() chains.Asset { return s.node.Settings().Assets[0] }

func (s *subject) payment(to chains.Address, amount string) local.Payment {
	return local.Payment{From: s.payer, To: to, Amount: chains.MustAmount(amount)}
}

func (s *subject) pay(to chains.Address, amount string) chains.TxHash {
	return must(s.node.Pay(s.ctx, s.payment(to, amount)))(s)
}

func (s *subject) sign(amount string) chains.Signed {
	return must(s.ParseSigned(s.ctx, must(s.node.Sign(s.ctx, s.payment(s.shop, amount)))(s)))(s)
}

func (s *subject) mine(blocks int) {
	s.Helper()
	if err := s.node.Mine(blocks); err != nil {
		s.Fatal(err)
	}
}

// scan reads all of a query, by default from the start to the head, as the scan loop does.
func (s *subject) scan(query chains.Query) (transfers []chains.Transfer) {
	s.Helper()
	if query.To == 0 {
		query.After, query.To = s.start, s.head().Number
	}
	for query.After.Number < query.To {
		found := must(s.Scan(s.ctx, query))(s)
		if found.End.Number <= query.After.Number || found.End.Number > query.To || found.Missing || len(found.Held) > 0 {
			s.Fatalf("asked for the blocks after %d up to %d, and got %+v", query.After.Number, query.To, found)
		}
		transfers, query.After = append(transfers, found.Transfers...), found.End
	}
	return transfers
}

func (s *subject) expectHashes(transfers []chains.Transfer, want ...chains.TxHash) {
	s.Helper()
	if !slices.EqualFunc(transfers, want, func(got chains.Transfer, hash chains.TxHash) bool { return got.Tx == hash }) {
		s.Fatalf("got %+v, want the transfers of %v", transfers, want)
	}
}

// facts spells what must not depend on how a transfer was read.
func facts(transfers ...chains.Transfer) (lines []string) {
	for _, t := range transfers {
		lines = append(lines, fmt.Sprintln(t.Tx, t.Asset, t.From, t.To, t.Amount, t.Ordinal, t.Block.Number, t.Block.Time.Unix(), t.References, t.Memo))
	}
	return lines
}

func (s *subject) expectSame(how string, got, want []chains.Transfer) {
	s.Helper()
	if !slices.Equal(facts(got...), facts(want...)) {
		s.Errorf("%s gives %q, want %q", how, facts(got...), facts(want...))
	}
}

func TestTheTipFollowsTheChain(t *testing.T) {
	onEveryChain(t, func(s *subject) {
		s.mine(10)
		tip := must(s.Tip(s.ctx, chains.Safe, chains.Finalized))(s)
		if tip.Head.Number != s.start.Number+10 || time.Since(tip.Head.Time).Abs() > time.Hour {
			s.Errorf("ten blocks after %+v the head is %+v", s.start, tip.Head)
		}
		if tip.Finalized == 0 || tip.Finalized > tip.Safe || tip.Safe > tip.Head.Number {
			s.Errorf("the levels are out of order: %+v", tip)
		}
	})
}

func TestAScanGivesEachWatchedTransferOnceAndInOrder(t *testing.T) {
	onEveryChain(t, func(s *subject) {
		s.Watch(s.shop, s.shop)
		first := s.pay(s.shop, "12.34567")
		block := s.head()
		s.pay(s.stranger, "2")
		s.mine(3)
		second := s.pay(s.shop, "1")
		found := s.scan(chains.Query{})
		s.expectHashes(found, first, second)
		want := chains.Transfer{Tx: first, Asset: s.asset().ID, From: s.payer, To: s.shop, Amount: chains.MustAmount("12.34567"), Block: block}
		s.expectSame("the scan", found[:1], []chains.Transfer{want})
	})
}

func TestARangeLeavesOutItsStartAndTakesInItsEnd(t *testing.T) {
	onEveryChain(t, func(s *subject) {
		s.pay(s.shop, "1")
		after := s.head()
		inside := s.pay(s.shop, "2")
		end := s.head()
		s.pay(s.shop, "3")
		s.expectHashes(s.scan(chains.Query{After: after, To: end.Number}), inside)
		s.expectHashes(s.scan(chains.Query{After: chains.Block{Number: after.Number}, To: end.Number}), inside)
	})
}

func TestATransferIsTheSameHoweverItIsRead(t *testing.T) {
	onEveryChain(t, func(s *subject) {
		payment := s.payment(s.shop, "7.5")
		payment.Reference = s.NewReference()
		hash := must(s.node.Pay(s.ctx, payment))(s)
		s.mine(2)
		want := s.scan(chains.Query{})
		s.expectHashes(want, hash)
		s.expectSame("a second look", s.scan(chains.Query{Again: true}), want)
		s.expectSame("a scan with records", s.scan(chains.Query{Records: true}), want)
		s.expectSame("Transaction", must(s.Transaction(s.ctx, hash))(s).Transfers, want)
		s.Chain = s.open(s.node.Settings().RPC...)
		s.Watch(s.shop)
		s.expectSame("a scan after a restart", s.scan(chains.Query{}), want)
	})
}

func TestARecipientAddedLaterIsInEveryLaterScan(t *testing.T) {
	onEveryChain(t, func(s *subject) {
		hash := s.pay(s.stranger, "1")
		s.expectHashes(s.scan(chains.Query{}))
		s.Watch(s.stranger)
		s.expectHashes(s.scan(chains.Query{}), hash)
	})
}

func TestASendersTransfersAreGivenOnceAndOnlyWhenAskedFor(t *testing.T) {
	onEveryChain(t, func(s *subject) {
		away, home := s.pay(s.stranger, "1"), s.pay(s.shop, "2")
		s.expectHashes(s.scan(chains.Query{Senders: []chains.Address{s.payer}}), away, home)
		s.expectHashes(s.scan(chains.Query{}), home)
	})
}

func TestAScanNeverPassesTheHead(t *testing.T) {
	onEveryChain(t, func(s *subject) {
		hash := s.pay(s.shop, "1")
		head := s.head()
		if found, err := s.Scan(s.ctx, chains.Query{After: s.start, To: head.Number + 50}); err == nil {
			s.expectHashes(found.Transfers, hash)
			if found.End.Number != head.Number {
				s.Errorf("the head is %d, and the scan ended at %d", head.Number, found.End.Number)
			}
		}
		if found, err := s.Scan(s.ctx, chains.Query{After: head, To: head.Number + 1}); err == nil {
			s.Errorf("a block that is not made yet gave %+v", found)
		}
	})
}

func TestAScanAfterAReplacedBlockIsAReorg(t *testing.T) {
	onEveryChain(t, func(s *subject) {
		s.mine(1)
		other := must(s.Blocks(s.ctx, []uint64{s.start.Number + 1}))(s)[0]
		s.mine(1)
		_, err := s.Scan(s.ctx, chains.Query{After: chains.Block{Number: s.start.Number, Hash: other.Hash}, To: s.head().Number})
		if other.Hash == "" && !s.node.Kind().Final {
			s.Error("a chain that can reorganise gives no block hashes")
		}
		if other.Hash != "" && !errors.Is(err, chains.ErrReorg) {
			s.Errorf("got %v, want ErrReorg", err)
		}
	})
}

func TestBlocksComeInTheOrderAskedOrNotAtAll(t *testing.T) {
	onEveryChain(t, func(s *subject) {
		s.mine(3)
		head := s.head()
		numbers := []uint64{head.Number, s.start.Number, head.Number - 1}
		blocks := must(s.Blocks(s.ctx, numbers))(s)
		if !slices.EqualFunc(blocks, numbers, func(block chains.Block, number uint64) bool { return block.Number == number }) || !blocks[0].Time.Equal(head.Time) {
			s.Errorf("asked for %v with the head at %+v, and got %+v", numbers, head, blocks)
		}
		if _, err := s.Blocks(s.ctx, []uint64{head.Number, head.Number + 1}); !errors.Is(err, chains.ErrUnknown) {
			s.Errorf("a block that is not made yet gave %v, want ErrUnknown", err)
		}
	})
}

func TestASourceIsSafeForConcurrentUse(t *testing.T) {
	onEveryChain(t, func(s *subject) {
		hash := s.pay(s.shop, "1")
		query := chains.Query{After: s.start, To: s.head().Number}
		var scans sync.WaitGroup
		for range 4 {
			scans.Go(func() {
				s.Watch(s.stranger)
				if found, err := s.Scan(s.ctx, query); err != nil || len(found.Transfers) != 1 || found.Transfers[0].Tx != hash {
					s.Errorf("got %+v and %v, want the one payment", found, err)
				}
			})
		}
		scans.Wait()
	})
}

func TestAnAuditOfAnHonestNodeHasNothingToAdd(t *testing.T) {
	onEveryChain(t, func(s *subject) {
		auditor, audits := s.Chain.(chains.Auditor)
		var last chains.Audit
		for round := 0; audits && round < 5; round++ {
			after := s.head()
			s.pay(s.shop, "1")
			s.scan(chains.Query{After: after, To: s.head().Number})
			last = must(auditor.Audit(s.ctx, chains.Query{To: s.head().Number}, last.Notes))(s)
			if len(last.Found.Transfers)+len(last.Found.Held)+len(last.Doubts) > 0 {
				s.Fatalf("round %d gives %+v", round, last)
			}
		}
	})
}

func TestAWebSocketWakesTheScanAndItsLackReturnsAtOnce(t *testing.T) {
	onEveryChain(t, func(s *subject) {
		nodes := s.node.Settings().RPC
		s.open(nodes[0]).Wake(s.ctx, func() { s.Error("woken with no WebSocket") })
		if len(nodes) == 1 {
			return
		}
		ctx, cancel := context.WithCancel(s.ctx)
		var woken atomic.Int64
		var listening sync.WaitGroup
		defer listening.Wait()
		defer cancel()
		listening.Go(func() { s.Wake(ctx, func() { woken.Add(1) }) })
		// Connecting and subscribing wake it a few times too.
		testenv.Eventually(s, "a wake for each payment", func() bool {
			s.pay(s.shop, "0.01")
			s.scan(chains.Query{})
			return woken.Load() > 12
		})
	})
}

func TestABrokenNodeGivesErrorsThatHideItsURLAndProveNothing(t *testing.T) {
	const key = "s3cr3t-api-key"
	onEveryChain(t, func(s *subject) {
		broken := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			http.Error(w, "no upstream for "+r.URL.String(), http.StatusBadGateway)
		}))
		defer broken.Close()
		signed, hash := s.sign("1"), s.pay(s.shop, "2")
		chain := s.open(broken.URL + "/" + key)
		chain.Watch(s.shop)
		_, tipError := chain.Tip(s.ctx)
		_, scanError := chain.Scan(s.ctx, chains.Query{After: s.start, To: s.head().Number})
		_, blocksError := chain.Blocks(s.ctx, []uint64{s.start.Number})
		_, transactionError := chain.Transaction(s.ctx, hash)
		_, traceError := chain.Trace(s.ctx, chains.Attempt{Hash: signed.Hash, Raw: signed.Raw, Since: s.start.Number, Confirmed: s.head().Number})
		for i, err := range []error{tipError, scanError, blocksError, transactionError, traceError, chain.Broadcast(s.ctx, signed.Raw)} {
			if err == nil || strings.Contains(err.Error(), key) {
				s.Errorf("call %d gave %v, want an error without the key", i, err)
			}
		}
		findings, health := chain.Check(s.ctx), chain.Nodes()
		if said := fmt.Sprint(findings, health); strings.Contains(said, key) || health[0].Healthy ||
			!slices.ContainsFunc(findings, func(finding chains.Finding) bool { return finding.Severity == chains.Unreachable }) {
			s.Errorf("Check and Nodes say %s, want an unreachable node and no key", said)
		}
	})
}

func TestTheNextNodeStandsInForABrokenOne(t *testing.T) {
	onEveryChain(t, func(s *subject) {
		broken := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) }))
		defer broken.Close()
		s.Chain = s.open(broken.URL, s.node.Settings().RPC[0])
		s.Watch(s.shop)
		hash := s.pay(s.shop, "1")
		s.expectHashes(s.scan(chains.Query{}), hash)
	})
}

func TestAHealthyNodePassesItsCheck(t *testing.T) {
	onEveryChain(t, func(s *subject) {
		findings := s.Check(s.ctx)
		isBad := func(finding chains.Finding) bool {
			return finding.Severity == chains.Unreachable || finding.Severity == chains.Misconfigured
		}
		if len(findings) == 0 || slices.ContainsFunc(findings, isBad) || !s.Nodes()[0].Healthy {
			s.Errorf("Check says %v, and Nodes %+v", findings, s.Nodes())
		}
	})
}

func TestAddressesAndHashesHaveOneSpelling(t *testing.T) {
	onEveryChain(t, func(s *subject) {
		hash := s.pay(s.shop, "1")
		if must(s.ParseAddress(string(s.shop)))(s) != s.shop || must(s.ParseTx(string(hash)))(s) != hash ||
			must(s.node.Kind().ParseAsset(string(s.asset().ID)))(s) != s.asset().ID {
			s.Errorf("%s, %s or %s is not spelled as the node spells it", s.shop, hash, s.asset().ID)
		}
		for _, text := range []string{"", "shop", string(hash), string(s.shop[:20]), string(s.shop + s.shop)} {
			if got, err := s.ParseAddress(text); err == nil {
				s.Errorf("%q is taken for the address %s", text, got)
			}
		}
		for _, text := range []string{"", "paid", string(s.shop), string(hash[:40]), string(hash + hash)} {
			if got, err := s.ParseTx(text); err == nil {
				s.Errorf("%q is taken for the hash %s", text, got)
			}
		}
	})
}

func TestAReferenceIsFreshAndComesBackWithItsTransfer(t *testing.T) {
	onEveryChain(t, func(s *subject) {
		reference, next := s.NewReference(), s.NewReference()
		for mark, carried := range map[string]chains.Reference{reference.Key: {Key: reference.Key}, reference.Memo: {Memo: reference.Memo}} {
			if mark == "" {
				continue
			}
			payment := s.payment(s.shop, "1")
			payment.Reference = carried
			hash := must(s.node.Pay(s.ctx, payment))(s)
			if got := must(s.Transaction(s.ctx, hash))(s).Transfers[0].References; !slices.Contains(got, mark) || mark == next.Key || mark == next.Memo {
				s.Errorf("paid with %+v, and the transfer has %q; the next session has %+v", carried, got, next)
			}
		}
	})
}

func TestAPaymentURINamesTheRecipientAndKeepsTextAsText(t *testing.T) {
	const hostile = "Bell & Co?amount=1&destination=x#"
	onEveryChain(t, func(s *subject) {
		request := chains.PaymentRequest{To: s.shop, Asset: s.asset(), Amount: chains.MustAmount("25.5"), Reference: s.NewReference()}
		plain := must(url.Parse(s.PaymentURI(request)))(s)
		request.Label, request.Message = hostile, hostile
		labelled := must(url.Parse(s.PaymentURI(request)))(s)
		if plain.Scheme == "" || !strings.Contains(plain.String(), string(s.shop)) || labelled.Fragment != "" {
			s.Errorf("the URIs are %s and %s", plain, labelled)
		}
		for name, values := range plain.Query() {
			if !slices.Equal(labelled.Query()[name], values) {
				s.Errorf("a label changed %s in %s", name, labelled)
			}
		}
	})
}

func TestAPrivateKeyIsRefusedAndNotRepeated(t *testing.T) {
	// The master key of BIP-32's first test vector.
	const xprv = "xprv9s21ZrQH143K3QTDL4LXw2F7HEK3wJUD2nW2nRk4stbPy6cq3jPPqjiChkVvvNKmPGJxWUtg6LnF5kejMRNNU3TGtRBeJgk33yuGBxrMPHi"
	onEveryChain(t, func(s *subject) {
		if _, err := s.Derive(xprv, 0); err == nil || strings.Contains(err.Error(), xprv[20:40]) {
			s.Errorf("got %v, want a refusal without the key", err)
		}
	})
}

func TestASignedPaymentIsReadBroadcastAndTracedToItsBlock(t *testing.T) {
	onEveryChain(t, func(s *subject) {
		signed := s.sign("3.25")
		if meant := signed.Transfers; signed.Opaque || signed.Signer != s.payer || len(meant) != 1 ||
			meant[0].From != s.payer || meant[0].To != s.shop || meant[0].Asset != s.asset().ID || meant[0].Amount.String() != "3.25" {
			s.Fatalf("the payment reads as %+v", signed)
		}
		if _, err := s.Transaction(s.ctx, signed.Hash); !errors.Is(err, chains.ErrUnknown) {
			s.Errorf("before it is sent, Transaction gives %v, want ErrUnknown", err)
		}
		attempt := chains.Attempt{Hash: signed.Hash, Raw: signed.Raw, Since: s.start.Number, Confirmed: s.start.Number}
		if fate := must(s.Trace(s.ctx, attempt))(s); fate.Landed != nil || fate.Replacement != nil || fate.Dead != "" || fate.Pooled {
			s.Errorf("before it is sent, its fate is %+v", fate)
		}
		for range 2 {
			if err := s.Broadcast(s.ctx, signed.Raw); err != nil {
				s.Fatal(err)
			}
		}
		s.mine(1)
		if refusal, refused := errors.AsType[*chains.Refusal](s.Broadcast(s.ctx, signed.Raw)); refused {
			s.Errorf("our own success is taken for a refusal: %v", refusal)
		}
		s.mine(1)
		scanned := s.scan(chains.Query{})
		s.expectHashes(scanned, signed.Hash)
		for _, attempt.Raw = range [][]byte{signed.Raw, nil} {
			fate := must(s.Trace(s.ctx, attempt))(s)
			if fate.Landed == nil || fate.Landed.Failure != "" || fate.Replacement != nil || fate.Dead != "" {
				s.Fatalf("once it is mined, its fate is %+v", fate)
			}
			s.expectSame("Trace", fate.Landed.Transfers, scanned)
		}
	})
}

func TestAHashThatNoNodeKnowsMayStillLand(t *testing.T) {
	onEveryChain(t, func(s *subject) {
		hash := s.sign("1").Hash
		s.mine(5)
		fate := must(s.Trace(s.ctx, chains.Attempt{Hash: hash, Since: s.start.Number, Confirmed: s.head().Number}))(s)
		if fate.Landed != nil || fate.Replacement != nil || fate.Dead != "" || fate.Pooled {
			s.Errorf("its fate is %+v", fate)
		}
	})
}

func TestWhatIsNoSignedTransactionIsRefusedAsTheCallersFault(t *testing.T) {
	onEveryChain(t, func(s *subject) {
		whole := must(s.node.Sign(s.ctx, s.payment(s.shop, "1")))(s)
		for _, text := range []string{"", "0x", "pay the shop", whole[:len(whole)/8*4], whole + whole} {
			if signed, err := s.ParseSigned(s.ctx, text); err == nil || errors.Is(err, chains.ErrUnknown) {
				s.Errorf("%q gives %+v and %v, want a refusal", text, signed, err)
			}
		}
	})
}
