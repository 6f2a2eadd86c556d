package sandbox

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/stellar/go-stellar-sdk/xdr"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/kin"
	"github.com/tollbell/tollbell/internal/agora"
	"github.com/tollbell/tollbell/internal/agora/agorapb"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/sandbox/local"
	"github.com/tollbell/tollbell/internal/sandbox/stellarnode"
)

// quarkDecimals are the decimals of an invoice's amounts.
const quarkDecimals = 5

// showKinApp pays a session as a Kin app's user does: through Agora's API, with an invoice.
func (s *sandbox) showKinApp(ctx context.Context, node *node) error {
	session, completed, err := s.order(ctx, node)
	if err != nil {
		return err
	}
	request, err := signInvoice(s.nodes.kin, node.wallet, session)
	if err != nil {
		return err
	}
	signed, err := s.daemon.Ledger.Chains().On(node.Settings().Network).ParseSigned(ctx, base64.StdEncoding.EncodeToString(request.EnvelopeXdr))
	if err != nil {
		return err
	}
	finished := s.shop.await(string(signed.Hash))
	body, err := protojson.Marshal(request)
	if err != nil {
		return err
	}
	// Protobuf's JSON leaves out a result of OK.
	reply, err := call[struct{ Result string }](ctx, s.api, http.MethodPost, agorapb.SubmitTransaction, string(body))
	if err != nil {
		return err
	}
	if reply.Result != "" && reply.Result != "OK" {
		return fmt.Errorf("the Kin app's transaction ended as %s", reply.Result)
	}
	if err := s.showInALine(ctx, node, signed.Hash, completed); err != nil {
		return err
	}
	event, err := receive(ctx, finished, "the Kin app's transaction")
	if err != nil {
		return err
	}
	var batch [1]kinEvent
	if err := json.Unmarshal(event.Data, &batch); err != nil {
		return err
	}
	s.out.Printf("The shop's Kin app approved that one's sign request, and verified Agora's event with its invoice:\n  %s\n", batch[0].Transaction.Invoices)
	return nil
}

// signInvoice returns a payment whose invoice names the session by its SKU.
func signInvoice(wallet *stellarnode.Node, shop chains.Address, session checkout.SessionID) (*agorapb.SubmitTransactionRequest, error) {
	price := chains.MustAmount(tourPrice)
	quarks, _ := price.Units(quarkDecimals)
	list := &agorapb.InvoiceList{Invoices: []*agorapb.Invoice{
		{Items: []*agorapb.Invoice_LineItem{{Title: tourGoods, Amount: quarks.Int64(), Sku: []byte(session)}}},
	}}
	memo, err := agora.InvoiceMemo(kinAppIndex, kin.Spend, list)
	if err != nil {
		return nil, err
	}
	envelope, err := wallet.SignDraft(stellarnode.Draft{Memo: xdr.MemoHash(memo), Payments: []local.Payment{{To: shop, Amount: price}}})
	if err != nil {
		return nil, err
	}
	raw, err := base64.StdEncoding.DecodeString(envelope)
	return &agorapb.SubmitTransactionRequest{EnvelopeXdr: raw, InvoiceList: list}, err
}
