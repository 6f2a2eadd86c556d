package daemon_test

import (
	"encoding/base64"
	"testing"
	"time"

	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/events"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/solananode"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
	"github.com/tollbell/tollbell/internal/testenv"
)

// completeEachWay makes a signed send, a hash and an intent, and waits for all three.
func (s *sender) completeEachWay() {
	s.t.Helper()
	signed := s.submit(s.sign("1"))
	s.mine(1)
	hash, intent := s.send("txHash", pay(s.t, s.node, s.payment("2"))), s.intend("3")
	pay(s.t, s.node, s.payment("3"))
	for amount, send := range map[string]apitest.Reply{"1.00": signed, "2.00": hash, "3.00": intent} {
		s.hear("send.completed", send).Expect(s.t, "data.amount", amount, "data.token", s.token, "data.chainId", "null",
			"data.from", string(s.wallet), "data.to", string(s.supplier))
	}
}

func (s *sender) mineUntilFailed(send apitest.Reply) apitest.Reply {
	s.t.Helper()
	testenv.Eventually(s.t, "the send to be decided", func() bool {
		s.mine(1)
		return s.reread(send).Field("status") != "pending"
	})
	return s.hear("send.failed", send)
}

func startSolanaSender(t *testing.T) (*sender, *solananode.Node) {
	t.Parallel()
	node := daemontest.Node(t, solananode.Start)
	return startSender(t, node, node, daemontest.Setup{}), node
}

func TestSolanaSendsCompleteAndA504IsNoFailure(t *testing.T) {
	s, node := startSolanaSender(t)
	s.completeEachWay()
	s.submit(s.sign("5000")).Expect(t, "status", "failed", "failureReason", "refused", "final", "false")
	failing := surely(node.LandFailing(solananode.Draft{Payments: []local.Payment{s.payment("4")}}))(t)
	s.hear("send.failed", s.send("txHash", string(failing))).Expect(t, "data.failureReason", "reverted")

	node.SetFaults(solananode.Faults{TimesOutBroadcasts: true})
	send := s.submit(s.sign("5")).Expect(t, "status", "pending")
	s.mine(1)
	s.hear("send.completed", send)
	s.recorded(events.SendFailed, 2)
}

func TestASolanaSendFailsOnceItsBlockhashHasExpiredUnlessItIsDurable(t *testing.T) {
	s, node := startSolanaSender(t)
	draft := solananode.Draft{Payments: []local.Payment{s.payment("3")}, Nonce: surely(node.NewNonce(s.wallet))(t)}
	node.SetFaults(solananode.Faults{DropsBroadcasts: true})
	_, height := node.Head()
	bounded := s.API.Create(sendsPath, `{"network":%q,"signedTransaction":%q,"lastValidBlockHeight":%d}`, s.network, s.sign("1"), height+150)
	unbounded := s.submit(s.sign("2"))
	durable := s.submit(base64.StdEncoding.EncodeToString(surely(surely(node.Build(draft))(t).MarshalBinary())(t)))
	s.mine(100)
	s.stays(bounded)
	s.stays(unbounded)

	node.ExpireBlockhash()
	s.mineUntilFailed(bounded).Expect(t, "data.failureReason", "expired", "data.final", "true", "data.txHash", "null")
	s.mineUntilFailed(unbounded).Expect(t, "data.failureReason", "expired")
	s.stays(durable)
	faster := surely(node.Land(draft))(t)
	testenv.Eventually(t, "the durable send to be decided", func() bool {
		s.mine(1)
		return s.reread(durable).Field("status") != "pending"
	})
	s.hear("send.completed", durable).Expect(t, "data.txHash", string(faster))
}

func TestStellarAndKinSendsCompleteOrFailByTimeBoundOrSequence(t *testing.T) {
	t.Parallel()
	for name, flavour := range map[string]stellarnode.Flavour{"rpc": stellarnode.RPC, "horizon": stellarnode.Horizon, "kin3": stellarnode.Kin3, "kin2": stellarnode.Kin2} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			node := stellarNode(t, flavour)
			s := startSender(t, node, node, daemontest.Setup{})
			s.completeEachWay()

			mined := s.sign("4")
			node.SetFaults(stellarnode.Faults{SubmitTimeout: true})
			timedOut := s.submit(mined).Expect(t, "status", "pending")
			s.mine(1)
			node.SetFaults(stellarnode.Faults{})
			s.submit(mined) // the node now calls its sequence number bad
			s.hear("send.completed", timedOut)

			node.SetFaults(stellarnode.Faults{SubmitLost: true})
			overtaken := s.submit(s.sign("5"))
			pay(t, node, s.payment("6"))
			s.hear("send.failed", overtaken).Expect(t, "data.failureReason", "replaced", "data.final", "true")

			late := s.submit(surely(node.SignDraft(stellarnode.Draft{From: s.wallet, Payments: []local.Payment{s.payment("7")}, MaxTime: time.Now().Add(time.Hour)}))(t))
			s.stays(late)
			node.ShiftClock(2 * time.Hour)
			s.mine(1)
			s.hear("send.failed", late).Expect(t, "data.failureReason", "expired", "data.final", "true")
			s.recorded(events.SendFailed, 2)
		})
	}
}

func TestAStellarSendCompletesInsideSomeonesFeeBump(t *testing.T) {
	t.Parallel()
	node := stellarNode(t, stellarnode.RPC)
	s := startSender(t, node, node, daemontest.Setup{})
	draft := stellarnode.Draft{From: s.wallet, Payments: []local.Payment{s.payment("7")}}
	node.SetFaults(stellarnode.Faults{SubmitLost: true})
	send, intent := s.submit(surely(node.SignDraft(draft))(t)), s.intend("7")
	draft.FeeBump = true
	outer := surely(node.Send(draft))(t)
	s.hear("send.completed", send).Expect(t, "data.txHash", string(outer))
	s.reread(intent).Expect(t, "status", "pending")
}
