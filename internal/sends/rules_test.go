package sends_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/approvals"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/merchant"
	"github.com/tollbell/tollbell/internal/sends"
)

var noon = time.Date(2027, 1, 15, 12, 0, 0, 0, time.UTC)

// moves reads transfers written as "from to amount asset".
func moves(lines ...string) (transfers []chains.Transfer) {
	for _, line := range lines {
		f := strings.Fields(line)
		transfers = append(transfers, chains.Transfer{Tx: "tx", From: chains.Address(f[0]), To: chains.Address(f[1]), Amount: chains.MustAmount(f[2]), Asset: chains.AssetID(f[3])})
	}
	chains.SetOrdinals(transfers)
	return transfers
}

func listed(transfers []chains.Transfer) (described []sends.Transfer) {
	for _, t := range transfers {
		described = append(described, sends.TransferOf(t, string(t.Asset)))
	}
	return described
}

func intent(expected ...string) sends.Send {
	return sends.Send{Merchant: "shop", Status: sends.Pending, Expected: listed(moves(expected...)), CreatedAt: noon, NextAt: noon}
}

func hash(expected ...string) sends.Send {
	s := intent(expected...)
	s.Hash = "tx"
	return s
}

func signed(expected ...string) sends.Send {
	s := hash(expected...)
	s.Pursuit.Raw = []byte{1}
	return s
}

func opaque(expected ...string) sends.Send {
	s := signed(expected...)
	s.Pursuit.Opaque = true
	return s
}

func summary(v sends.Verdict) string {
	words := []string{"completed"}
	switch {
	case v.Doubt != "":
		return "doubt"
	case v.Failure.Reason != "":
		return string(v.Failure.Reason)
	case v.DuplicateOf != "":
		words = []string{"duplicate"}
	}
	for _, t := range v.Made {
		words = append(words, t.Amount.String())
	}
	return strings.Join(words, " ")
}

func TestOnlyWhatIsProvedFailsASend(t *testing.T) {
	const seven, eight = "wallet bob 7 usdc", "wallet eve 8 usdc"
	for name, c := range map[string]struct {
		send            sends.Send
		replacement     bool
		moved, unlisted []chains.Transfer
		claimed         int
		want            string
	}{
		"a token takes a fee":                  {send: signed(seven), moved: moves("wallet bob 6.9 usdc"), want: "completed 6.90"},
		"a token returns false":                {send: signed(seven), want: "transfer_missing"},
		"a look-alike moves":                   {send: hash(seven), unlisted: moves("wallet bob 7 fake"), want: "transfer_missing"},
		"the token has left the list":          {send: signed(seven), unlisted: moves(seven), want: "doubt"},
		"a contract may have moved the coin":   {send: hash("wallet bob 7 native"), want: "doubt"},
		"an undecoded call may have paid":      {send: opaque(seven), want: "doubt"},
		"another merchant paid the recipient":  {send: hash(seven), moved: moves("theirs bob 7 usdc"), want: "doubt"},
		"a swap has two halves":                {send: hash(), moved: moves("pool wallet 9 eurc", seven), want: "completed 7.00"},
		"a batch has a free twin":              {send: hash(seven), moved: moves(seven, seven), claimed: 1, want: "completed 7.00"},
		"a batch is partly claimed":            {send: hash(), moved: moves(seven, eight), claimed: 1, want: "completed 8.00"},
		"the transfer is claimed":              {send: signed(seven), replacement: true, moved: moves(seven), claimed: 1, want: "duplicate 7.00"},
		"a replacement does more":              {send: signed(seven), replacement: true, moved: moves(eight, seven), want: "completed 7.00"},
		"a replacement does part":              {send: signed(seven, eight), replacement: true, moved: moves(eight), want: "doubt"},
		"a replacement pays once, not twice":   {send: signed(seven, seven), replacement: true, moved: moves(seven), want: "doubt"},
		"a replacement pays another amount":    {send: signed(seven), replacement: true, moved: moves("wallet bob 1 usdc"), want: "replaced"},
		"a replacement's token left the list":  {send: signed(seven), replacement: true, unlisted: moves(seven), want: "doubt"},
		"an unknown payment is replaced":       {send: hash(), replacement: true, moved: moves(seven), want: "doubt"},
		"an unknown payment is called off":     {send: hash(), replacement: true, want: "replaced"},
		"an undecoded call may be its own one": {send: opaque(), replacement: true, want: "doubt"},
	} {
		evidence := sends.Evidence{
			Transaction: chains.Transaction{Hash: "tx", Transfers: c.moved, Unlisted: c.unlisted}, Replacement: c.replacement, Transfers: listed(c.moved),
			Owners: map[chains.Address]merchant.ID{"wallet": "shop", "theirs": "other"}, Claims: map[checkout.Identity]sends.ID{},
		}
		for _, transfer := range c.moved[:c.claimed] {
			evidence.Claims[checkout.IdentityOf(transfer)] = "holder"
		}
		if got := summary(c.send.Judge(evidence)); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestARefusalStopsASendOnlyIfEveryBroadcastWasRefused(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := signed("wallet bob 7 usdc")
		steps := rapid.SliceOfN(rapid.SampledFrom([]string{"refused", "refused", "refused", "crashed", "pooled", "unseen"}), 0, 6).Draw(t, "steps")
		for _, step := range steps {
			switch step {
			case "refused":
				s.BeginBroadcast()
				s.NoteRefusal(&chains.Refusal{Reason: "no"})
			case "crashed":
				s.BeginBroadcast()
			default:
				s.Learn(chains.Fate{Pooled: step == "pooled"}, 1)
			}
		}
		want := slices.Contains(steps, "refused") && !slices.Contains(steps, "crashed") && !slices.Contains(steps, "pooled")
		if failure, stopped := s.Stopped(); stopped != want || failure.Final {
			t.Fatalf("stopped is %v with %+v", stopped, failure)
		}
	})
}

func TestAFailureThatIsNotFinalIsTracedEverMoreSlowlyAndNeverBroadcast(t *testing.T) {
	s, looks := signed("wallet bob 7 usdc"), 0
	s.Fail(sends.Failure{Reason: sends.Refused}, sends.Landing{}, noon)
	for ; s.NextAt.Before(noon.AddDate(0, 1, 0)); looks++ {
		if s.NextAt.IsZero() || looks > 200 {
			t.Fatalf("after %d looks the next is at %v", looks, s.NextAt)
		}
		s.Postpone(s.NextAt)
	}
	s.Fail(sends.Failure{Reason: sends.Replaced, Final: true}, sends.Landing{Block: 9}, noon)
	if !s.NextAt.IsZero() {
		t.Error("a final failure is still traced")
	}
	if s.Rewind(noon); s.Status != sends.Pending || s.Broadcastable() {
		t.Errorf("after a reorg it is %s, and broadcastable is %v", s.Status, s.Broadcastable())
	}
}

func TestAnApprovalDoesNotPassToOtherBytesUnderTheSameHash(t *testing.T) {
	for raw, want := range map[byte]approvals.ID{1: "req", 2: ""} {
		s, draft := signed("wallet bob 7 usdc"), signed("wallet bob 7 usdc")
		s.Request, s.Approval, draft.Pursuit.Raw = "req", approvals.Approved, []byte{raw}
		s.Fail(sends.Failure{Reason: sends.Refused}, sends.Landing{}, noon)
		if again, err := s.Repeat(draft, noon); !again || err != nil || s.Request != want || s.Pursuit.Raw[0] != raw {
			t.Errorf("with bytes %d: again is %v, the error %v and the request %q", raw, again, err, s.Request)
		}
	}
}

func TestAPayoutsApprovalDoesNotPassToAnotherWalletByWayOfAHash(t *testing.T) {
	s, vague := intent("wallet bob 7 usdc"), hash("wallet bob 7 usdc")
	s.Request, s.Approval, vague.Expected[0].From = "req", approvals.Approved, ""
	if err := s.Adopt(vague, noon); err != nil {
		t.Fatal(err)
	}
	if _, err := s.Repeat(signed("vault bob 7 usdc"), noon); err == nil || s.Broadcastable() {
		t.Errorf("bytes that spend from the vault give %v, and broadcastable is %v", err, s.Broadcastable())
	}
}

func TestATransferGoesToTheOldestAuthorizedIntentMadeBeforeIt(t *testing.T) {
	const seven = "wallet bob 7 usdc"
	transfer := checkout.Transfer{Transfer: moves(seven)[0], Sender: "shop"}
	transfer.Block = chains.Block{Number: 10, Time: noon}
	line := []sends.Send{intent(seven), intent(seven), intent(seven), intent(seven), intent(seven)}
	line[0].Pursuit.Since = 10
	line[1].CreatedAt = noon.Add(time.Hour) // made while no node told its head
	line[2].Request, line[2].Approval = "req", approvals.Pending
	if sends.FirstInLine(line, transfer) != &line[3] || sends.FirstInLine(line[:3], transfer) != &line[2] || sends.FirstInLine(line[:2], transfer) != nil {
		t.Error("the wrong intent is first in line")
	}
	if transfer.Sender = "other"; sends.FirstInLine(line, transfer) != nil {
		t.Error("an intent takes a transfer from what has become another merchant's wallet")
	}
}
