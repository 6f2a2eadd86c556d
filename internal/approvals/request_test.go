package approvals_test

import (
	"errors"
	"testing"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/approvals"
	"github.com/tollbell/tollbell/internal/fault"
)

func TestARequestCannotBeApprovedOnceItsTimeIsUpThoughNothingHasExpiredItYet(t *testing.T) {
	now := time.Now()
	request, yes := approvals.Request{ExpiresAt: now.Add(time.Minute)}, approvals.Decision{Status: approvals.Approved}
	if err := request.Open(approvals.Actor{}, now); err != nil {
		t.Fatal(err)
	}
	if err := request.Decide(yes, request.ExpiresAt); !errors.Is(err, fault.Conflict) || request.Status != approvals.Pending {
		t.Errorf("at its deadline: %v, and it is %s", err, request.Status)
	}
	if err := request.Decide(yes, request.ExpiresAt.Add(-time.Microsecond)); err != nil || request.Overdue(now.Add(time.Hour)) {
		t.Errorf("just before its deadline: %v, and it is %s", err, request.Status)
	}
}

func TestALimitCountsOnlyItsCurrencyAndAllowsExactlyItsAmount(t *testing.T) {
	limit := approvals.Limit{Currency: "USDC", Amount: chains.MustAmount("100"), Window: time.Hour}
	earlier := []approvals.Spend{{"USDC": chains.MustAmount("59.5"), "EURC": chains.MustAmount("500")}, {"USDC": chains.MustAmount("0.5")}}
	for amount, needed := range map[string]bool{"40": false, "40.0000001": true} {
		if why := limit.Objection(chains.MustAmount(amount), earlier); (why != "") != needed {
			t.Errorf("%s gives %q", amount, why)
		}
	}
}
