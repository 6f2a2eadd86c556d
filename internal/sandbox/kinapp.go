package sandbox

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"io"
	"net/http"
	"net/url"

	"google.golang.org/protobuf/proto"

	"github.com/tollbell/tollbell/internal/agora/agorapb"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/notifier/webhook"
)

const (
	kinAppIndex    = 1
	kinSignPath    = "/kin/sign"
	kinEventsPath  = "/kin/events"
	maxSignRequest = 1 << 20
)

// signRequest is Agora's sign-transaction callback. Kin 4 has no Envelope.
type signRequest struct {
	Envelope []byte `json:"envelope_xdr"`
	Invoices []byte `json:"invoice_list"`
}

type signReply struct {
	Envelope      []byte         `json:"envelope_xdr,omitempty"`
	InvoiceErrors []invoiceError `json:"invoice_errors,omitempty"`
}

type invoiceError struct {
	Operation int    `json:"operation_index"`
	Reason    string `json:"reason"`
}

// kinEvent is what the app reads of an Agora event.
type kinEvent struct {
	Transaction struct {
		Hash     []byte          `json:"tx_hash"`
		Invoices json.RawMessage `json:"invoice_list"`
	} `json:"transaction_event"`
}

// routeKinApp makes the shop a Kin app's backend too, as one written for Agora.
func (s *sandbox) routeKinApp() {
	s.shop.mux.HandleFunc("POST "+kinSignPath, s.judgeKinTransaction)
	s.shop.mux.Handle(kinEventsPath, webhook.Handler(s.receiveKinEvents, s.shop.secret))
}

// judgeKinTransaction approves a transaction if each SKU in it is an open session's id.
func (s *sandbox) judgeKinTransaction(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxSignRequest))
	mac := hmac.New(sha256.New, []byte(s.shop.secret))
	mac.Write(body)
	if err != nil || !hmac.Equal([]byte(r.Header.Get("X-Agora-HMAC-SHA256")), base64.StdEncoding.AppendEncode(nil, mac.Sum(nil))) {
		http.Error(w, "the signature does not match", http.StatusUnauthorized)
		return
	}
	var request signRequest
	var list agorapb.InvoiceList
	if json.Unmarshal(body, &request) != nil || proto.Unmarshal(request.Invoices, &list) != nil {
		http.Error(w, "this is no sign request", http.StatusBadRequest)
		return
	}
	var reply signReply
	for operation, invoice := range list.Invoices {
		if reason := s.objectTo(r.Context(), invoice); reason != "" {
			reply.InvoiceErrors = append(reply.InvoiceErrors, invoiceError{operation, reason})
		}
	}
	w.Header().Set("Content-Type", "application/json")
	if len(reply.InvoiceErrors) > 0 {
		w.WriteHeader(http.StatusForbidden)
	} else {
		reply.Envelope = request.Envelope
	}
	_ = json.NewEncoder(w).Encode(reply) // the daemon may have gone
}

func (s *sandbox) objectTo(ctx context.Context, invoice *agorapb.Invoice) (reason string) {
	for _, item := range invoice.Items {
		session, err := call[struct{ Status checkout.Status }](ctx, s.api, http.MethodGet, sessionsPath+"/"+url.PathEscape(string(item.Sku)), "")
		if session.Status == checkout.Completed {
			return "already_paid"
		}
		if err != nil || session.Status != checkout.Open {
			return "sku_not_found"
		}
	}
	return ""
}

func (s *sandbox) receiveKinEvents(_ context.Context, event webhook.Event) error {
	var batch []kinEvent
	if err := json.Unmarshal(event.Data, &batch); err != nil {
		return err
	}
	for _, each := range batch {
		if hash := hex.EncodeToString(each.Transaction.Hash); !s.shop.handOver(hash, event, true) {
			s.shop.announce(event.Type, hash)
		}
	}
	return nil
}
