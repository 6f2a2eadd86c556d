package stellar_test

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stellar/go-stellar-sdk/network"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
)

// rewriting returns the URL of a proxy that edits the node's replies.
func (r *rig) rewriting(edit func(request *http.Request, reply []byte) (int, []byte)) string {
	proxy := httputil.NewSingleHostReverseProxy(must(url.Parse(r.node.URL())))
	proxy.ModifyResponse = func(response *http.Response) error {
		defer response.Body.Close()
		status, reply := edit(response.Request, must(io.ReadAll(response.Body)))
		response.StatusCode, response.Body = cmp.Or(status, response.StatusCode), io.NopCloser(bytes.NewReader(reply))
		response.Header.Del("Content-Length")
		return nil
	}
	server := httptest.NewServer(proxy)
	r.Cleanup(server.Close)
	return server.URL
}

func (r *rig) replacing(pattern, with string) string {
	matcher := regexp.MustCompile(pattern)
	return r.rewriting(func(_ *http.Request, reply []byte) (int, []byte) { return 0, matcher.ReplaceAll(reply, []byte(with)) })
}

func TestANodeThatCannotSearchItsEventsInTimeStillCatchesUp(t *testing.T) {
	for _, c := range []struct {
		status int
		// span is the most ledgers that it can search.
		span uint64
	}{{http.StatusOK, 4}, {http.StatusOK, 0}, {http.StatusGatewayTimeout, 4}} {
		r := newRig(t, stellarnode.RPC)
		var timeouts, searches atomic.Int64
		proxy := httputil.NewSingleHostReverseProxy(must(url.Parse(r.node.URL())))
		server := httptest.NewServer(http.HandlerFunc(func(reply http.ResponseWriter, request *http.Request) {
			body := must(io.ReadAll(request.Body))
			var call struct {
				Method string
				Params struct{ StartLedger, EndLedger uint64 }
			}
			if _ = json.Unmarshal(body, &call); call.Method == "getEvents" {
				if call.Params.EndLedger-call.Params.StartLedger > c.span {
					timeouts.Add(1)
					if reply.WriteHeader(c.status); c.status == http.StatusOK {
						_, _ = io.WriteString(reply, `{"id":1,"error":{"code":-32001,"message":"[-32001] request exceeded processing limit threshold"}}`)
					}
					return
				}
				searches.Add(1)
			}
			request.Body = io.NopCloser(bytes.NewReader(body))
			proxy.ServeHTTP(reply, request)
		}))
		t.Cleanup(server.Close)
		r.useNodes(server.URL)
		r.warm()
		for _, amount := range []string{"2", "3"} {
			r.mine(9)
			r.pay(amount)
			r.expect(r.catchUp().Transfers, amount+".00 USDC #0")
		}
		if timeouts.Load() > 2 || c.span > 0 && searches.Load() == 0 {
			t.Errorf("%+v: %d searches timed out, and %d were short enough", c, timeouts.Load(), searches.Load())
		}
	}
}

func TestMalformedEventsDoNotStallTheScan(t *testing.T) {
	r := newRig(t, stellarnode.RPC)
	const garbled = `{"ledger":4,"txHash":"00","contractId":"CBIELTK6YBZJU5UP2WWQEUCYKLPU6AUNZ2BQ4WWFEIE3USCIHMXQDAMA","value":"?","topic":`
	r.useNodes(r.replacing(`"events":\[\{`, `"events":[`+garbled+`["?","?","AAAA","?"]},`+garbled+`["?","AAAAEP////8=","?"]},`+garbled+`null},{`))
	r.warm()
	r.pay("2")
	r.expect(r.catchUp().Transfers, "2.00 USDC #0")
}

func TestATransactionThatIsUnreadableOrNotTheOneNamedIsHeldWhileOthersCount(t *testing.T) {
	onBoth(t, func(r *rig) {
		future, forged := r.attempt(stellarnode.Draft{}), must(r.node.Sign(r.Context(), r.payment("500")))
		for _, with := range []string{"AAAAYw==", forged} {
			start := r.cursor
			r.useNodes(r.replacing(regexp.QuoteMeta(base64.StdEncoding.EncodeToString(future.Raw)), with))
			_ = r.chain.Broadcast(r.Context(), future.Raw)
			if r.mine(1); with != forged {
				r.pay("2")
			}
			found := r.catchUp()
			if r.expect(found.Transfers, "2.00 USDC #0"); len(found.Held) != 1 || found.Held[0].Tx != future.Hash {
				r.Fatalf("held are %+v", found.Held)
			}
			r.cursor = start
		}
	})
}

func TestATransactionOfALaterProtocolIsHeldOnlyIfItMayBeOurs(t *testing.T) {
	r := newRig(t, stellarnode.RPC)
	r.useNodes(r.replacing(`"envelopeXdr":"AAAA[AB]`, `"envelopeXdr":"AAAAY`)) // a type of envelope that is not invented yet
	others, start := r.payment("1"), r.cursor
	others.To = freshAddress()
	strangers, classic, byContract := must(r.node.Pay(r.Context(), others)), r.pay("2"), must(r.node.PayByContract(r.payment("3")))
	for _, c := range []struct {
		senders []chains.Address
		want    []chains.TxHash
	}{{nil, []chains.TxHash{classic, byContract}}, {[]chains.Address{r.node.Buyer()}, []chains.TxHash{strangers, classic, byContract}}} {
		var held []chains.TxHash
		for _, h := range r.catchUp(c.senders...).Held {
			held = append(held, h.Tx)
		}
		if r.cursor = start; !slices.Equal(held, c.want) {
			t.Errorf("with senders %v, held are %v, want %v", c.senders, held, c.want)
		}
	}
}

func TestAReplyThatIsCutOffOrHollowMovesNoCursor(t *testing.T) {
	for _, spoil := range []func([]byte) []byte{
		func(reply []byte) []byte { return reply[:len(reply)/2] },
		func([]byte) []byte { return []byte(`{"id":1,"result":{}}`) },
	} {
		onBoth(t, func(r *rig) {
			var spoiling atomic.Bool
			r.useNodes(r.rewriting(func(_ *http.Request, reply []byte) (int, []byte) {
				if spoiling.Load() && bytes.Contains(reply, []byte("ash\":")) && !bytes.Contains(reply, []byte("header")) {
					reply = spoil(reply)
				}
				return 0, reply
			}))
			r.warm()
			r.pay("2")
			spoiling.Store(true)
			if found, err := r.chain.Scan(r.Context(), chains.Query{After: r.cursor, To: r.head()}); err == nil {
				r.Fatalf("the scan gave %+v", found)
			}
			spoiling.Store(false)
			r.expect(r.catchUp().Transfers, "2.00 USDC #0")
		})
	}
}

func TestOnThePublicNetworkAnIdlePollDownloadsNoLedger(t *testing.T) {
	r := newRig(t, stellarnode.RPC)
	settings := r.node.Settings()
	settings.Network, settings.RPC = "stellar:pubnet", []string{r.replacing(network.TestNetworkPassphrase, network.PublicNetworkPassphrase)}
	r.reopen(settings)
	r.warm()
	r.mine(1)
	before := r.calls()
	if r.catchUp(); r.calls()-before != 2 {
		t.Errorf("a poll took %d calls, want getHealth and getEvents", r.calls()-before)
	}
}

func TestAnOlderRPCThatGivesNoTimeWithItsHealthStillDatesTheHead(t *testing.T) {
	r := newRig(t, stellarnode.RPC)
	r.useNodes(r.replacing(`"(latest|oldest)LedgerCloseTime":"\d+",`, ""))
	if tip := must(r.chain.Tip(t.Context())); tip.Head.Time.IsZero() || tip.Finalized != tip.Head.Number {
		t.Errorf("the tip is %+v", tip)
	}
}

func TestAnOlderHorizonTakesSubmissionsOnItsBlockingRoute(t *testing.T) {
	r := newRig(t, stellarnode.Horizon)
	r.useNodes(r.rewriting(func(request *http.Request, reply []byte) (int, []byte) {
		if strings.HasSuffix(request.URL.Path, "_async") {
			return http.StatusNotFound, nil
		}
		return 0, reply
	}))
	if err := r.chain.Broadcast(t.Context(), r.attempt(stellarnode.Draft{}).Raw); err != nil {
		t.Fatal(err)
	}
	r.expect(r.catchUp().Transfers, "5.00 USDC #0")
}

func TestASendIsNotDeadWhenOnlySomeOfHorizonsServersHaveItsLedger(t *testing.T) {
	r := newRig(t, stellarnode.Horizon)
	attempt := r.attempt(stellarnode.Draft{})
	_ = r.chain.Broadcast(t.Context(), attempt.Raw)
	r.mine(1)
	r.useNodes(r.rewriting(func(request *http.Request, reply []byte) (int, []byte) {
		if strings.Contains(request.URL.Path, "transactions") {
			return http.StatusNotFound, []byte(`{"type":"https://stellar.org/horizon-errors/not_found"}`)
		}
		return 0, reply
	}))
	r.expectUndecided(r.trace(attempt), "with the lookups behind")
}
