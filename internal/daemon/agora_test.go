package daemon_test

import (
	"context"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/kin"
	"github.com/tollbell/tollbell/internal/agora/agorapb"
	"github.com/tollbell/tollbell/internal/api/apitest"
	"github.com/tollbell/tollbell/internal/daemon/daemontest"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
	"github.com/tollbell/tollbell/internal/store"
	"github.com/tollbell/tollbell/internal/testenv"
)

// overdraft is more Kin than a local buyer has.
const overdraft = "900000000000"

func startKin3(t *testing.T, database string) (*kinRig, *stellarnode.Node) {
	node := stellarNode(t, stellarnode.Kin3)
	return startKin(t, daemontest.Setup{Database: database, Chains: []local.Chain{node}}), node
}

func hexOf(inBase64 string) string {
	raw, _ := base64.StdEncoding.DecodeString(inBase64)
	return hex.EncodeToString(raw)
}

func (k *kinRig) rescan() {
	k.t.Helper()
	chain := k.Daemon.Config.Chains[0]
	tip, err := chain.Tip(k.t.Context())
	if err == nil {
		err = k.Daemon.Scanner(chain).Rescan(k.t.Context(), 1, tip.Head.Number, func(uint64, int) {})
	}
	if err != nil {
		k.t.Fatal(err)
	}
}

func TestASubmissionHasOneAnswerAndOneEventHoweverOftenItIsSentOrScanned(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, database string) {
		k, node := startKin3(t, database)
		list := kinInvoices("sword")
		envelope := kinSpend(t, node, list, k.Wallets[0], "1.5")
		replies := make([]apitest.Reply, 6)
		var clients sync.WaitGroup
		for i := range replies {
			clients.Go(func() { replies[i] = k.API.Do(http.MethodPost, agorapb.SubmitTransaction, kinRequest(envelope, list)) })
		}
		clients.Wait()
		k.answerAlways(http.StatusForbidden, `{"invoice_errors":[{"operation_index":0,"reason":"already_paid"}]}`)
		last := k.submit(http.StatusOK, kinRequest(envelope, list))
		hash, result := last.Field("hash.value"), last.Field("resultXdr")
		for _, reply := range append(replies, last) {
			reply.Expect(t, "result", "OK", "hash.value", hash, "ledger", last.Field("ledger"), "resultXdr", result)
		}
		k.events.Await(kinEvent+"tx_hash", hash).Expect(t, kinEvent+"tx_id", hash, kinEvent+"kin_version", "3", kinEvent+"solana_event", "null",
			kinEvent+"stellar_event.envelope_xdr", envelope, kinEvent+"stellar_data.result_xdr", result,
			kinEvent+"invoice_list.invoices.0.items.0.title", awkwardTitle)
		k.Hooks.Await("type", "transfer.received", "data.txHash", hexOf(hash))
		k.rescan()
		k.wantEvents(1)
	})
}

func TestAClientWhoseRepeatOvertookItIsNotToldAlreadyPaid(t *testing.T) {
	t.Parallel()
	k, node := startKin3(t, "")
	list := kinInvoices("sword")
	request := kinRequest(kinSpend(t, node, list, k.Wallets[0], "1"), list)
	k.answerWith(func(string) (int, string) {
		k.answerWith(approveKin)
		k.API.Do(http.MethodPost, agorapb.SubmitTransaction, request).Expect(t, "result", "OK")
		return http.StatusForbidden, `{"invoice_errors":[{"operation_index":0,"reason":"already_paid"}]}`
	})
	k.submit(http.StatusOK, request).Expect(t, "result", "OK")
	k.wantAsked(2)
}

func TestARescanTellsANewAppOfItsPast(t *testing.T) {
	t.Parallel()
	k, node := startKin3(t, "")
	hash, err := node.Send(stellarnode.Draft{Memo: xdr.MemoText("1-late"), Payments: kinPayments(k.Wallets[0], "", "1")})
	if err != nil {
		t.Fatal(err)
	}
	k.Hooks.Await("type", "transfer.received", "data.txHash", string(hash))
	k.API.Create(kinApps, `{"index":2,"appId":"late","eventsUrl":%q}`, k.events.URL)
	k.rescan()
	k.wantEvents(1)
	if told := hexOf(k.events.Await(kinEvent+"kin_version", "3").Field(kinEvent + "tx_hash")); told != string(hash) {
		t.Errorf("the app was told of %s, want %s", told, hash)
	}
}

func TestATransactionThatNamesAnAppReachesItWithoutComingThroughUs(t *testing.T) {
	t.Parallel()
	for version, flavour := range map[string]stellarnode.Flavour{"2": stellarnode.Kin2, "3": stellarnode.Kin3} {
		t.Run("kin"+version, func(t *testing.T) {
			node := stellarNode(t, flavour)
			k := startKin(t, daemontest.Setup{Chains: []local.Chain{node}})
			stranger, _ := node.NewAccount(t.Context())
			tooNew, _ := kin.Memo{Version: 2, AppIndex: 1}.Encode()
			for _, memo := range []xdr.Memo{
				xdr.MemoText("1-nope"), xdr.MemoHash(tooNew), xdr.MemoHash(kinMemo(t, 2, kin.Spend, kinInvoices(""))),
				xdr.MemoText("1-test-order42"), xdr.MemoHash(kinMemo(t, 1, kin.P2P, kinInvoices(""))),
			} {
				if _, err := node.Send(stellarnode.Draft{Memo: memo, Payments: kinPayments(stranger, "", "1")}); err != nil {
					t.Fatal(err)
				}
			}
			testenv.Eventually(t, "two events", func() bool {
				return len(k.events.All(kinEvent+"kin_version", version, kinEvent+"invoice_list", "null")) == 2
			})
			k.rescan()
			k.wantEvents(2)

			landed := k.events.All()[0].Field(kinEvent + "stellar_event.envelope_xdr")
			k.submit(http.StatusOK, kinRequest(landed, nil), "kin-version", version).Expect(t, "result", "OK")
			k.wantAsked(0)
			k.wantEvents(2)
		})
	}
}

func TestOnlyTheAppsApprovalOfTheSameTransactionSubmitsIt(t *testing.T) {
	t.Parallel()
	k, node := startKin3(t, "")
	list := kinInvoices("a", "b", "c")
	request := kinRequest(kinSpend(t, node, list, k.Wallets[0], "1", "2", "3"), list)
	user := []string{"app-user-id", "u1", "app-user-passkey", "p1"}

	k.answerAlways(http.StatusForbidden, `{"invoice_errors":[{"operation_index":2,"reason":"sku_not_found"},{"operation_index":3,"reason":"already_paid"},
		{"operation_index":0,"reason":"wrong_destination"},{"operation_index":1,"reason":"already_paid"},{"operation_index":1,"reason":"other"}]}`)
	hash := k.submit(http.StatusOK, request, user...).Expect(t, "result", "INVOICE_ERROR", "invoiceErrors.#", "4",
		"invoiceErrors.0.opIndex", "2", "invoiceErrors.0.reason", "SKU_NOT_FOUND", "invoiceErrors.0.invoice.items.0.sku", inBase64([]byte("c")),
		"invoiceErrors.1.reason", "WRONG_DESTINATION", "invoiceErrors.2.reason", "ALREADY_PAID", "invoiceErrors.3.reason", "UNKNOWN").Field("hash.value")
	header := k.wantAsked(1)[0]
	for name, want := range map[string]string{"X-App-User-ID": "u1", "X-Agora-User-Id": "u1", "X-App-User-Passkey": "p1", "X-Agora-User-Passkey": "p1"} {
		if got := header.Get(name); got != want {
			t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
	k.answerAlways(http.StatusForbidden, `{"message":"no"}`)
	k.submit(http.StatusOK, request).Expect(t, "result", "REJECTED", "hash.value", hash)

	edited := func(edit func(*xdr.TransactionV0Envelope)) func(string) (int, string) {
		return func(envelope string) (int, string) { return approveKin(editEnvelope(t, envelope, edit)) }
	}
	for cause, answer := range map[string]func(string) (int, string){
		"status 500":          func(envelope string) (int, string) { _, body := approveKin(envelope); return 500, body },
		"not the JSON":        func(string) (int, string) { return 200, "<p>p1</p>" },
		"missing":             func(string) (int, string) { return 200, "{}" },
		"larger than":         func(string) (int, string) { return 200, strings.Repeat(" ", 100_000) },
		"no reply":            func(string) (int, string) { panic(http.ErrAbortHandler) },
		"another transaction": edited(func(e *xdr.TransactionV0Envelope) { e.Tx.Fee++ }),
		"client's signatures": edited(func(e *xdr.TransactionV0Envelope) { e.Signatures[0].Signature[0]++ }),
	} {
		k.answerWith(answer)
		if message := k.submit(http.StatusInternalServerError, request, user...).Field("message"); !strings.Contains(message, cause) || strings.Contains(message, "p1") {
			t.Errorf("got %q, want %q and no passkey", message, cause)
		}
	}
	lookup := fmt.Sprintf(`{"transactionHash":{"value":%q}}`, hash)
	k.API.Want(http.StatusOK, http.MethodPost, agorapb.GetTransaction, lookup).Expect(t, "state", "UNKNOWN")
	k.wantEvents(0)

	k.answerWith(approveKin)
	k.submit(http.StatusOK, request).Expect(t, "result", "OK")
	k.API.Want(http.StatusOK, http.MethodPost, agorapb.GetTransaction, lookup).Expect(t, "state", "SUCCESS", "item.invoiceList.invoices.#", "3")
}

func TestTheAppsCosignatureIsSubmittedAndAnEarnIsNotPutToIt(t *testing.T) {
	t.Parallel()
	k, node := startKin3(t, "")
	list := kinInvoices("")
	earn := signKin(t, node, stellarnode.Draft{Memo: xdr.MemoHash(kinMemo(t, 1, kin.Earn, list)), Payments: kinPayments(k.Wallets[0], "", "1")})
	k.submit(http.StatusOK, kinRequest(earn, list)).Expect(t, "result", "OK")
	k.wantAsked(0)

	spend := kinSpend(t, node, list, k.Wallets[0], "1")
	cosigned := editEnvelope(t, spend, func(e *xdr.TransactionV0Envelope) {
		e.Signatures = append(e.Signatures, xdr.DecoratedSignature{Hint: xdr.SignatureHint{1}, Signature: make([]byte, 64)})
	})
	k.answerAlways(approveKin(cosigned))
	k.submit(http.StatusOK, kinRequest(spend, list)).Expect(t, "result", "OK")
	k.events.Await(kinEvent+"stellar_event.envelope_xdr", cosigned)
}

func TestAFailureInALedgerIsFinalAndARefusalIsNot(t *testing.T) {
	t.Parallel()
	k, node := startKin3(t, "")
	list := kinInvoices("")
	tooMuch := kinRequest(kinSpend(t, node, list, k.Wallets[0], overdraft), list)
	failed := k.submit(http.StatusOK, tooMuch).Expect(t, "result", "FAILED")
	k.submit(http.StatusOK, tooMuch).Expect(t, "result", "FAILED", "resultXdr", failed.Field("resultXdr"))
	k.events.Await(kinEvent+"stellar_event.result_xdr", failed.Field("resultXdr"), kinEvent+"invoice_list.invoices.#", "1")
	k.wantAsked(1)

	expired := signKin(t, node, stellarnode.Draft{Memo: xdr.MemoText("1-test"), Payments: kinPayments(k.Wallets[0], "", "1"), MaxTime: time.Now().Add(-time.Hour)})
	k.submit(http.StatusOK, kinRequest(expired, nil)).Expect(t, "result", "FAILED")
	envelope := kinSpend(t, node, list, k.Wallets[0], "1")
	spoiled := editEnvelope(t, envelope, func(e *xdr.TransactionV0Envelope) { e.Signatures[0].Signature[0]++ })
	hash := k.submit(http.StatusOK, kinRequest(spoiled, list)).Expect(t, "result", "FAILED").Field("hash.value")
	k.wantEvents(1)
	k.submit(http.StatusOK, kinRequest(envelope, list)).Expect(t, "result", "OK", "hash.value", hash)
	k.wantAsked(4)
	k.wantEvents(2)
}

// abandon submits, and leaves once the submission is stored.
func (k *kinRig) abandon(request string) store.KinTransaction {
	ctx, leave := context.WithCancel(k.t.Context())
	var client sync.WaitGroup
	defer client.Wait()
	defer leave()
	client.Go(func() {
		call, _ := http.NewRequestWithContext(ctx, http.MethodPost, k.API.URL+agorapb.SubmitTransaction, strings.NewReader(request))
		call.Header.Set("Content-Type", "application/json")
		if response, err := http.DefaultClient.Do(call); err == nil {
			k.t.Errorf("got %s while no node could tell", response.Status)
		}
	})
	var pending []store.KinTransaction
	testenv.Eventually(k.t, "the submission to be stored", func() bool {
		pending, _ = k.Daemon.Store.DueKinTransactions(ctx, k.Daemon.Config.Chains[0].Network, time.Now().Add(time.Hour), 1)
		return len(pending) == 1
	})
	return pending[0]
}

func TestASubmissionWhoseAnswerWasLostInACrashStillHasItsEventAndInvoices(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		faults         stellarnode.Faults
		amount, result string
		// held is how long the dead process's claim has left.
		held time.Duration
	}{
		"it landed":      {stellarnode.Faults{SubmitTimeout: true, Lag: 1}, "1", "OK", time.Hour},
		"it failed":      {stellarnode.Faults{SubmitTimeout: true}, overdraft, "FAILED", 0},
		"it was dropped": {stellarnode.Faults{SubmitLost: true}, "1", "OK", 0},
	} {
		t.Run(name, func(t *testing.T) {
			database := testenv.SQLite(t)
			k, node := startKin3(t, database)
			list := kinInvoices("sword")
			request := kinRequest(kinSpend(t, node, list, k.Wallets[0], c.amount), list)
			node.SetFaults(c.faults)
			crashed := k.abandon(request)
			k.Stop()

			db, err := store.Open(t.Context(), database)
			if err != nil {
				t.Fatal(err)
			}
			crashed.DueAt = time.Now().Add(c.held)
			if err := db.Update(t.Context(), func(tx *store.Tx) error { return tx.SaveKinTransaction(t.Context(), crashed) }); err != nil {
				t.Fatal(err)
			}
			_ = db.Close()
			node.SetFaults(stellarnode.Faults{})
			k.Start()
			event := k.events.Await(kinEvent+"invoice_list.invoices.0.items.0.sku", inBase64([]byte("sword")))
			k.submit(http.StatusOK, request).Expect(t, "result", c.result, "hash.value", event.Field(kinEvent+"tx_hash"))
			k.wantAsked(1)
			k.wantEvents(1)
		})
	}
}

func TestEachOperationsInvoicePaysTheSessionThatItsSKUNames(t *testing.T) {
	t.Parallel()
	testenv.Databases(t, func(t *testing.T, database string) {
		k, node := startKin3(t, database)
		byID, byMemo := k.API.Create(sessions, `{"amount":"2","currency":"KIN"}`), k.API.Create(sessions, `{"amount":"3","currency":"KIN"}`)
		list := kinInvoices("\xff\x00", byID.Field("id"), byMemo.Field("options.0.memo"))
		k.submit(http.StatusOK, kinRequest(kinSpend(t, node, list, k.Wallets[0], "1", "2", "3"), list)).Expect(t, "result", "OK")
		k.Hooks.Await("type", "checkout.session.completed", "data.sessionId", byID.Field("id")).Expect(t, "data.amountReceived", "2.00", "data.rule", "reference")
		k.Hooks.Await("type", "checkout.session.completed", "data.sessionId", byMemo.Field("id")).Expect(t, "data.amountReceived", "3.00")
		k.Hooks.Await("type", "transfer.unmatched").Expect(t, "data.amount", "1.00")
	})
}

func TestABadSubmissionIsRefusedBeforeTheAppHearsOfIt(t *testing.T) {
	t.Parallel()
	k, node := startKin3(t, "")
	list, to := kinInvoices("a"), k.Wallets[0]
	envelope := kinSpend(t, node, list, to, "1")
	under := func(memo xdr.Memo) string {
		return signKin(t, node, stellarnode.Draft{Memo: memo, Payments: []local.Payment{{To: to, Amount: chains.MustAmount("1")}}})
	}
	for _, c := range []struct {
		cause, request string
		headers        []string
	}{
		{"has 0 bytes", `{}`, nil},
		{"1 to 10240", kinRequest(inBase64(make([]byte, 10241)), nil), nil},
		{"XDR", kinRequest("AAAA", nil), nil},
		{"no signature", kinRequest(editEnvelope(t, envelope, func(e *xdr.TransactionV0Envelope) { e.Signatures = nil }), list), nil},
		{"SHA-224", kinRequest(envelope, kinInvoices("b")), nil},
		{"1 invoices for 2 operations", kinRequest(kinSpend(t, node, list, to, "1", "1"), list), nil},
		{"1 to 100 invoices", kinRequest(envelope, kinInvoices()), nil},
		{"SKU is longer", kinRequest(envelope, kinInvoices(strings.Repeat("a", 129))), nil},
		{"binary memo", kinRequest(under(xdr.MemoText("1-test")), list), nil},
		{"index 7", kinRequest(under(xdr.MemoHash(kinMemo(t, 7, kin.Spend, list))), list), nil},
		{"unknown field", fmt.Sprintf(`{"envelopeXdr":%q,"invoices":[]}`, envelope), nil},
		{"or neither", kinRequest(envelope, list), []string{"app-user-id", "u"}},
		{"or neither", kinRequest(envelope, list), []string{"app-user-passkey", "p"}},
		{"no chain for Kin 2", kinRequest(envelope, list), []string{"kin-version", "2"}},
		{"Kin 4 goes to", kinRequest(envelope, list), []string{"kin-version", "4"}},
	} {
		if message := k.submit(http.StatusBadRequest, c.request, c.headers...).Field("message"); !strings.Contains(message, c.cause) {
			t.Errorf("got %q, want %q", message, c.cause)
		}
	}
	k.submit(http.StatusTooManyRequests, kinRequest(inBase64(make([]byte, 200_000)), nil)).Expect(t, "code", "resource_exhausted")
	k.wantAsked(0)
	testenv.Eventually(t, "the rate limit", func() bool {
		for range 50 {
			if strings.Contains(k.API.Do(http.MethodPost, agorapb.SubmitTransaction, "{}").Field("message"), "too many requests") {
				return true
			}
		}
		return false
	})
}

func TestAnEnvelopeThatHorizonCannotDecodeFailsAndIsNotHeldAgainstTheNode(t *testing.T) {
	t.Parallel()
	k, node := startKin3(t, "")
	newer := editEnvelope(t, kinSpend(t, node, kinInvoices(""), k.Wallets[0], "1"), func(e *xdr.TransactionV0Envelope) {
		e.Tx.Operations[0].Body = xdr.OperationBody{Type: xdr.OperationTypeEndSponsoringFutureReserves}
	})
	reply := k.submit(http.StatusOK, kinRequest(newer, nil)).Expect(t, "result", "FAILED")
	var result xdr.TransactionResult
	if err := xdr.SafeUnmarshalBase64(reply.Field("resultXdr"), &result); err != nil || result.Result.Code != xdr.TransactionResultCodeTxMalformed {
		t.Errorf("the result is %s: %v", result.Result.Code, err)
	}
	if health := k.Daemon.Config.Chains[0].Nodes()[0]; health.Errors != 0 {
		t.Errorf("the node is blamed: %+v", health)
	}
	k.wantEvents(0)
}

func TestOneClientCannotFillTheDatabaseWithInvoices(t *testing.T) {
	t.Parallel()
	k, node := startKin3(t, "")
	list := kinInvoices("")
	list.Invoices[0].Items = slices.Repeat([]*agorapb.Invoice_LineItem{{Title: strings.Repeat("a", 128)}}, 1024)
	spoiled := editEnvelope(t, kinSpend(t, node, list, k.Wallets[0], "1"), func(e *xdr.TransactionV0Envelope) { e.Signatures[0].Signature[0]++ })
	request := kinRequest(spoiled, list)
	k.submit(http.StatusOK, request).Expect(t, "result", "FAILED")
	testenv.Eventually(t, "the limit on bytes", func() bool {
		return strings.Contains(k.API.Do(http.MethodPost, agorapb.SubmitTransaction, request).Field("message"), "too many bytes")
	})
}
