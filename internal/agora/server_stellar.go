package agora

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"net/http"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/kin"
	"github.com/tollbell/tollbell/internal/agora/agorapb"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/store"
)

// stellarNetwork finds the network that a client asks for, by default Kin 3.
func (s *server) stellarNetwork(header http.Header) (network, *kin.Chain, error) {
	version, valid := map[string]int{"2": 2, "3": 3}[cmp.Or(header.Get("kin-version"), "3")]
	if !valid {
		return network{}, nil, fault.Invalid.New("kin-version must be 2 or 3 here: Kin 4 goes to %s", agorapb.SubmitSolanaTransaction)
	}
	n, err := s.network(version)
	fork, _ := n.dialect.(stellar)
	return n, fork.node, err
}

func (s *server) submitTransaction(ctx context.Context, header http.Header, in *agorapb.SubmitTransactionRequest) (*agorapb.SubmitTransactionResponse, error) {
	n, _, networkErr := s.stellarNetwork(header)
	from, userErr := userOf(header)
	if err := cmp.Or(networkErr, userErr, checkSize("envelope_xdr", in.EnvelopeXdr, maxEnvelope)); err != nil {
		return nil, err
	}
	given, err := newSubmission(n, in.EnvelopeXdr, in.InvoiceList, from)
	if err != nil {
		return nil, err
	}
	stored, err := s.submit(ctx, given)
	out := &agorapb.SubmitTransactionResponse{Hash: &agorapb.Bytes{Value: given.id}}
	switch no, rejected := errors.AsType[rejection](err); {
	case len(no.invoiceErrors) > 0:
		out.Result, out.InvoiceErrors = agorapb.SubmitTransactionResponse_INVOICE_ERROR, no.invoiceErrors
	case rejected:
		out.Result = agorapb.SubmitTransactionResponse_REJECTED
	case err != nil:
		return nil, err
	case stored.Status == store.KinSucceeded:
		out.Ledger, out.ResultXdr = int64(stored.Block), stored.Result
	case stored.Result == nil:
		return nil, errUndecided
	default:
		out.Result, out.ResultXdr = agorapb.SubmitTransactionResponse_FAILED, stored.Result
	}
	return out, nil
}

func (s *server) getTransaction(ctx context.Context, header http.Header, in *agorapb.GetTransactionRequest) (*agorapb.GetTransactionResponse, error) {
	n, node, err := s.stellarNetwork(header)
	if err != nil {
		return nil, err
	}
	hash := in.GetTransactionHash().GetValue()
	if len(hash) != sha256.Size {
		return nil, fault.Invalid.New("transaction_hash has %d bytes, not %d", len(hash), sha256.Size)
	}
	stored, err := s.store.KinTransaction(ctx, n.key([sha256.Size]byte(hash)))
	if err != nil && !errors.Is(err, fault.NotFound) {
		return nil, err
	}
	if stored.Status != store.KinSucceeded || stored.Raw == nil {
		record, err := node.Record(ctx, chains.TxHash(hex.EncodeToString(hash)))
		if errors.Is(err, chains.ErrUnknown) || err == nil && record.Failed {
			return &agorapb.GetTransactionResponse{State: agorapb.GetTransactionResponse_UNKNOWN}, nil
		}
		if err != nil {
			return nil, err
		}
		stored.Block, stored.Raw, stored.Result = record.Block.Number, record.Raw, record.Result
	}
	list, err := decodeInvoices(stored.Invoices)
	return &agorapb.GetTransactionResponse{
		State: agorapb.GetTransactionResponse_SUCCESS, Ledger: int64(stored.Block),
		Item: &agorapb.HistoryItem{Hash: in.TransactionHash, ResultXdr: stored.Result, EnvelopeXdr: stored.Raw, InvoiceList: list},
	}, err
}

func (s *server) getAccountInfo(ctx context.Context, header http.Header, in *agorapb.GetAccountInfoRequest) (*agorapb.GetAccountInfoResponse, error) {
	_, node, err := s.stellarNetwork(header)
	if err != nil {
		return nil, err
	}
	address, err := node.ParseAddress(in.GetAccountId().GetValue())
	if err != nil {
		return nil, fault.Invalid.New("account_id: %w", err)
	}
	account, err := node.Account(ctx, address)
	if errors.Is(err, kin.ErrNoAccount) {
		return &agorapb.GetAccountInfoResponse{Result: agorapb.GetAccountInfoResponse_NOT_FOUND}, nil
	}
	return &agorapb.GetAccountInfoResponse{AccountInfo: &agorapb.AccountInfo{
		AccountId: &agorapb.StellarAccountId{Value: string(address)}, SequenceNumber: account.Sequence, Balance: account.Quarks,
	}}, err
}
