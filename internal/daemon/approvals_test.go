package daemon_test

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sends"
)

const (
	limitOf100 = "[[merchants.approval_limits]]\ncurrency = \"USDC\"\namount = \"100\""
	usdcLimit  = "/api/approval-limits/usdc"
)

// agent has a key that can send and ask, but not approve.
func (s *sender) agent() apitest.Client {
	agent := s.API
	agent.Key = s.API.Create("/api/keys", `{"name":"agent","scopes":["sends","requests"]}`).Field("key")
	return agent
}

func TestAnyActionCanBeAskedDecidedOnceAndConfirmed(t *testing.T) {
	onBothDatabases(t, daemontest.Setup{}, func(t *testing.T, s *evmSender) {
		agent := s.agent()
		asked := agent.Create(requestsPath, `{"action":"deploy","params":{"n":12345678901234567890},"context":{"by":"ci"},"urgency":"high"}`).
			Expect(t, "status", "pending", "params.n", "12345678901234567890", "context.by", "ci", "urgency", "high", "decidedBy", "null", "expiresAt", "null")
		path := requestsPath + "/" + asked.Field("id")
		agent.Want(403, "POST", path+"/decide", `{"decision":"approved"}`)
		agent.Want(409, "POST", path+"/confirm", "")
		s.Other.Want(404, "POST", path+"/decide", `{"decision":"approved"}`)
		s.API.Want(200, "POST", path+"/decide", `{"decision":"approved","decidedBy":"ops","reason":"Fine"}`).Expect(t, "status", "approved", "decidedBy", "ops")
		agent.Want(200, "POST", path+"/confirm", `{"result":{"ok":true}}`)
		agent.Want(200, "POST", path+"/confirm", "")
		agent.Get(path+"/audit").Expect(t, "#", "3", "0.eventType", "created", "0.actor", "agent",
			"1.eventType", "approved", "1.actor", "ops", "1.details.reason", "Fine", "2.details.result.ok", "true")
		s.recorded(events.RequestConfirmed, 1)

		contested, turn := requestsPath+"/"+agent.Create(requestsPath, `{"action":"refund"}`).Field("id"), atomic.Int32{}
		replies := race(8, func() apitest.Reply {
			return s.API.Do("POST", contested+"/decide", fmt.Sprintf(`{"decision":%q}`, []string{"approved", "denied"}[turn.Add(1)%2]))
		})
		winners := slices.DeleteFunc(replies, func(reply apitest.Reply) bool { return reply.Status == 409 })
		if len(winners) != 1 {
			t.Fatalf("%d decisions won", len(winners))
		}
		agent.Get(contested).Expect(t, "status", winners[0].Field("status"))
		s.recorded(events.RequestDecided, 2)

		agent.Get(requestsPath+"?limit=1").Expect(t, "requests.0.action", "refund", "pagination.total", "2", "pagination.hasMore", "true")
		agent.Get(requestsPath+"?limit=1&offset=1").Expect(t, "requests.0.action", "deploy", "pagination.hasMore", "false")
		agent.Get(requestsPath+"?action=deploy&status=approved").Expect(t, "items.#", "1")
		agent.Want(422, "POST", requestsPath, `{"action":"late","expiresAt":"2020-01-01T00:00:00Z"}`)
		agent.Want(422, "POST", requestsPath, `{"action":"big","params":{"a":"`+strings.Repeat("x", 70_000)+`"}}`)
	})
}

func TestASendAboveTheRollingTotalWaitsForItsOwnApproval(t *testing.T) {
	onBothDatabases(t, daemontest.Setup{}, func(t *testing.T, s *evmSender) {
		agent := s.agent()
		s.API.Want(200, "PUT", usdcLimit, `{"amount":"100"}`).Expect(t, "currency", "USDC", "window", "24h")
		agent.Want(403, "PUT", usdcLimit, `{"amount":"9999"}`)
		agent.Want(403, "DELETE", usdcLimit, "")
		s.submit(s.sign("60")).Expect(t, "requestId", "null")
		signed := s.sign("41")
		held := agent.Create(sendsPath, "%s", s.body("signedTransaction", signed)).Expect(t, "status", "pending", "approvalStatus", "pending")
		path := requestsPath + "/" + held.Field("requestId")
		request := s.API.Get(path).Expect(t, "sendId", held.Field("id"), "params.amount", "41.00", "params.txHash", held.Field("txHash"))

		forged := agent.Create(requestsPath, `{"action":"send_funds","params":%s}`, request.Field("params")).Expect(t, "sendId", "null")
		s.API.Want(200, "POST", requestsPath+"/"+forged.Field("id")+"/decide", `{"decision":"approved"}`)
		s.submit(signed).Expect(t, "requestId", held.Field("requestId"))
		if s.stays(held); s.geth.NextNonce(s.wallet) != 1 {
			t.Fatal("it was broadcast without approval")
		}

		s.decide(held, "approved").Expect(t, "status", "approved")
		agent.Want(409, "POST", path+"/confirm", "")
		s.mine(1)
		s.hear("send.completed", held)
		s.Hooks.Await("type", "request.confirmed").Expect(t, "data.id", held.Field("requestId"), "data.txHash", held.Field("txHash"))
		s.API.Get("/api/alerts").Expect(t, "items.#", "0")
	})
}

func TestConcurrentSendsDoNotSlipPastTheLimit(t *testing.T) {
	onBothDatabases(t, daemontest.Setup{Merchant: limitOf100}, func(t *testing.T, s *evmSender) {
		s.API.Want(409, "PUT", usdcLimit, `{"amount":"9999"}`)
		s.API.Want(409, "DELETE", usdcLimit, "")
		body := s.body("destination", string(s.supplier), "amount", "30", "currency", "USDC")
		replies := race(10, func() apitest.Reply { return s.API.Do("POST", payoutsPath, body) })
		if free := slices.DeleteFunc(replies, func(reply apitest.Reply) bool { return reply.Field("requestId") != "null" }); len(free) != 3 {
			t.Errorf("%d payouts of 30 passed a limit of 100", len(free))
		}
	})
}

func TestAPayoutAndItsSendCountOnceAndOldSendsLeaveTheWindow(t *testing.T) {
	t.Parallel()
	s := startEVMSender(t, daemontest.Setup{Merchant: limitOf100})
	age := func(stored *sends.Send) { stored.CountedAt = time.Now().Add(-25 * time.Hour) }
	first := s.send("signedTransaction", s.sign("60"), "payoutId", s.payout("60").Field("id")).Expect(t, "requestId", "null")
	stockpiled := s.intend("40").Expect(t, "requestId", "null")
	payout := s.API.Create(payoutsPath, "%s", s.body("destination", string(s.supplier), "amount", "40", "currency", "USDC", "sendId", stockpiled.Field("id")))
	s.rewrite(first, age)
	s.rewrite(stockpiled, age)
	s.submit(s.sign("100")).Expect(t, "requestId", "null")
	s.send("signedTransaction", s.sign("40"), "payoutId", payout.Field("id")).Expect(t, "approvalStatus", "pending")

	approved := s.payout("500")
	s.decide(approved, "approved")
	s.send("signedTransaction", s.sign("500"), "payoutId", approved.Field("id")).Expect(t, "requestId", approved.Field("requestId"))
	s.mine(1)
	s.hearOfPayout("payout.completed", approved)
	s.recorded(events.RequestCreated, 2)
}

func TestADeniedOrExpiredSendIsNeverBroadcastAndRaisesAnAlertIfItLands(t *testing.T) {
	t.Parallel()
	s := startEVMSender(t, daemontest.Setup{Merchant: limitOf100})
	signed := s.signAt(s.payment("101"), 0, 1)
	denied := s.submit(signed)
	expired := s.API.Create(sendsPath, `{"network":%q,"signedTransaction":%q,"approvalExpiresIn":1}`, s.network, s.signAt(s.payment("102"), 1, 1))
	s.decide(denied, "denied")
	s.hear("send.failed", denied).Expect(t, "data.failureReason", "denied", "data.final", "false")
	s.hear("send.failed", expired).Expect(t, "data.failureReason", "approval_expired", "data.final", "false")
	s.decide(expired, "approved").Expect(t, "status", "409")
	s.submit(signed).Expect(t, "id", denied.Field("id"), "status", "failed")
	s.intend("100").Expect(t, "requestId", "null") // neither counts

	s.broadcast(signed)
	s.mine(1)
	s.hear("send.completed", denied)
	s.awaitAlert("send_unapproved", denied)
	if s.recorded(events.RequestConfirmed, 0); s.gate.count() != 0 {
		t.Errorf("%d broadcasts", s.gate.count())
	}
}

func TestDenyingWhatIsOutAlreadyIsNoFailure(t *testing.T) {
	t.Parallel()
	s := startEVMSender(t, daemontest.Setup{Merchant: limitOf100})
	signed := s.sign("101")
	send, intent := s.submit(signed), s.intend("102")
	s.broadcast(signed)
	s.decide(send, "denied")
	s.stays(send)
	pay(t, s.geth, s.payment("102"))
	for _, unapproved := range []apitest.Reply{send, intent, s.send("txHash", pay(t, s.geth, s.payment("103")))} {
		s.hear("send.completed", unapproved)
		s.awaitAlert("send_unapproved", unapproved)
	}
	s.API.Get(requestsPath+"/"+intent.Field("requestId")).Expect(t, "status", "expired")
	s.recorded(events.SendFailed, 0)
}

func TestATransactionThatCannotBeDecodedNeedsApprovalUnderAnyLimit(t *testing.T) {
	t.Parallel()
	s := startEVMSender(t, daemontest.Setup{})
	unlisted := func() string {
		return surely(s.geth.Sign(t.Context(), local.Payment{From: s.wallet, To: s.supplier, Asset: chains.Native, Amount: chains.MustAmount("1")}))(t)
	}
	s.submit(unlisted()).Expect(t, "requestId", "null")
	s.API.Want(422, "PUT", "/api/approval-limits/DOGE", `{"amount":"1"}`)
	s.API.Want(200, "PUT", usdcLimit, `{"amount":"1000000"}`)
	held := s.submit(unlisted()).Expect(t, "approvalStatus", "pending", "amount", "null")
	s.decide(held, "approved").Expect(t, "params.undecoded", "true", "params.amount", "")
	s.mine(1)
	s.hear("send.completed", held).Expect(t, "data.amount", "null", "data.transfers", "")
	s.API.Want(200, "DELETE", usdcLimit, "")
	s.submit(unlisted()).Expect(t, "requestId", "null")
}

func TestAHashGivenLongBeforeItsTransactionCountsWhenThatLands(t *testing.T) {
	t.Parallel()
	s := startEVMSender(t, daemontest.Setup{Merchant: limitOf100})
	signed := s.sign("60")
	early := s.send("txHash", string(surely(s.outside.ParseSigned(t.Context(), signed))(t).Hash))
	s.rewrite(early, func(stored *sends.Send) { stored.CountedAt = time.Now().Add(-25 * time.Hour) })
	s.broadcast(signed)
	s.mine(1)
	s.hear("send.completed", early)
	s.submit(s.sign("60")).Expect(t, "approvalStatus", "pending")
}
