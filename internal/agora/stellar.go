package agora

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/tollbell/tollbell/chains/kin"
	"github.com/tollbell/tollbell/internal/store"
)

const maxEnvelope = 10240

// stellar is Kin 2 or Kin 3.
type stellar struct{ node *kin.Chain }

func (s stellar) parse(raw []byte) (transaction, error) {
	envelope, err := kin.ParseEnvelope(raw, s.node.Passphrase())
	if err != nil {
		return transaction{}, err
	}
	if len(envelope.Signatures) == 0 {
		return transaction{}, errors.New("the transaction has no signature")
	}
	t := transaction{raw: raw, digest: envelope.Hash, id: envelope.Hash[:], hash: envelope.Tx()}
	if envelope.Memo != nil && envelope.Memo.Strict() {
		t.memo = envelope.Memo
	}
	t.textID, _ = kin.AppID(envelope.TextMemo)
	for operation := range envelope.Operations {
		t.invoiced = append(t.invoiced, operation)
	}
	return t, nil
}

func (s stellar) cosign(asked transaction, reply signReply) (transaction, error) {
	before, err := kin.ParseEnvelope(asked.raw, s.node.Passphrase())
	if err != nil {
		return transaction{}, err
	}
	after, err := kin.ParseEnvelope(reply.Envelope, s.node.Passphrase())
	switch {
	case err != nil:
		return transaction{}, fmt.Errorf("its envelope_xdr is missing or unreadable: %w", err)
	case after.Hash != before.Hash:
		return transaction{}, errors.New("its envelope_xdr is another transaction")
	case slices.ContainsFunc(before.Signatures, func(s kin.Signature) bool { return !slices.Contains(after.Signatures, s) }):
		return transaction{}, errors.New("its envelope_xdr lacks one of the client's signatures")
	}
	asked.raw = after.Raw
	return asked, nil
}

func (s stellar) send(ctx context.Context, stored store.KinTransaction) (verdict, error) {
	outcome, err := s.node.Submit(ctx, stored.Raw)
	found := verdict{status: store.KinSucceeded, block: outcome.Ledger, result: outcome.Result}
	switch {
	case outcome.Refused:
		found.status = store.KinUnsent
	case outcome.Failed:
		found.status = store.KinFailed
	}
	return found, err
}

// pursue sends again. Horizon stores no failures, so all that is left of one
// whose answer was lost is a sequence number that is used up.
func (s stellar) pursue(ctx context.Context, stored store.KinTransaction, _ uint64) (verdict, error) {
	envelope, err := kin.ParseEnvelope(stored.Raw, s.node.Passphrase())
	if err != nil {
		return verdict{}, err
	}
	// Read first, or the transaction itself could use the number in between.
	account, err := s.node.Account(ctx, envelope.Source)
	if err != nil && !errors.Is(err, kin.ErrNoAccount) {
		return verdict{}, err
	}
	usedUp := err == nil && account.Sequence >= envelope.Sequence
	found, err := s.send(ctx, stored)
	if found.status == store.KinUnsent && usedUp {
		found.status = store.KinFailed
	}
	return found, err
}
