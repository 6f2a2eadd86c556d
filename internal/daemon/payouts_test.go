package daemon_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/sandbox/evmnode"
)

func (s *sender) hearOfPayout(event string, payout apitest.Reply) apitest.Reply {
	s.t.Helper()
	return s.Hooks.Await("type", event, "data.payoutId", payout.Field("id"))
}

func TestTwoEqualPayoutsNeedTwoTransfers(t *testing.T) {
	onBothDatabases(t, daemontest.Setup{}, func(t *testing.T, s *evmSender) {
		body := s.body("destination", string(s.supplier), "amount", "7", "currency", "USDC")
		first := s.API.Want(201, "POST", payoutsPath, body, "Idempotency-Key", "a").Expect(t, "status", "requested", "amount", "7.00")
		s.API.Want(201, "POST", payoutsPath, body, "Idempotency-Key", "a").Expect(t, "id", first.Field("id"))
		second := s.payout("7")
		s.API.Get(sendsPath+"/"+first.Field("sendId")).Expect(t, "from", "null", "transfers.0.from", "null")
		s.hearOfPayout("payout.created", first).Expect(t, "data.status", "requested", "data.sendId", first.Field("sendId"))

		hash := pay(t, s.geth, s.payment("7"))
		s.hearOfPayout("payout.completed", first).Expect(t, "data.txHash", hash)
		s.API.Get(payoutsPath+"?status=requested").Expect(t, "items.#", "1", "items.0.id", second.Field("id"))
		s.API.Want(409, "POST", sendsPath, s.body("txHash", hash, "payoutId", second.Field("id")))
		s.API.Want(409, "POST", payoutsPath, s.body("destination", string(s.supplier), "amount", "7", "currency", "USDC", "txHash", hash))

		hash = pay(t, s.geth, s.payment("7"))
		s.hearOfPayout("payout.completed", second).Expect(t, "data.txHash", hash)
		next := s.API.Get(payoutsPath+"?limit=1").Expect(t, "items.0.id", second.Field("id")).Field("nextCursor")
		s.API.Get(payoutsPath+"?cursor="+next).Expect(t, "items.#", "1", "items.0.id", first.Field("id"))
		s.Other.Want(404, "GET", payoutsPath+"/"+first.Field("id"), "")
		s.recorded(events.PayoutCreated, 2)
	})
}

func TestAPayoutSharesTheFateOfTheSendThatItIsGiven(t *testing.T) {
	t.Parallel()
	s := startEVMSender(t, daemontest.Setup{})
	later := s.payout("1")
	s.API.Want(422, "POST", sendsPath, s.body("signedTransaction", s.sign("1.01"), "payoutId", later.Field("id")))
	s.send("signedTransaction", s.sign("1"), "payoutId", later.Field("id")).Expect(t, "id", later.Field("sendId"), "kind", "signed")
	s.API.Want(409, "POST", payoutsPath+"/"+later.Field("id")+"/cancel", "")
	earlier := s.submit(s.sign("2"))
	reverting := s.payout("3", "signedTransaction", surely(s.geth.SignWith(t.Context(), s.payment("3"), evmnode.Options{Revert: true}))(t))
	batch := string(surely(s.geth.PayBatch(t.Context(), s.payment("4"), s.payment("5")))(t))
	four, five, withdrawn := s.payout("4", "txHash", batch), s.payout("5", "txHash", batch), s.payout("6")
	s.API.Want(200, "POST", payoutsPath+"/"+withdrawn.Field("id")+"/cancel", "").Expect(t, "status", "failed")

	s.hear("send.completed", earlier)
	s.API.Want(422, "POST", payoutsPath, s.body("destination", string(s.supplier), "amount", "9", "currency", "USDC", "sendId", earlier.Field("id")))
	linked := s.payout("2", "sendId", earlier.Field("id")).Expect(t, "status", "completed")
	for _, payout := range []apitest.Reply{later, linked, four, five} {
		s.hearOfPayout("payout.created", payout).Expect(t, "data.status", "requested")
		s.hearOfPayout("payout.completed", payout).Expect(t, "data.amount", payout.Field("amount"))
	}
	s.hearOfPayout("payout.failed", reverting).Expect(t, "data.failureReason", "reverted", "data.final", "true")
	s.hearOfPayout("payout.failed", withdrawn).Expect(t, "data.failureReason", "cancelled")
}

func TestVendorsBodiesForMoneyGoingOutHaveEveryDocumentedField(t *testing.T) {
	t.Parallel()
	s := startEVMSender(t, daemontest.Setup{Merchant: limitOf100})
	vendors := daemontest.NewReceiver(t)
	for _, format := range []string{"agentaos", "xsynesis", "agentgate"} {
		s.API.Create("/api/webhooks", `{"url":"%s/%s","format":%q}`, vendors.URL, format, format)
	}
	payout := s.payout("120.5", "signedTransaction", s.sign("120.5"))
	s.API.Want(200, "POST", requestsPath+"/"+payout.Field("requestId")+"/decide", `{"decision":"approved","decidedBy":"ops","reason":"In budget"}`)
	reverted := s.submit(surely(s.geth.SignWith(t.Context(), s.payment("7"), evmnode.Options{Revert: true}))(t))
	s.decide(reverted, "approved")
	s.mine(1)
	unheard := s.API.Create(requestsPath, `{"action":"deploy","expiresAt":%q}`, time.Now().Add(2*time.Second).Format(time.RFC3339Nano))

	network := s.geth.Settings().Network
	parties := []string{"data.from", string(s.wallet), "data.to", string(s.supplier), "data.token", "USDC", "data.network", string(network), "data.chainId", fmt.Sprint(*network.ChainID())}
	vendors.Await("type", "send.completed").Expect(t, parties...).Expect(t, "data.amount", "120.50", "data.description", "null",
		"data.transactionId", payout.Field("sendId"), "data.transaction_id", payout.Field("sendId"), "data.txHash", payout.Field("txHash"), "data.tx_hash", payout.Field("txHash"))
	vendors.Await("type", "send.failed").Expect(t, parties...).Expect(t, "data.amount", "7.00", "data.transactionId", reverted.Field("id"), "data.txHash", "null", "data.tx_hash", "null")

	created := vendors.Await("event_type", "payout.created").Expect(t, "seller_id", string(s.wallet), "resource_type", "payout", "resource_id", payout.Field("id"),
		"payload.payout_id", payout.Field("id"), "payload.amount_cents", "12050", "payload.currency", "USDC",
		"payload.destination", string(s.supplier), "payload.method", "wallet_transfer", "payload.status", "requested")
	times := []string{created.Field("timestamp")}

	id := payout.Field("requestId")
	undecided := []string{"data.decidedBy", "null", "data.decisionReason", "null", "data.decidedAt", "null"}
	vendors.Await("event", "request.created", "data.id", id).Expect(t, undecided...).Expect(t, "data.status", "pending", "data.action", "send_funds", "data.params.amount", "120.50")
	vendors.Await("event", "request.expired", "data.id", unheard.Field("id")).Expect(t, undecided...).Expect(t, "data.status", "expired", "data.action", "deploy", "data.params", "{}")
	for _, event := range []string{"request.decided", "request.confirmed"} {
		body := vendors.Await("event", event, "data.id", id).Expect(t, "data.status", "approved", "data.action", "send_funds",
			"data.params.to", string(s.supplier), "data.decidedBy", "ops", "data.decisionReason", "In budget")
		times = append(times, body.Field("timestamp"), body.Field("data.createdAt"), body.Field("data.decidedAt"))
	}
	for _, text := range times {
		surely(time.Parse(time.RFC3339, text))(t)
	}
}
