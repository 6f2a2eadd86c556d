package e2e

import (
	"os"
	"syscall"
	"testing"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/testenv"
)

func TestOnlyTheRightPaymentCompletesASessionAndOnlyAtItsDepth(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, database string) {
		s := newShop(t, daemontest.Setup{Database: database, Chain: "confirm = 3"})
		lookAlike, err := s.node.DeployToken(t.Context(), 6)
		s.must(err)
		daemon := s.run()
		first, second := s.session("30"), s.session("30")
		payment := daemontest.Payment(first, 0)

		plain := s.pay(local.Payment{To: payment.To, Amount: chains.MustAmount("30")})
		s.pay(local.Payment{To: payment.To, Asset: lookAlike.ID, Amount: payment.Amount})
		_, err = s.node.ZeroTransferFrom(t.Context(), s.node.Buyer(), payment.To)
		s.must(err)
		units, _ := payment.Amount.Units(6)
		_, err = s.node.GiveCollectible(t.Context(), payment.To, units.Int64())
		s.must(err)
		undone := s.pay(daemontest.Payment(second, 0))
		s.Hooks.Await("type", "payment.detected", "data.txHash", undone)
		s.must(s.node.Reorg(1))
		s.must(s.node.Mine(5))
		s.Await("/api/transfers?txHash="+undone, "items.0.status", "dropped")
		s.caughtUp()
		s.Hooks.Await("type", "transfer.unmatched").Expect(t, "data.txHash", plain, "data.likelySessions.#", "2")
		s.recorded("transfer.received", 1)

		hash := s.pay(payment)
		s.mine(1)
		if s.status(first) != "open" {
			t.Error("completed a block early")
		}
		s.mine(1)
		if s.status(first) != "completed" || s.status(second) != "open" {
			t.Errorf("the paid session is %s, and the other %s", s.status(first), s.status(second))
		}
		s.Hooks.Await("type", "checkout.session.completed").Expect(t, "data.sessionId", first.Field("id"), "data.txHash", hash,
			"data.amount", "30.00", "data.amountReceived", payment.Amount.String(), "data.confirmation", "3", "data.payer", string(s.node.Buyer()))
		s.Hooks.Await("type", "payment.succeeded")
		s.recorded("checkout.session.completed", 1)

		if err := daemon.Stop(syscall.SIGTERM); err != nil {
			t.Errorf("after SIGTERM it ended with %v", err)
		}
	})
}

func TestAPaymentWhileKilledOrInTheFirstHeadBlockIsReportedOnce(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, database string) {
		s := newShop(t, daemontest.Setup{Database: database})
		atHead := s.pay(local.Payment{To: s.Wallets[0], Amount: chains.MustAmount("1")})
		daemon := s.run()
		s.Hooks.Await("type", "transfer.received", "data.txHash", atHead)
		session := s.session("30")
		daemon.kill()

		hash := s.pay(daemontest.Payment(session, 0))
		s.run()
		s.Hooks.Await("type", "checkout.session.completed").Expect(t, "data.txHash", hash)
		s.mine(3)
		s.recorded("checkout.session.completed", 1)
		s.recorded("transfer.received", 2)
	})
}

func TestAMisconfiguredDaemonSaysWhyAndEnds(t *testing.T) {
	t.Parallel()
	s := newShop(t, daemontest.Setup{})
	right, err := os.ReadFile(s.Path)
	s.must(err)
	for _, c := range []struct{ old, replacement, reason string }{
		{`"eip155:1337"`, `"eip155:8453"`, `chain ".*": node 1 .*1337`},
		{"decimals = 6", "decimals = 2", `decimals`},
		{"poll =", "pol =", `tollbell.toml:\d+: chains\[0\].pol`},
		{daemontest.ShopKey, "${NOT_SET_ANYWHERE}", `NOT_SET_ANYWHERE`},
		{`"standard"`, `"stripe"`, `tollbell.toml:\d+: merchants\[1\].webhooks\[0\].*agentaos`},
	} {
		s.must(os.WriteFile(s.Path, right, 0o600))
		s.Edit(c.old, c.replacement)
		matches(t, s.tool(1, "run"), c.reason)
	}
}

func TestItServesWhileItsNodeIsDownAndRefusesASecondProcess(t *testing.T) {
	t.Parallel()
	s := newShop(t, daemontest.Setup{})
	s.Edit(s.node.URL(), s.node.URL()+"/v2/secret-node-key")
	s.must(s.node.Close())
	daemon := launch(t, s.Path)
	s.Connect(daemon.url())
	s.API.Get("/readyz")
	s.session("30")
	alerts := s.Await("/api/alerts", "items.0.kind", "scan_failing")
	matches(t, s.tool(1, "run"), "another Tollbell is running")
	absent(t, daemon.String()+string(alerts.Body)+s.tool(0, "status"), "secret-node-key", daemontest.ShopKey, daemontest.Secret)
}
