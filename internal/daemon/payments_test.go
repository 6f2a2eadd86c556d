package daemon_test

import (
	"encoding/base64"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/evmnode"
	"github.com/tollbell/tollbell/internal/sandbox/local"
)

func paying(session apitest.Reply, amount string) local.Payment {
	payment := daemontest.Payment(session, 0)
	payment.Amount = chains.MustAmount(amount)
	return payment
}

func passTime(t *testing.T, node *evmnode.Node, by time.Duration) {
	t.Helper()
	if err := node.AdjustTime(by); err != nil {
		t.Fatal(err)
	}
	if err := node.Mine(1); err != nil {
		t.Fatal(err)
	}
}

func TestChainTimeDecidesWhileTheDaemonIsDown(t *testing.T) {
	t.Parallel()
	evmShop(t, daemontest.Setup{}, func(t *testing.T, rig *daemontest.Rig, node *evmnode.Node) {
		open := func() apitest.Reply {
			return rig.API.Create(sessions, `{"amount":"30","currency":"USDC","expiresIn":600}`)
		}
		early, late, never := open(), open(), open()
		rig.Stop()
		passTime(t, node, 540*time.Second)
		pay(t, node, daemontest.Payment(early, 0))
		passTime(t, node, 65*time.Second)
		hash := pay(t, node, daemontest.Payment(late, 0))
		rig.Start()

		rig.Hooks.Await("type", "checkout.session.completed").Expect(t, "data.sessionId", early.Field("id"))
		rig.Hooks.Await("type", "payment.late").Expect(t, "data.sessionId", late.Field("id"), "data.txHash", hash)
		rig.Hooks.Await("type", "checkout.session.expired", "data.sessionId", never.Field("id")).Expect(t, "data.amountReceived", "0.00")
		rig.Await(sessions+"/"+late.Field("id"), "status", "expired")
		rig.API.Get(sessions+"/"+early.Field("id")).Expect(t, "status", "completed")

		rig.API.Want(409, "POST", sessions+"/"+never.Field("id")+"/accept", "")
		rig.API.Want(200, "POST", sessions+"/"+late.Field("id")+"/accept", "").Expect(t, "status", "completed", "txHash", hash)
		rig.API.Want(409, "POST", sessions+"/"+late.Field("id")+"/accept", "")
		rig.Hooks.Await("type", "payment.succeeded", "data.sessionId", late.Field("id")).Expect(t, "data.rule", "merchant")
	})
}

func TestAnExchangesShortPaymentIsSuggestedAttachedAndAcceptedOnce(t *testing.T) {
	t.Parallel()
	evmShop(t, daemontest.Setup{}, func(t *testing.T, rig *daemontest.Rig, node *evmnode.Node) {
		session, rival := rig.API.Create(sessions, `{"amount":"30","currency":"USDC"}`), rig.API.Create(sessions, `{"amount":"500","currency":"USDC"}`)
		id := session.Field("id")
		pay(t, node, paying(session, "29"))
		unmatched := rig.Hooks.Await("type", "transfer.unmatched").Expect(t, "data.reason", "no_session", "data.likelySessions", `["`+id+`"]`)
		attach := "/api/transfers/" + unmatched.Field("data.transferId") + "/attach"

		attached := 0
		for _, reply := range race(6, func() apitest.Reply { return rig.API.Do("POST", attach, `{"sessionId":"`+id+`"}`) }) {
			if reply.Status == 200 {
				attached++
			}
		}
		if attached != 1 {
			t.Errorf("attached %d times", attached)
		}
		rig.API.Want(409, "POST", attach, `{"sessionId":"`+rival.Field("id")+`"}`)
		rig.Hooks.Await("type", "checkout.session.underpaid").Expect(t, "data.amountRemaining", "1.00")
		rig.API.Want(200, "POST", sessions+"/"+id+"/accept", "")
		rig.Hooks.Await("type", "checkout.session.completed").Expect(t, "data.amount", "30.00", "data.amountReceived", "29.00")
	})
}

func TestOneTransactionPaysManySessionsWithinTheirTolerance(t *testing.T) {
	t.Parallel()
	evmShop(t, daemontest.Setup{Merchant: `underpayment_tolerance = "1"`}, func(t *testing.T, rig *daemontest.Rig, node *evmnode.Node) {
		rig.API.Create("/api/wallets", `{"chain":%q,"xpub":%q}`, node.Settings().Name, testXpub)
		open := func() apitest.Reply { return rig.API.Create(sessions, `{"amount":"100","currency":"USDC"}`) }
		within, short, halves := open(), open(), open()
		if _, err := node.PayBatch(t.Context(), paying(within, "99"), paying(short, "98.999999"), paying(halves, "50"), paying(halves, "50")); err != nil {
			t.Fatal(err)
		}
		rig.Await(sessions+"/"+halves.Field("id"), "status", "completed").Expect(t, "amountReceived", "100.00", "transfers.#", "2")
		rig.API.Get(sessions+"/"+within.Field("id")).Expect(t, "status", "completed")
		rig.API.Get(sessions+"/"+short.Field("id")).Expect(t, "status", "open", "amountRemaining", "1.000001")
	})
}

func TestOwnWalletsAndUndeclaredPayersPayNothing(t *testing.T) {
	t.Parallel()
	evmShop(t, daemontest.Setup{}, func(t *testing.T, rig *daemontest.Rig, node *evmnode.Node) {
		declared, err := node.NewAccount(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		pay(t, node, local.Payment{To: declared, Amount: chains.MustAmount("100")})
		session := rig.API.Create(sessions, `{"amount":"30","currency":"USDC","payer":%q}`, strings.ToLower(string(declared)))
		suggested, payment := `["`+session.Field("id")+`"]`, daemontest.Payment(session, 0)
		rig.Hooks.Await("type", "transfer.unmatched", "data.txHash", pay(t, node, payment)).Expect(t, "data.reason", "wrong_payer", "data.likelySessions", suggested)

		other := paying(session, "3")
		other.From = declared
		rig.Hooks.Await("type", "transfer.unmatched", "data.txHash", pay(t, node, other)).Expect(t, "data.reason", "no_session", "data.likelySessions", suggested)

		rig.API.Create("/api/wallets", `{"chain":%q,"address":%q}`, node.Settings().Name, declared)
		payment.From = declared
		own := rig.Hooks.Await("type", "transfer.unmatched", "data.txHash", pay(t, node, payment)).Expect(t, "data.reason", "own_wallet")
		rig.API.Want(422, "POST", "/api/transfers/"+own.Field("data.transferId")+"/attach", `{"sessionId":"`+session.Field("id")+`"}`)
		rig.API.Get(sessions+"/"+session.Field("id")).Expect(t, "status", "open", "amountReceived", "0.00")
	})
}

func TestTokensOfAnyDecimalsAndEtherPaySessions(t *testing.T) {
	t.Parallel()
	node := daemontest.Node(t, evmnode.Start)
	euro, err := node.DeployToken(t.Context(), 18)
	if err != nil {
		t.Fatal(err)
	}
	rig := daemontest.New(t, daemontest.Setup{Chains: []local.Chain{node}})
	rig.Edit("decimals = 6\n", fmt.Sprintf("decimals = 6\n[[chains.assets]]\nsymbol = \"EURe\"\naddress = %q\ndecimals = 18\n"+
		"[[chains.assets]]\nsymbol = \"ETH\"\naddress = \"native\"\ndecimals = 18\n", euro.ID))
	rig.Start()
	for _, c := range []struct{ currency, price, below string }{{"EURe", "49.99", "50"}, {"ETH", "0.01", "0.010001"}} {
		session := rig.API.Create(sessions, `{"amount":%q,"currency":%q}`, c.price, c.currency)
		payment := daemontest.Payment(session, 0)
		if _, typable := payment.Amount.Units(8); !typable || payment.Amount.Cmp(chains.MustAmount(c.below)) >= 0 {
			t.Errorf("%s %s is asked as %s", c.price, c.currency, payment.Amount)
		}
		send := node.Pay
		if c.currency == "ETH" {
			send = node.PayThroughContract
		}
		if _, err := send(t.Context(), payment); err != nil {
			t.Fatal(err)
		}
		rig.Hooks.Await("type", "checkout.session.completed", "data.sessionId", session.Field("id")).Expect(t, "data.currency", c.currency, "data.amount", c.price)
	}
}

func TestALinkMakesSessionsThatNameIt(t *testing.T) {
	t.Parallel()
	evmShop(t, daemontest.Setup{}, func(t *testing.T, rig *daemontest.Rig, node *evmnode.Node) {
		const product = `{"kind":"product","slug":"ebook","amount":"12.5","currency":"USDC","metadata":{"sku":7}}`
		link := rig.API.Create("/api/resources", product).Expect(t, "url", rig.API.URL+"/p/ebook").Field("id")
		rig.Other.Want(409, "POST", "/api/resources", product)
		rig.Other.Want(404, "POST", sessions, `{"linkId":"`+link+`"}`)
		pay(t, node, daemontest.Payment(rig.API.Create(sessions, `{"linkId":%q}`, link), 0))
		rig.Hooks.Await("type", "payment.succeeded").Expect(t, "data.source", "product", "data.sourceId", link, "data.sourceSlug", "ebook",
			"data.linkId", link, "data.amount", "12.50", "data.metadata.sku", "7", "data.payerType", "human", "data.payer", string(node.Buyer()))
		rig.API.Want(200, "PATCH", "/api/resources/ebook", `{"active":false}`)
		rig.API.Want(409, "POST", sessions, `{"linkId":"`+link+`"}`)
	})
}

func TestASettlementCountsOnceWheneverItIsReported(t *testing.T) {
	t.Parallel()
	evmShop(t, daemontest.Setup{Chain: "confirm = 2"}, func(t *testing.T, rig *daemontest.Rig, node *evmnode.Node) {
		rig.API.Create("/api/resources", `{"kind":"endpoint","slug":"weather","amount":"0.001","currency":"USDC"}`)
		rig.API.Create("/api/resources", `{"kind":"endpoint","slug":"news","amount":"0.001","currency":"USDC"}`)
		rig.API.Create("/api/resources", `{"kind":"endpoint","slug":"priced","amount":"0.25","currency":"USDC","matchByPrice":true}`)
		buy := func(to chains.Address, amount string) string {
			hash, err := node.PayByAuthorization(t.Context(), local.Payment{To: to, Amount: chains.MustAmount(amount)})
			if err != nil {
				t.Fatal(err)
			}
			return string(hash)
		}
		response := func(hash string, payer chains.Address) string {
			return fmt.Sprintf(`{"success":true,"transaction":%q,"network":%q,"payer":%q,"extensions":{}}`, hash, node.Settings().Network, payer)
		}
		report := func(resource, response string) apitest.Reply {
			return rig.API.Create("/api/settlements", `{"resource":%q,"facilitatorResponse":%s}`, resource, response)
		}
		after, priced, cheap := buy(rig.Wallets[0], "0.001"), buy(rig.Wallets[0], "0.25"), buy(rig.Wallets[0], "0.0001")
		elsewhere, before := buy(node.Relayer(), "0.001"), buy(rig.Wallets[0], "0.001")
		pending := report("weather", response(before, node.Buyer())).Expect(t, "status", "pending").Field("id")
		astray := report("weather", response(elsewhere, node.Buyer())).Field("id")
		passTime(t, node, 0)
		rig.Await("/api/settlements/"+pending, "status", "confirmed")

		report("weather", response(after, node.Relayer())).Expect(t, "status", "rejected")
		first := report("weather", response(after, node.Buyer())).Expect(t, "status", "confirmed")
		report("weather", `"`+base64.StdEncoding.EncodeToString([]byte(response(after, node.Buyer())))+`"`).Expect(t, "id", first.Field("id"))
		report("news", response(after, node.Buyer())).Expect(t, "status", "rejected", "reason", "the transfer has been used by another settlement")
		report("weather", response(cheap, node.Buyer())).Expect(t, "status", "rejected", "reason", "the transfer is of 0.0001 USDC, and the resource costs 0.001")
		report("priced", response(priced, node.Buyer())).Expect(t, "status", "confirmed")
		report("weather", `{"success":false,"transaction":"","network":"base","errorReason":"insufficient_funds"}`).Expect(t, "status", "rejected")
		rig.Await("/api/settlements/"+astray, "reason", "the transaction moves no listed asset to any of your wallets")

		invented := report("weather", response("0x"+strings.Repeat("ab", 32), node.Buyer())).Field("id")
		passTime(t, node, 11*time.Minute)
		passTime(t, node, 0)
		rig.Await("/api/settlements/"+invented, "reason", "the transaction is not on the chain")

		for _, kind := range []string{"payment.succeeded", "settlement.confirmed"} {
			rig.API.Get("/api/events?type="+kind).Expect(t, "items.#", "3")
		}
		for _, hash := range []string{before, after, priced} {
			rig.Hooks.Await("type", "payment.succeeded", "data.txHash", hash).Expect(t, "data.payerType", "agent", "data.source", "endpoint", "data.payer", string(node.Buyer()))
		}
	})
}
