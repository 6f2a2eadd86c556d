package agora

import (
	"cmp"
	"context"
	"errors"
	"net/http"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/internal/agora/agorapb"
	"github.com/tollbell/tollbell/internal/fault"
	"github.com/tollbell/tollbell/internal/store"
)

func (s *server) submitSolana(ctx context.Context, header http.Header, in *agorapb.SubmitSolanaRequest) (*agorapb.SubmitSolanaResponse, error) {
	given, err := s.solanaSubmission(header, in)
	if err != nil {
		return nil, err
	}
	stored, err := s.submit(ctx, given)
	if err == nil && in.Commitment >= agorapb.Commitment_ROOT {
		stored, err = s.await(ctx, stored, func(status store.KinStatus) bool { return hasVerdict(status) && status != store.KinAccepted })
	}
	switch no, rejected := errors.AsType[rejection](err); {
	case len(no.invoiceErrors) > 0:
		return &agorapb.SubmitSolanaResponse{Result: agorapb.SubmitSolanaResponse_INVOICE_ERROR, InvoiceErrors: no.invoiceErrors}, nil
	case rejected:
		return &agorapb.SubmitSolanaResponse{Result: agorapb.SubmitSolanaResponse_REJECTED}, nil
	case errors.Is(err, errPayerRequired):
		return &agorapb.SubmitSolanaResponse{Result: agorapb.SubmitSolanaResponse_PAYER_REQUIRED}, nil
	case err != nil:
		return nil, err
	}
	signature, err := sol.SignatureFromBase58(string(stored.Tx))
	out := &agorapb.SubmitSolanaResponse{Signature: &agorapb.Bytes{Value: signature[:]}}
	if stored.Status == store.KinFailed || stored.Status == store.KinUnsent {
		out.Result, out.TransactionError = agorapb.SubmitSolanaResponse_FAILED, solanaError(stored.Result)
	}
	return out, err
}

func (s *server) solanaSubmission(header http.Header, in *agorapb.SubmitSolanaRequest) (submission, error) {
	raw := in.GetTransaction().GetValue()
	n, networkErr := s.network(solanaVersion)
	from, userErr := userOf(header)
	if err := cmp.Or(networkErr, userErr, checkSize("transaction.value", raw, maxSolanaTransaction)); err != nil {
		return submission{}, err
	}
	if len(in.DedupeId) > 0 {
		return submission{}, fault.Invalid.New("dedupe_id is not supported: to try again safely, submit the same transaction")
	}
	unsigned := checkSolanaSignatures(raw)
	if unsigned != nil && !errors.Is(unsigned, errPayerRequired) {
		return submission{}, fault.Invalid.New("%w", unsigned)
	}
	given, err := newSubmission(n, raw, in.InvoiceList, from)
	given.needsPayer = unsigned != nil
	return given, err
}
