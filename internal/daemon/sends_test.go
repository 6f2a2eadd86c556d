package daemon_test

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/sandbox/evmnode"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sends"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/testenv"
)

func TestASignedSendIsOneSendAndCompletesAtTheChainsLevel(t *testing.T) {
	onBothDatabases(t, daemontest.Setup{Chain: "confirm = 3"}, func(t *testing.T, s *evmSender) {
		signed := s.sign("7")
		replies := race(4, func() apitest.Reply { return s.API.Do("POST", sendsPath, s.body("signedTransaction", signed)) })
		send := replies[0].Expect(t, "status", "pending", "kind", "signed", "amount", "7.00", "token", "USDC", "from", string(s.wallet), "to", string(s.supplier))
		hash := send.Field("txHash")
		for _, reply := range append(replies, s.send("txHash", hash)) {
			reply.Expect(t, "id", send.Field("id"))
		}
		if uuid.Validate(send.Field("id")) != nil || strings.Contains(string(send.Body), signed[2:]) || s.geth.NextNonce(s.wallet) != 1 {
			t.Errorf("want a UUID, no signed bytes, and a broadcast within the request: %s", send.Body)
		}
		s.Other.Want(404, "GET", sendsPath+"/"+send.Field("id"), "")

		s.mine(2)
		s.until(send, "blockNumber", fmt.Sprint(s.geth.Head()-1)).Expect(t, "status", "pending")
		s.mine(1)
		s.hear("send.completed", send).Expect(t, "data.txHash", hash, "data.amount", "7.00", "data.confirmation", "3")
		s.submit(signed).Expect(t, "id", send.Field("id"), "status", "completed")
		s.API.Get(sendsPath+"?status=completed&txHash="+hash+"&address="+strings.ToLower(string(s.supplier))).Expect(t, "items.#", "1")
		s.API.Get(sendsPath+"?status=pending").Expect(t, "items.#", "0")
		s.recorded(events.SendCompleted, 1)
	})
}

func TestALargeSendWaitsForItsOwnLevel(t *testing.T) {
	t.Parallel()
	s := startEVMSender(t, daemontest.Setup{Chain: "confirm = 1\n[[chains.confirm_above]]\namount = \"100\"\nconfirm = 4"})
	large, small := s.submit(s.sign("101")), s.submit(s.sign("100"))
	s.mine(3)
	s.hear("send.completed", small)
	s.stays(large)
	s.mine(1)
	s.hear("send.completed", large).Expect(t, "data.confirmation", "4")
}

func TestASendIsNotCompletedUntilTheWitnessAgrees(t *testing.T) {
	t.Parallel()
	elsewhere := daemontest.Node(t, evmnode.Start)
	s := startEVMSender(t, daemontest.Setup{Chain: fmt.Sprintf("confirm = 1\nwitness = [%q]", elsewhere.URL())})
	send := s.submit(s.sign("7"))
	s.mine(1)
	testenv.Eventually(t, "the witness to disagree", func() bool { return strings.Contains(s.reread(send).Field("remark"), "witness") })

	s.Stop()
	file := strings.Replace(string(surely(os.ReadFile(s.Path))(t)), elsewhere.URL(), s.geth.URL(), 1)
	surely(0, os.WriteFile(s.Path, []byte(file), 0o600))(t)
	s.Start()
	s.hear("send.completed", send)
}

func TestALostBroadcastIsSentAgainAfterARestartAndALaterRefusalIsNoFailure(t *testing.T) {
	onBothDatabases(t, daemontest.Setup{}, func(t *testing.T, s *evmSender) {
		db, shop, marked := s.Daemon.Store, s.shop(), make(chan int, 1)
		s.gate.answerWith(func(w http.ResponseWriter, id string) {
			if page, err := db.Sends(t.Context(), shop, store.SendFilter{}, store.Page{}); err == nil && len(marked) == 0 {
				marked <- page.Items[0].Pursuit.Unrefused
			}
			gatewayTimeout(w, id)
		})
		send := s.submit(s.sign("7")).Expect(t, "status", "pending")
		s.Stop()
		if <-marked == 0 {
			t.Error("the bytes left before the attempt was stored")
		}

		s.gate.answerWith(insufficientFunds)
		s.Start()
		testenv.Eventually(t, "a refusal", func() bool { return strings.Contains(s.reread(send).Field("remark"), "insufficient funds") })
		s.stays(send)

		s.gate.answerWith(nil)
		testenv.Eventually(t, "another broadcast", func() bool { return s.geth.NextNonce(s.wallet) == 1 })
		s.mine(1)
		s.hear("send.completed", send)
		s.recorded(events.SendFailed, 0)
	})
}

func TestBytesThatANodeHasOrHasMinedAreNoFailure(t *testing.T) {
	t.Parallel()
	s := startEVMSender(t, daemontest.Setup{})
	mined := s.sign("1")
	s.broadcast(mined)
	s.mine(1)
	known := s.sign("2")
	s.broadcast(known)
	tooLow, alreadyKnown := s.submit(mined), s.submit(known)
	s.mine(1)
	s.hear("send.completed", tooLow)
	s.hear("send.completed", alreadyKnown)
	s.recorded(events.SendFailed, 0)
}

func TestARefusedSendIsNotFinalAndCompletesIfItLandsAfterAll(t *testing.T) {
	onBothDatabases(t, daemontest.Setup{}, func(t *testing.T, s *evmSender) {
		s.broadcast(s.signAt(s.payment("1"), 0, 5))
		underpriced := s.signAt(s.payment("7"), 0, 1)
		send := s.submit(underpriced).Expect(t, "status", "failed", "failureReason", "refused", "txHash", "null")
		s.hear("send.failed", send).Expect(t, "data.final", "false", "data.nonce", "0", "data.txHash", "null", "data.amount", "7.00")
		s.submit(underpriced).Expect(t, "id", send.Field("id"), "status", "failed")

		s.geth.DropPending()
		before, looked := s.gate.count(), s.stored(send).NextAt
		testenv.Eventually(t, "another trace", func() bool { return s.stored(send).NextAt.After(looked) })
		hash := s.broadcast(underpriced)
		s.mine(1)
		s.hear("send.completed", send).Expect(t, "data.txHash", hash)
		if s.recorded(events.SendFailed, 1); s.gate.count() != before {
			t.Error("bytes that were reported failed were broadcast unasked")
		}
	})
}

func TestARefusedSendCanBeTriedAgainOrRetriedAtItsNonce(t *testing.T) {
	t.Parallel()
	s := startEVMSender(t, daemontest.Setup{})
	first, second := s.signAt(s.payment("7"), 0, 1), s.signAt(s.payment("8"), 1, 1)
	s.gate.answerWith(insufficientFunds)
	again, abandoned := s.submit(first).Expect(t, "status", "failed"), s.submit(second).Expect(t, "status", "failed")
	s.gate.answerWith(nil)
	s.submit(first).Expect(t, "id", again.Field("id"), "status", "pending")
	retry := s.submit(s.signAt(s.payment("8"), 1, 2))
	s.mine(1)
	s.hear("send.completed", again)
	s.hear("send.completed", retry)
	s.until(abandoned, "final", "true").Expect(t, "status", "failed", "failureReason", "refused")
	s.recorded(events.SendCompleted, 2)
	s.recorded(events.SendFailed, 2)
}

func TestARevertOrAnotherPaymentAtTheNonceFailsASendAndASpeedUpCompletesIt(t *testing.T) {
	onBothDatabases(t, daemontest.Setup{Chain: "confirm = 2"}, func(t *testing.T, s *evmSender) {
		reverted := s.submit(surely(s.geth.SignWith(t.Context(), s.payment("1"), evmnode.Options{Revert: true}))(t))
		replaced, hurried := s.submit(s.signAt(s.payment("2"), 1, 1)), s.submit(s.signAt(s.payment("3"), 2, 1))
		sameTransfer := s.intend("3")
		s.broadcast(s.signAt(s.payment("2.50"), 1, 3))
		faster := s.broadcast(s.signAt(s.payment("3"), 2, 3))
		s.mine(1)
		s.stays(replaced)
		s.reread(reverted).Expect(t, "status", "pending")

		s.mine(1)
		s.hear("send.failed", reverted).Expect(t, "data.failureReason", "reverted", "data.final", "true", "data.txHash", reverted.Field("txHash"))
		s.hear("send.failed", replaced).Expect(t, "data.failureReason", "replaced", "data.final", "true", "data.txHash", "null")
		s.hear("send.completed", hurried).Expect(t, "data.txHash", faster)
		s.send("txHash", faster).Expect(t, "id", hurried.Field("id"))
		s.reread(sameTransfer).Expect(t, "status", "pending")
		s.recorded(events.SendCompleted, 1)
	})
}

func TestTheEventOfARevertedBareHashKnowsNoMoreThanTheAPI(t *testing.T) {
	t.Parallel()
	s := startEVMSender(t, daemontest.Setup{})
	hash := s.broadcast(surely(s.geth.SignWith(t.Context(), s.payment("1"), evmnode.Options{Revert: true}))(t))
	s.mine(1)
	reverted := s.send("txHash", hash)
	s.hear("send.failed", reverted).Expect(t, "data.from", "null", "data.to", "null", "data.amount", "null", "data.token", "null")
	s.reread(reverted).Expect(t, "from", "null", "to", "null", "amount", "null", "token", "null")
}

func TestABareHashThatWasSeenInThePoolIsJudgedByItsReplacement(t *testing.T) {
	t.Parallel()
	s := startEVMSender(t, daemontest.Setup{})
	hurried, replaced := s.send("txHash", s.broadcast(s.signAt(s.payment("1"), 0, 1))), s.send("txHash", s.broadcast(s.signAt(s.payment("2"), 1, 1)))
	intent := s.intend("1")
	s.stays(hurried)
	s.stays(replaced)
	faster := s.broadcast(s.signAt(s.payment("1"), 0, 3))
	s.broadcast(s.signAt(s.payment("3"), 1, 3))
	s.mine(1)
	s.hear("send.completed", hurried).Expect(t, "data.txHash", faster, "data.amount", "1.00")
	s.hear("send.failed", replaced).Expect(t, "data.failureReason", "replaced")
	s.reread(intent).Expect(t, "status", "pending")
}

func TestASpeedUpSentThroughTheAPIIsOnePaymentAndNoFailure(t *testing.T) {
	t.Parallel()
	s := startEVMSender(t, daemontest.Setup{})
	payout := s.payout("7", "signedTransaction", s.signAt(s.payment("7"), 0, 1))
	faster := s.submit(s.signAt(s.payment("7"), 0, 3))
	s.mine(1)
	s.hear("send.completed", faster)
	s.Hooks.Await("type", "payout.completed").Expect(t, "data.txHash", faster.Field("txHash"))
	s.API.Get(sendsPath+"/"+payout.Field("sendId")).Expect(t, "status", "completed", "duplicateOf", faster.Field("id"))
	s.API.Want(409, "POST", payoutsPath, s.body("destination", string(s.supplier), "amount", "7", "currency", "USDC", "sendId", faster.Field("id")))
	s.recorded(events.SendCompleted, 1)
	s.recorded(events.SendFailed, 0)
}

func TestAHashCompletesOnlyWithTheTransferThatIsReallyThere(t *testing.T) {
	t.Parallel()
	s := startEVMSender(t, daemontest.Setup{})
	stated := func(hash string, to chains.Address, amount string) apitest.Reply {
		return s.send("txHash", hash, "to", string(to), "amount", amount, "token", "USDC")
	}
	bare := s.send("txHash", pay(t, s.geth, s.payment("1"))).Expect(t, "amount", "null")
	batch := s.send("txHash", string(surely(s.geth.PayBatch(t.Context(), s.payment("2"), s.payment("3")))(t)))
	elsewhere := stated(pay(t, s.geth, s.payment("4")), s.geth.Relayer(), "4")
	short := stated(pay(t, s.geth, s.payment("5")), s.supplier, "6")
	empty := s.send("txHash", string(surely(s.geth.ZeroTransferFrom(t.Context(), s.wallet, s.supplier))(t)))
	strangers := s.Other.Create(sendsPath, "%s", s.body("txHash", bare.Field("txHash")))

	s.hear("send.completed", bare).Expect(t, "data.amount", "1.00", "data.from", string(s.wallet), "data.to", string(s.supplier))
	s.hear("send.completed", batch).Expect(t, "data.amount", "2.00", "data.transfers.#", "2", "data.transfers.1.amount", "3.00")
	s.hear("send.failed", elsewhere).Expect(t, "data.failureReason", "transfer_missing")
	for _, unclear := range []apitest.Reply{short, empty} {
		s.awaitAlert("send_unclear", unclear)
		s.reread(unclear).Expect(t, "status", "pending")
	}
	testenv.Eventually(t, "the other merchant's send to be judged", func() bool {
		return s.Other.Get(sendsPath+"/"+strangers.Field("id")).Expect(t, "status", "pending").Field("remark") != ""
	})
}

func TestAnIntentTakesOnlyTheWalletsNextSuchTransfer(t *testing.T) {
	onBothDatabases(t, daemontest.Setup{}, func(t *testing.T, s *evmSender) {
		fake := surely(s.geth.DeployToken(t.Context(), 6))(t)
		pay(t, s.geth, local.Payment{To: s.wallet, Asset: fake.ID, Amount: chains.MustAmount("7")})
		pay(t, s.geth, s.payment("7"))
		older, newer := s.intend("7").Expect(t, "kind", "intent", "txHash", "null"), s.intend("7")

		surely(s.geth.ZeroTransferFrom(t.Context(), s.wallet, s.supplier))(t)
		pay(t, s.geth, local.Payment{From: s.wallet, To: s.supplier, Asset: fake.ID, Amount: chains.MustAmount("7")})
		pay(t, s.geth, local.Payment{To: s.supplier, Amount: chains.MustAmount("7")})
		pay(t, s.geth, s.payment("7.01"))
		named := s.send("txHash", s.broadcast(s.sign("7")))
		s.mine(1)
		first := pay(t, s.geth, s.payment("7"))

		s.hear("send.completed", named).Expect(t, "data.txHash", named.Field("txHash"))
		s.hear("send.completed", older).Expect(t, "data.txHash", first)
		s.reread(newer).Expect(t, "status", "pending")
		s.send("txHash", first).Expect(t, "id", older.Field("id"))
		second := pay(t, s.geth, s.payment("7"))
		s.hear("send.completed", newer).Expect(t, "data.txHash", second)
		s.recorded(events.SendCompleted, 3)
	})
}

func TestAnIntentMayComeFromNobodysWalletAndCanBeCancelledUntilItIsSeen(t *testing.T) {
	t.Parallel()
	s := startEVMSender(t, daemontest.Setup{Chain: "confirm = 2"})
	cancelled := s.intend("1")
	s.API.Want(200, "POST", sendsPath+"/"+cancelled.Field("id")+"/cancel", "").Expect(t, "status", "failed", "failureReason", "cancelled")
	pay(t, s.geth, s.payment("1"))

	send := s.send("from", string(s.geth.Buyer()), "to", string(s.supplier), "amount", "2", "token", "usdc")
	hash := pay(t, s.geth, local.Payment{To: s.supplier, Amount: chains.MustAmount("2")})
	s.Await("/api/chains", "items.0.scanned", fmt.Sprint(s.geth.Head()))
	s.API.Want(409, "POST", sendsPath+"/"+send.Field("id")+"/cancel", "")
	s.mine(1)
	s.hear("send.completed", send).Expect(t, "data.txHash", hash)
	s.reread(cancelled).Expect(t, "status", "failed")
}

func TestAReorgReturnsSendsToPending(t *testing.T) {
	onBothDatabases(t, daemontest.Setup{}, func(t *testing.T, s *evmSender) {
		intent := s.send("from", string(s.geth.Buyer()), "to", string(s.supplier), "amount", "2", "token", "USDC")
		signed := s.submit(s.sign("7"))
		hash := pay(t, s.geth, local.Payment{To: s.supplier, Amount: chains.MustAmount("2")})
		s.hear("send.completed", signed)
		s.hear("send.completed", intent)

		s.gate.answerWith(gatewayTimeout)
		surely(0, s.geth.Reorg(1))(t)
		s.mine(1)
		s.until(signed, "status", "pending").Expect(t, "blockNumber", "null")
		s.until(intent, "status", "pending").Expect(t, "txHash", "null")
		s.awaitAlert("send_reversed", signed)

		surely(0, s.geth.MineAgain(chains.TxHash(hash)))(t)
		s.until(intent, "status", "completed").Expect(t, "txHash", hash)
		s.gate.answerWith(nil)
		testenv.Eventually(t, "another broadcast", func() bool { return s.geth.NextNonce(s.wallet) == 1 })
		s.mine(1)
		s.until(signed, "status", "completed")
		if s.recorded(events.SendCompleted, 2); s.alerted("send_reversed", signed) {
			t.Error("the alert outlasts its cause")
		}
	})
}

func TestAStuckSendStaysPendingAndRaisesAnAlert(t *testing.T) {
	t.Parallel()
	s := startEVMSender(t, daemontest.Setup{})
	send := s.submit(s.signAt(s.payment("7"), 1, 1)) // behind a gap in the nonces
	if s.stays(send); s.alerted("send_stuck", send) {
		t.Error("a young send counts as stuck")
	}
	s.rewrite(send, func(stored *sends.Send) { stored.Pursuit.ActiveAt = time.Now().Add(-time.Hour) })
	s.awaitAlert("send_stuck", send)
	s.reread(send).Expect(t, "status", "pending")

	pay(t, s.geth, s.payment("1"))
	s.mine(1)
	s.rewrite(send, func(stored *sends.Send) { stored.NextAt = time.Now() })
	if s.hear("send.completed", send); s.alerted("send_stuck", send) {
		t.Error("the alert outlasts its cause")
	}
}

func TestABadSendIsRefusedWithTheReason(t *testing.T) {
	t.Parallel()
	s := startEVMSender(t, daemontest.Setup{})
	from, to, signed := string(s.wallet), string(s.supplier), s.sign("7")
	// The example in EIP-155, which is for Ethereum's main network.
	const mainnet = "0xf86c098504a817c800825208943535353535353535353535353535353535353535880de0b6b3a76400008025a028ef61340bd939bc2195fe537567866003e1a15d3c71ff63e1590620aa636276a067cbe9d8997f761aecb703304b3800ccf555c9f3dc64214b297fb1966a3b6d83"
	for reason, body := range map[string]string{
		"give signedTransaction":  s.body(),
		"not a configured chain":  s.body("network", "moon", "signedTransaction", signed),
		"is hex":                  s.body("signedTransaction", "zz"),
		"signed for eip155:1,":    s.body("signedTransaction", mainnet),
		"txHash:":                 s.body("txHash", "0x12"),
		"txHash is not that of":   s.body("signedTransaction", signed, "txHash", "0x"+strings.Repeat("1", 64)),
		"must make the stated":    s.body("signedTransaction", signed, "to", to, "amount", "8", "token", "USDC"),
		"needs all of":            s.body("from", from, "to", to, "token", "USDC"),
		"above zero":              s.body("from", from, "to", to, "amount", "0", "token", "USDC"),
		"6 decimals":              s.body("from", from, "to", to, "amount", "0.0000001", "token", "USDC"),
		"is not one of":           s.body("from", from, "to", to, "amount", "1", "token", "DOGE"),
		"the recipient:":          s.body("from", from, "to", "bob", "amount", "1", "token", "USDC"),
		"the same address":        s.body("from", from, "to", from, "amount", "1", "token", "USDC"),
		"payoutId needs signedTr": s.body("payoutId", "po_1"),
	} {
		if reply := s.API.Want(422, "POST", sendsPath, body); !strings.Contains(reply.Field("detail"), reason) {
			t.Errorf("got %s, want %q", reply.Body, reason)
		}
	}
	s.Other.Want(409, "POST", sendsPath, s.body("signedTransaction", signed))
	s.Other.Want(409, "POST", sendsPath, s.body("from", from, "to", to, "amount", "1", "token", "USDC"))
	if s.API.Get(sendsPath).Expect(t, "items.#", "0"); s.gate.count() != 0 {
		t.Error("a refused request was broadcast")
	}
}

func TestSendsWorkWithTheAPIApartFromTheScanner(t *testing.T) {
	t.Parallel()
	s := startEVMSender(t, daemontest.Setup{Database: testenv.Postgres(t), Top: `roles = ["api", "scan", "deliver"]`})
	file := strings.Replace(string(surely(os.ReadFile(s.Path))(t)), `["api", "scan", "deliver"]`, `["api"]`, 1)
	surely(0, os.WriteFile(s.Path, []byte(file), 0o600))(t)
	s.Start() // the clients now call this one, and the first runs on

	signed, intent := s.submit(s.sign("7")), s.intend("8")
	if s.geth.NextNonce(s.wallet) != 1 {
		t.Error("the request did not broadcast")
	}
	pay(t, s.geth, s.payment("8"))
	s.hear("send.completed", signed)
	s.hear("send.completed", intent)
}
