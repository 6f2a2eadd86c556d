package checkout

import (
	"fmt"
	"math/big"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/merchant"
)

var epoch = time.Unix(1e9, 0)

// mostly draws the usual value, so that transfers and sessions often agree, or else the other.
func mostly[T any](t *rapid.T, name string, usual, other T) T {
	return rapid.SampledFrom([]T{usual, usual, usual, usual, usual, other}).Draw(t, name)
}

func anySession(t *rapid.T, id int) *Session {
	created := epoch.Add(rapid.SampledFrom([]time.Duration{0, time.Minute, 30 * time.Hour}).Draw(t, "created"))
	option := Option{
		Network: mostly[chains.Network](t, "network", "a", "b"), Asset: mostly[chains.AssetID](t, "asset", "usdc", "eurc"),
		Address: mostly[chains.Address](t, "address", "wallet", "deposit"), Payer: mostly[chains.Address](t, "payer", "", "buyer"),
		Amount: chains.MustAmount(rapid.SampledFrom([]string{"5.001", "5.002"}).Draw(t, "total")), After: mostly[uint64](t, "after", 1, 10),
		Own: mostly(t, "own", false, true), Tagged: rapid.Bool().Draw(t, "tagged"),
		Reference: mostly(t, "reference", "", "key"), Memo: mostly(t, "memo", "", "memo"),
	}
	return &Session{
		ID: SessionID(fmt.Sprint(id)), Merchant: mostly[merchant.ID](t, "merchant", "shop", "other"), Currency: "USDC", Options: []Option{option},
		Status: rapid.SampledFrom([]Status{Open, Open, Expired, Completed, Cancelled}).Draw(t, "status"), CreatedAt: created, ExpiresAt: created.Add(DefaultLife),
	}
}

func anyTransfer(t *rapid.T) *Transfer {
	mined := rapid.SampledFrom([]time.Duration{time.Minute, 0, -Skew, -Skew - 1, DefaultLife, DefaultLife + 1, DefaultLife + Rest + 1, 30 * time.Hour}).Draw(t, "mined")
	return &Transfer{
		Network: "a", Currency: "USDC", Merchant: "shop", Sender: mostly[merchant.ID](t, "sender", "other", "shop"),
		Transfer: chains.Transfer{
			Asset: "usdc", From: mostly[chains.Address](t, "from", "buyer", "exchange"), To: "wallet",
			Amount:     chains.MustAmount(mostly(t, "amount", "5.001", "5")),
			References: rapid.SliceOfN(rapid.SampledFrom([]string{"", "key", "memo", "noise"}), 0, 2).Draw(t, "references"),
			Block:      chains.Block{Number: 10, Time: epoch.Add(mined)},
		},
	}
}

// matching checks a property of Match on many small crowds of sessions.
func matching(t *testing.T, property func(*rapid.T, *Transfer, []*Session)) {
	rapid.Check(t, func(t *rapid.T) {
		for range 20 {
			sessions := make([]*Session, rapid.IntRange(1, 4).Draw(t, "sessions"))
			for i := range sessions {
				sessions[i] = anySession(t, i)
			}
			property(t, anyTransfer(t), sessions)
		}
	})
}

func TestATransferPaysOnlyASessionThatItNamesInTimeAndThatNoOtherRivals(t *testing.T) {
	paid := map[Rule]int{}
	matching(t, func(t *rapid.T, transfer *Transfer, sessions []*Session) {
		decision := Match(transfer, sessions)
		if decision.Reason != "" {
			return
		}
		paid[decision.Rule]++
		s, o, mined := decision.Session, decision.Session.Options[0], transfer.Block
		rival := func(other *Session) bool {
			return other != s && Match(transfer, []*Session{other}).Rule == decision.Rule
		}
		for fault, found := range map[string]bool{
			"is the merchant's own money": transfer.Sender == s.Merchant,
			"went elsewhere":              s.Merchant != transfer.Merchant || o.Network != transfer.Network || o.Asset != transfer.Asset || o.Address != transfer.To,
			"does not name it": !o.Own && (!o.Tagged || !o.Amount.Equal(transfer.Amount)) &&
				!slices.ContainsFunc(transfer.References, func(r string) bool { return r != "" && (r == o.Reference || r == o.Memo) }),
			"is another payer's":   o.Payer != "" && o.Payer != transfer.From,
			"came before it":       mined.Number <= o.After || s.CreatedAt.Sub(mined.Time) > Skew,
			"is late":              mined.Time.After(s.ExpiresAt) || s.Status == Cancelled,
			"is not needed":        s.Status == Completed,
			"fits another as well": slices.ContainsFunc(sessions, rival),
		} {
			if found {
				t.Fatalf("a transfer that %s pays session %s", fault, s.ID)
			}
		}
	})
	if len(paid) != len(rules) {
		t.Errorf("not every rule was tried: %v", paid)
	}
}

func TestMarksFindEverySessionThatMattersAndTheirOrderDoesNot(t *testing.T) {
	matching(t, func(t *rapid.T, transfer *Transfer, sessions []*Session) {
		marked := slices.DeleteFunc(slices.Clone(sessions), func(s *Session) bool {
			return !slices.ContainsFunc(transfer.Marks(), func(mark Mark) bool { return !s.Marks()[mark].Before(transfer.Block.Time) })
		})
		slices.Reverse(marked)
		if all, few := Match(transfer, sessions), Match(transfer, marked); all != few {
			t.Fatalf("all sessions give %+v, and the marked ones %+v", all, few)
		}
	})
}

func TestASessionIsCompletedExactlyWhileWhatStandsCoversItsMinimum(t *testing.T) {
	amount := func(units int64, decimals uint8) chains.Amount { return chains.NewAmount(big.NewInt(units), decimals) }
	rapid.Check(t, func(t *rapid.T) {
		price, tolerance := rapid.Int64Range(1, 1000).Draw(t, "cents"), rapid.Int64Range(0, 1200).Draw(t, "basis points")
		percent, err := ParseTolerance(amount(tolerance, 2).String())
		if (err != nil) != (tolerance > 1000) {
			t.Fatalf("a tolerance of %d basis points gives %v", tolerance, err)
		}
		session, standing, sum := Session{Status: Open, Amount: amount(price, 2), Minimum: Minimum(amount(price, 2), percent)}, []int64{}, int64(0)
		for step := 0; step < 10 && err == nil; step++ {
			if len(standing) > 0 && rapid.Bool().Draw(t, "reverse") {
				session.Debit(amount(standing[0], 2))
				sum, standing = sum-standing[0], standing[1:]
			} else {
				part := rapid.Int64Range(1, price).Draw(t, "part")
				session.Credit(amount(part, 2), epoch)
				sum, standing = sum+part, append(standing, part)
			}
			if covered := sum*10_000 >= price*(10_000-tolerance); !session.Received.Equal(amount(sum, 2)) || covered != (session.Status == Completed) {
				t.Fatalf("with %d cents standing the session is %s and has %s", sum, session.Status, session.Received)
			}
		}
	})
}

func TestAUsableTagIsAboveThePriceByLessThanACentAndIsNoRoundAmount(t *testing.T) {
	asset, cent := chains.Asset{Decimals: 6, TagStep: chains.MustAmount("0.000001"), TagCount: 9999}, chains.MustAmount("0.01")
	rapid.Check(t, func(t *rapid.T) {
		units, n := rapid.Int64Range(1, 1e9).Draw(t, "units"), rapid.IntRange(1, asset.TagCount).Draw(t, "tag")
		if rapid.Bool().Draw(t, "the tag rounds it") {
			units = units*10_000 - int64(n)
		}
		price := chains.NewAmount(big.NewInt(units), 6)
		total, usable := Tag(price, asset, n)
		if _, round := total.Units(2); usable == round || total.Cmp(price) <= 0 || total.Above(price).Cmp(cent) >= 0 {
			t.Fatalf("tag %d makes %s into %s, usable: %t", n, price, total, usable)
		}
	})
}
