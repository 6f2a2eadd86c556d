package notifier

import (
	"encoding/json"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/delivery"
	"github.com/tollbell/tollbell/internal/events"
)

const (
	sampleTx     chains.TxHash  = "0x9c1f4e0b7a52d3866e41c0f9b8d27a3354e6f1c08d9b2a7745c3e1f06b8d4a21"
	sampleBuyer  chains.Address = "0x70997970C51812dc3A010C7d01b50e0d17dc79C8"
	sampleSeller chains.Address = "0x3C44CdDdB6a900fa2b585dd299e03d12FA4293BC"
)

var (
	sampleTime  = time.Date(2027, 1, 15, 8, 0, 0, 250e6, time.UTC)
	samplePlace = events.Place{Network: "eip155:8453", NetworkName: "base", ChainID: new(uint64(8453)), Livemode: true}
	amount      = chains.MustAmount
)

func with[T any](value T, change func(*T)) T {
	change(&value)
	return value
}

func sampleTransfer() events.Transfer {
	return events.Transfer{
		TransferID: "tr_8d", Place: samplePlace, TxHash: sampleTx, From: sampleBuyer, To: sampleSeller,
		Amount: amount("12.500042"), Currency: "USDC", Asset: "0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913",
		BlockNumber: 41200345, BlockTime: sampleTime.Truncate(time.Second).Add(-4 * time.Second), Confirmation: "3", SessionID: new("cs_2x"), Rule: "exact_amount",
	}
}

func samplePayment() events.Payment {
	return events.Payment{
		PaymentID: "pa_7k", SessionID: new("cs_2x"), Status: "completed", Source: "product", SourceID: "cs_2x", SourceSlug: "cs_2x",
		Amount: amount("12.50"), AmountReceived: amount("12.500042"), Currency: "USDC",
		Place: samplePlace, TxHash: new(sampleTx), Confirmation: "3", Rule: "exact_amount", Payer: new(sampleBuyer), PayerType: "human",
		Metadata: json.RawMessage(`{"orderId":"1042"}`), Transfers: []events.Transfer{sampleTransfer()},
	}
}

// unpaid is samplePayment with nothing credited.
func unpaid(status string, change func(*events.Transfer)) events.Payment {
	return with(samplePayment(), func(p *events.Payment) {
		p.Status, p.AmountReceived, p.AmountRemaining = status, amount("0"), p.Amount
		if change == nil {
			p.TxHash, p.Payer, p.Confirmation, p.Rule, p.Transfers = nil, nil, "", "", []events.Transfer{}
			return
		}
		change(&p.Transfers[0])
		p.Confirmation = p.Transfers[0].Confirmation
	})
}

type sample struct {
	kind events.Type
	when string
	data any
}

// samples has an example of each event.
func samples() []sample {
	send := events.Send{
		TransactionID: "3f0c6b1e-5a7d-4c29-9b84-2e6d1a0f7c53", Status: "completed", TxHash: new(sampleTx), From: new(sampleSeller), To: new(sampleBuyer),
		Amount: new(amount("7")), Token: new("USDC"), Place: samplePlace, Confirmation: "3",
	}
	payout := events.Payout{PayoutID: "po_5r", Status: "requested", Amount: amount("7"), Currency: "USDC", Destination: sampleBuyer, Method: "wallet_transfer", Place: samplePlace}
	asked := events.Request{ID: "req_4m", Action: "send_funds", Status: "pending", Params: json.RawMessage(`{"amount":"7.00"}`), CreatedAt: sampleTime.Add(-2 * time.Minute)}
	approved := with(asked, func(r *events.Request) {
		r.Status, r.DecidedBy, r.DecisionReason, r.DecidedAt = "approved", new("ops"), new("Within budget"), &sampleTime
	})
	return []sample{
		{events.SessionCompleted, "Confirmed transfers cover a session. Ship the order. `amount` is the price, and `amountReceived` what came.", samplePayment()},
		{events.SessionUnderpaid, "Part of a session is paid, and it stays open.", with(samplePayment(), func(p *events.Payment) {
			p.Status, p.AmountReceived, p.AmountRemaining, p.Rule = "open", amount("10"), amount("2.5"), "own_address"
			p.Transfers[0].Amount, p.Transfers[0].Rule = amount("10"), "own_address"
		})},
		{events.SessionExpired, "The confirmed scan has passed a session's deadline.", unpaid("expired", nil)},
		{events.PaymentDetected, "A payment is in a block, but not confirmed. Do not ship yet.", unpaid("open", func(t *events.Transfer) { t.Confirmation = "" })},
		{events.PaymentSucceeded, "A session completes, or a resource is paid for. xSynesis calls it `payment.completed`.", events.Succeeded(samplePayment())},
		{events.PaymentLate, "A session was paid after it expired or was cancelled.", unpaid("expired", func(*events.Transfer) {})},
		{events.PaymentReversed, "A reorg deeper than the confirmation rule undid a payment.", unpaid("open", func(*events.Transfer) {})},
		{events.TransferReceived, "Any transfer into a wallet is confirmed.", sampleTransfer()},
		{events.TransferUnmatched, "A confirmed transfer credits nothing. `reason` says why.", with(sampleTransfer(), func(t *events.Transfer) {
			t.Amount, t.SessionID, t.Rule, t.Reason, t.LikelySessions = amount("12.5"), nil, "", "no_session", []string{"cs_2x"}
		})},
		{events.SettlementConfirmed, "A reported x402 settlement is found on chain as claimed.", events.Settlement{
			SettlementID: "stl_9q", PaymentID: "pa_3n", Status: "confirmed", Source: "endpoint", SourceID: "res_6w", SourceSlug: "weather",
			Amount: amount("0.019"), Currency: "USDC", Place: samplePlace, TxHash: sampleTx, Payer: sampleBuyer, Confirmation: "3",
		}},
		{events.SendCompleted, "A send is confirmed.", send},
		{events.SendFailed, "A send is known to have failed. If `final` is false its bytes could still land, so reuse `nonce`.", with(send, func(s *events.Send) {
			s.Status, s.FailureReason, s.Final = "failed", "reverted", new(true)
		})},
		{events.PayoutCreated, "A payout is requested.", payout},
		{events.PayoutCompleted, "A payout's transfer is confirmed.", with(payout, func(p *events.Payout) {
			p.Status, p.SendID, p.TxHash = "completed", &send.TransactionID, send.TxHash
		})},
		{events.PayoutFailed, "A payout's send failed.", with(payout, func(p *events.Payout) {
			p.Status, p.SendID, p.TxHash, p.FailureReason, p.Final = "failed", &send.TransactionID, send.TxHash, "reverted", new(true)
		})},
		{events.RequestCreated, "An approval is asked for.", asked},
		{events.RequestDecided, "A request is approved or denied.", approved},
		{events.RequestExpired, "Nobody decided a request in time.", with(asked, func(r *events.Request) { r.Status = "expired" })},
		{events.RequestConfirmed, "An approved action was carried out.", with(approved, func(r *events.Request) { r.TxHash = sampleTx })},
		{events.WebhookFailing, "Another of your webhooks keeps failing, or answered 410.", delivery.Failure{WebhookID: "whk_1b", Host: "shop.example", Failures: 5, LastError: "HTTP 500"}},
		{events.WebhookTest, "You asked for a test. It goes to that one webhook, whatever its `events`.", delivery.Test{WebhookID: "whk_1b", Message: "This is a test from Tollbell."}},
	}
}
