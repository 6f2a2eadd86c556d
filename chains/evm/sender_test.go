package evm_test

import (
	"crypto/ecdsa"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"reflect"
	"strings"
	"testing"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/core/types"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/tollbell/tollbell/abi"
	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/sandbox/evmnode"
	"github.com/tollbell/tollbell/internal/sandbox/local"
)

func (r rig) sign(p local.Payment, options evmnode.Options) chains.Signed {
	return must(r.open().ParseSigned(r.t.Context(), must(r.SignWith(r.t.Context(), p, options))))
}

func (r rig) signRaw(signer types.Signer, tx types.TxData) string {
	key := must(crypto.HexToECDSA(r.Key(r.Buyer())[2:]))
	return hexutil.Encode(must(types.MustSignNewTx(key, signer, tx).MarshalBinary()))
}

func address[Text ~string](text Text) *common.Address { return new(common.HexToAddress(string(text))) }

func TestASignedTransactionIsOpaqueUnlessItOnlyTransfersListedAssets(t *testing.T) {
	r := newRig(t)
	token, to, owner, million := address(r.Token().ID), address(shop), address(stranger), big.NewInt(1e6)
	transfer := must(abi.ERC20.Pack("transfer", to, million))
	authorized := must(abi.EIP3009.Pack("transferWithAuthorization0", owner, to, million, million, million, common.Hash{}, []byte{1}))
	for name, test := range map[string]struct {
		tx     types.TxData
		from   chains.Address
		opaque bool
	}{
		"transfer":            {&types.LegacyTx{To: token, Data: transfer}, r.Buyer(), false},
		"transferFrom":        {&types.DynamicFeeTx{To: token, Data: must(abi.ERC20.Pack("transferFrom", owner, to, million))}, stranger, false},
		"authorization":       {&types.DynamicFeeTx{To: token, Data: authorized}, stranger, false},
		"ether":               {&types.AccessListTx{To: to, Value: big.NewInt(1e18)}, r.Buyer(), false},
		"cancellation":        {&types.DynamicFeeTx{To: address(r.Buyer())}, "", false},
		"ether with a call":   {&types.DynamicFeeTx{To: to, Value: big.NewInt(1e18), Data: []byte{1}}, r.Buyer(), true},
		"approve":             {&types.DynamicFeeTx{To: token, Data: must(abi.ERC20.Pack("approve", to, million))}, "", true},
		"unlisted token":      {&types.DynamicFeeTx{To: owner, Data: transfer}, "", true},
		"cut-off call":        {&types.DynamicFeeTx{To: token, Data: transfer[:40]}, "", true},
		"fallback":            {&types.DynamicFeeTx{To: owner}, "", true},
		"deployment":          {&types.DynamicFeeTx{Data: transfer}, "", true},
		"transfer, delegated": {&types.SetCodeTx{To: *token, Data: transfer, AuthList: []types.SetCodeAuthorization{{}}}, r.Buyer(), true},
	} {
		text := r.signRaw(types.LatestSignerForChainID(big.NewInt(1337)), test.tx)
		signed := must(r.openWith(withEther).ParseSigned(t.Context(), " "+text+"\n"))
		if signed.Opaque != test.opaque || signed.Signer != r.Buyer() || signed.Nonce != "0" || (len(signed.Transfers) == 0) != (test.from == "") {
			t.Errorf("%s: got %+v", name, signed)
		}
		for _, got := range signed.Transfers {
			if got.From != test.from || got.To != shop || got.Amount.String() != "1.00" || got.Tx != signed.Hash {
				t.Errorf("%s: got %+v", name, got)
			}
		}
	}
	if unlisted := r.sign(coins(shop, "1"), evmnode.Options{}); !unlisted.Opaque || len(unlisted.Transfers) > 0 {
		t.Errorf("with ETH unlisted, got %+v", unlisted)
	}
}

func TestABadSignedTransactionIsRefusedWithItsCause(t *testing.T) {
	r := newRig(t)
	for text, words := range map[string]string{
		r.signRaw(types.LatestSignerForChainID(big.NewInt(1)), &types.DynamicFeeTx{}):                     "signed for eip155:1,",
		r.signRaw(types.HomesteadSigner{}, &types.LegacyTx{}):                                             "names no chain",
		hexutil.Encode(must(types.NewTx(&types.DynamicFeeTx{ChainID: big.NewInt(1337)}).MarshalBinary())): "not signed",
		"AQID":                       "is hex",
		"0x02f8":                     "not a whole",
		"":                           "not a whole",
		strings.Repeat("ab", 200000): "larger than",
	} {
		if _, err := r.open().ParseSigned(t.Context(), text); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("want %q, got %v", words, err)
		}
	}
}

func TestASendIsPooledThenLandsAndCanBeSentAgainThroughout(t *testing.T) {
	r, ctx := newRig(t), t.Context()
	chain, signed := r.open(), r.sign(payment(stranger, "1"), evmnode.Options{})
	attempt := chains.Attempt{Hash: signed.Hash, Raw: signed.Raw, Confirmed: r.Head()}
	if fate := must(chain.Trace(ctx, attempt)); fate.Pooled || isSettled(fate) {
		t.Errorf("before the broadcast: %+v", fate)
	}
	check(chain.Broadcast(ctx, signed.Raw))
	check(chain.Broadcast(ctx, signed.Raw))
	if fate := must(chain.Trace(ctx, attempt)); !fate.Pooled || isSettled(fate) {
		t.Errorf("in the pool: %+v", fate)
	}
	if fate := must(chain.Trace(ctx, chains.Attempt{Hash: signed.Hash})); !reflect.DeepEqual(fate.Intended, signed.Transfers) {
		t.Errorf("by its hash it means %+v, and by its bytes %+v", fate.Intended, signed.Transfers)
	}
	check(r.Mine(1))
	check(chain.Broadcast(ctx, signed.Raw))
	expect(t, must(chain.Trace(ctx, attempt)).Landed.Transfers, "1.00#0")
	check(r.Reorg(1))
	if fate := must(chain.Trace(ctx, attempt)); isSettled(fate) {
		t.Errorf("after a reorg: %+v", fate)
	}
}

func isSettled(fate chains.Fate) bool {
	return fate.Landed != nil || fate.Replacement != nil || fate.Dead != ""
}

func TestARevertedSendLandsWithAFailureAndNoTransfer(t *testing.T) {
	r := newRig(t)
	chain, signed := r.open(), r.sign(payment(shop, "1"), evmnode.Options{Revert: true})
	check(chain.Broadcast(t.Context(), signed.Raw))
	check(r.Mine(1))
	if landed := must(chain.Trace(t.Context(), chains.Attempt{Hash: signed.Hash})).Landed; landed.Failure == "" || len(landed.Transfers) > 0 {
		t.Errorf("got %+v", landed)
	}
}

func TestOnlyADefiniteNoWithNothingSentIsARefusal(t *testing.T) {
	r, ctx := newRig(t), t.Context()
	stale := r.sign(payment(shop, "1"), evmnode.Options{})
	r.pay(shop, "2")
	tooDear := r.sign(coins(shop, "1000000000000000000000"), evmnode.Options{})
	saying := func(status int, message string) *front {
		return r.front(func(_ *front, c call) *answer {
			if c.Method == "eth_sendRawTransaction" {
				return failure(status, -32000, message)
			}
			return nil
		})
	}
	unreachable := r.front(func(*front, call) *answer { return failure(502, -32603, "down") })
	for name, test := range map[string]struct {
		chain chains.Chain
		raw   []byte
		want  string
	}{
		"insufficient funds":       {r.open(), tooDear.Raw, "refused"},
		"after a node never asked": {r.open(unreachable, r.front(nil)), tooDear.Raw, "refused"},
		"after a timeout":          {r.open(saying(504, "timeout"), r.front(nil)), tooDear.Raw, "unknown"},
		"nonce too low":            {r.open(), stale.Raw, "unknown"},
		"new words":                {r.open(saying(0, "unknown transaction trouble")), stale.Raw, "unknown"},
		"known transaction":        {r.open(saying(0, "known transaction: 0x1")), stale.Raw, "taken"},
		"already imported":         {r.open(saying(0, "Transaction with the same hash was already imported.")), stale.Raw, "taken"},
	} {
		got, err := "taken", test.chain.Broadcast(ctx, test.raw)
		if errors.As(err, new(*chains.Refusal)) {
			got = "refused"
		} else if err != nil {
			got = "unknown"
		}
		if got != test.want {
			t.Errorf("%s: %s (%v), want %s", name, got, err, test.want)
		}
	}
}

func TestAReplacementCountsOnlyOnceItIsConfirmed(t *testing.T) {
	for way, noState := range map[string]string{
		"by its bytes": "", "by its hash": "",
		"on a pruned geth":       "missing trie node 0x1",
		"on a pruned Nethermind": "No state available for block 0x1",
		"on a pruned Erigon":     "old data not available due to pruning",
	} {
		t.Run(way, func(t *testing.T) {
			r, ctx := newRig(t), t.Context()
			r.pay(stranger, "9")
			chain := r.open(r.front(func(_ *front, c call) *answer {
				if number, _ := c.block(); noState != "" && c.Method == "eth_getTransactionCount" && number < r.Head() {
					return failure(0, -32000, noState)
				}
				return nil
			}))
			nonce := r.NextNonce(r.Buyer())
			slow := r.sign(payment(shop, "1"), evmnode.Options{})
			attempt := chains.Attempt{Hash: slow.Hash, Raw: slow.Raw, Since: r.Head(), Confirmed: r.Head() - 1}
			if way == "by its hash" {
				attempt.Raw = nil
			}
			check(chain.Broadcast(ctx, slow.Raw))
			attempt.Notes = must(chain.Trace(ctx, attempt)).Notes

			fast := r.sign(payment(shop, "2"), evmnode.Options{Nonce: &nonce, TipGwei: 2})
			check(chain.Broadcast(ctx, fast.Raw))
			check(r.Mine(1))
			mined := r.Head()
			r.payAmongBlocks(3, 12)
			for _, attempt.Confirmed = range []uint64{mined - 1, mined, r.Head() - 1} {
				fate := must(chain.Trace(ctx, attempt))
				if attempt.Notes = fate.Notes; attempt.Confirmed < mined {
					if isSettled(fate) {
						t.Fatalf("before confirmation: %+v", fate)
					}
				} else if fate.Replacement == nil || fate.Replacement.Hash != fast.Hash {
					t.Fatalf("confirmed to %d: %+v", attempt.Confirmed, fate)
				} else {
					expect(t, fate.Replacement.Transfers, "2.00#0")
				}
			}
		})
	}
}

func TestALandedSendThatANodeCannotFindIsNeverCalledFailed(t *testing.T) {
	r, ctx := newRig(t), t.Context()
	signed, behind := r.sign(payment(shop, "1"), evmnode.Options{}), lagging(r.Head())
	check(r.open().Broadcast(ctx, signed.Raw))
	check(r.Mine(5))
	for name, otherwise := range map[string]func(*front, call) *answer{"with no index": lagging(r.Head()), "behind": behind} {
		chain := r.open(r.front(func(f *front, c call) *answer {
			if c.Method == "eth_getTransactionReceipt" || c.Method == "eth_getTransactionByHash" {
				return result("null")
			}
			return otherwise(f, c)
		}))
		if fate := must(chain.Trace(ctx, chains.Attempt{Hash: signed.Hash, Raw: signed.Raw, Confirmed: r.Head()})); isSettled(fate) {
			t.Errorf("%s: %+v", name, fate)
		}
	}
}

func TestOnlyTheSendersOwnDelegationKillsTheSend(t *testing.T) {
	r := newRig(t)
	signed := r.sign(payment(shop, "1"), evmnode.Options{})
	r.pay(stranger, "2")
	for key, want := range map[*ecdsa.PrivateKey]string{
		must(crypto.HexToECDSA(r.Key(r.Buyer())[2:])): "an account delegation (EIP-7702) used nonce 0 in block 4",
		must(crypto.GenerateKey()):                    "",
	} {
		authorization := must(json.Marshal(must(types.SignSetCode(key, types.SetCodeAuthorization{}))))
		chain := r.open(r.front(func(f *front, c call) *answer {
			if c.Method != "eth_getBlockByNumber" {
				return nil
			}
			delegation := fmt.Sprintf(`"from":%q,"authorizationList":[%s]`, stranger, authorization)
			return result(strings.Replace(string(f.forward(c).Result), `"from":"`+strings.ToLower(string(r.Buyer()))+`"`, delegation, 1))
		}))
		if fate := must(chain.Trace(t.Context(), chains.Attempt{Hash: signed.Hash, Raw: signed.Raw, Confirmed: r.Head()})); fate.Dead != want {
			t.Errorf("got %+v, want dead: %q", fate, want)
		}
	}
}
