package agora

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"time"

	"github.com/tollbell/tollbell/internal/agora/agorapb"
	"github.com/tollbell/tollbell/internal/egress"
	"github.com/tollbell/tollbell/internal/format"
	"github.com/tollbell/tollbell/internal/pace"
	"github.com/tollbell/tollbell/internal/store"
)

const (
	// callbackTimeout covers all tries. Only a request that got no reply is tried again.
	callbackTimeout = 10 * time.Second
	callbackTries   = 3
	callbackPause   = 100 * time.Millisecond
	maxReply        = 64 << 10
)

// user is who a client says it is. It goes to the app and nowhere else.
type user struct{ id, passkey string }

type signRequest struct {
	Version  int    `json:"kin_version"`
	Envelope []byte `json:"envelope_xdr"`
	Solana   []byte `json:"solana_transaction"`
	Invoices []byte `json:"invoice_list,omitempty"`
}

type signReply struct {
	Envelope      []byte `json:"envelope_xdr"`
	Signature     []byte `json:"signature"`
	InvoiceErrors []struct {
		Operation int    `json:"operation_index"`
		Reason    string `json:"reason"`
	} `json:"invoice_errors"`
}

// rejection is an app's no.
type rejection struct{ invoiceErrors []*agorapb.InvoiceError }

func (rejection) Error() string { return "the app rejected the transaction" }

// callbackError is an app's answer that is neither yes nor no. It quotes
// nothing of the reply, which could echo the passkey.
type callbackError struct{ cause error }

func (e callbackError) Error() string {
	return "nothing was submitted, because the app's sign webhook failed: " + e.cause.Error()
}

var invoiceReasons = map[string]agorapb.InvoiceError_Reason{
	"already_paid":      agorapb.InvoiceError_ALREADY_PAID,
	"wrong_destination": agorapb.InvoiceError_WRONG_DESTINATION,
	"sku_not_found":     agorapb.InvoiceError_SKU_NOT_FOUND,
}

func signBody(version int, raw, invoices []byte) ([]byte, error) {
	if version == solanaVersion {
		return stringify(signRequest{Version: version, Solana: raw, Invoices: invoices})
	}
	return stringify(signRequest{Version: version, Envelope: raw, Invoices: invoices})
}

// askApp puts a submission to its app's sign webhook, and returns the transaction to send.
func (g *Gateway) askApp(ctx context.Context, app store.KinApp, s submission) (transaction, error) {
	secret, err := g.Reveal(app)
	if err != nil {
		return transaction{}, fmt.Errorf("app %d: %w", app.Index, err)
	}
	body, err := signBody(s.network.version, s.raw, s.invoices)
	if err != nil {
		return transaction{}, err
	}
	status, content, err := g.post(ctx, app.SignURL, signHeader(secret, body, s.user), body)
	var approved transaction
	if err == nil {
		approved, err = readReply(s, status, content)
	}
	if err == nil || errors.As(err, new(rejection)) || errors.Is(err, errPayerRequired) {
		return approved, err
	}
	g.log.Warn("a Kin app's sign webhook failed", "app", app.Index, "error", err)
	if errors.As(err, new(noReply)) {
		err = errors.New("it gave no reply")
	}
	return transaction{}, callbackError{err}
}

func signHeader(secret string, body []byte, from user) http.Header {
	header := http.Header{"Content-Type": {"application/json"}, "User-Agent": {"Tollbell"}}
	format.SignAgora(header, secret, body)
	if from.id != "" { // the Node SDK reads the second pair, and the others the first
		header["X-App-User-ID"], header["X-App-User-Passkey"] = []string{from.id}, []string{from.passkey}
		header["X-Agora-User-Id"], header["X-Agora-User-Passkey"] = []string{from.id}, []string{from.passkey}
	}
	return header
}

func (g *Gateway) post(ctx context.Context, url string, header http.Header, body []byte) (status int, content []byte, err error) {
	ctx, cancel := context.WithTimeout(ctx, callbackTimeout)
	defer cancel()
	for try := 1; ; try++ {
		request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(body))
		if err != nil {
			return 0, nil, errors.New("its URL cannot be used")
		}
		request.Header = header
		response, err := g.webhooks.Client.Do(request)
		if err == nil {
			return readResponse(response)
		}
		if try == callbackTries || !pace.Pause(ctx, callbackPause*time.Duration(try)) {
			return 0, nil, noReply{err}
		}
	}
}

// noReply keeps a transport's own words, which may name a host, for the log.
type noReply struct{ cause error }

func (e noReply) Error() string { return egress.Describe(e.cause) }

func readResponse(response *http.Response) (status int, content []byte, err error) {
	defer response.Body.Close()
	if content, err = io.ReadAll(io.LimitReader(response.Body, maxReply+1)); err != nil {
		return 0, nil, noReply{err}
	}
	if len(content) > maxReply {
		return 0, nil, fmt.Errorf("its reply is larger than %d KB", maxReply>>10)
	}
	return response.StatusCode, content, nil
}

func readReply(s submission, status int, content []byte) (transaction, error) {
	var reply signReply
	switch unreadable := json.Unmarshal(content, &reply) != nil; {
	case status == http.StatusForbidden:
		return transaction{}, reply.rejection(s.list)
	case status != http.StatusOK:
		return transaction{}, fmt.Errorf("it answered with status %d", status)
	// "OK" is how the Node SDK approves without signing.
	case unreadable && string(content) != "OK":
		return transaction{}, errors.New("its reply is not the JSON that Agora expects")
	}
	return s.network.cosign(s.transaction, reply)
}

// rejection drops objections to invoices that do not exist, as Agora does.
func (r signReply) rejection(list *agorapb.InvoiceList) (no rejection) {
	for _, objection := range r.InvoiceErrors {
		if i := objection.Operation; i >= 0 && i < len(list.GetInvoices()) && len(no.invoiceErrors) < maxInvoices {
			no.invoiceErrors = append(no.invoiceErrors, &agorapb.InvoiceError{OpIndex: uint32(i), Invoice: list.Invoices[i], Reason: invoiceReasons[objection.Reason]})
		}
	}
	return no
}
