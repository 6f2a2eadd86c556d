package stellarnode

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/stellar/go-stellar-sdk/network"
	"github.com/stellar/go-stellar-sdk/strkey"
	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/kin"
	"github.com/tollbell/tollbell/internal/sandbox/local"
)

// Draft is a transaction for the network's own wallet to sign.
type Draft struct {
	// From is an account from NewAccount, or empty for the buyer.
	From chains.Address
	Memo xdr.Memo
	// Payments become an operation each. A To may be a muxed address; its
	// account is opened and made to trust the asset. References are ignored.
	Payments []local.Payment
	// Operations follow the payments.
	Operations []xdr.Operation
	// Sequence is zero for the account's next.
	Sequence int64
	// MaxTime is zero for no time bound.
	MaxTime time.Time
	// FeeBump has a sponsor pay the fee.
	FeeBump bool
}

// Sign implements local.Chain. Reference.Memo becomes a text memo. Without
// one, Reference.Key becomes a hash memo, or on Kin a binary memo of app 1.
func (l *ledgers) Sign(_ context.Context, payment local.Payment) (string, error) {
	draft, err := l.draftOf(payment)
	if err != nil {
		return "", err
	}
	return l.SignDraft(draft)
}

func (l *ledgers) draftOf(payment local.Payment) (Draft, error) {
	draft := Draft{From: payment.From, Payments: []local.Payment{payment}}
	key, err := hex.DecodeString(payment.Reference.Key)
	switch {
	case payment.Reference.Memo != "":
		draft.Memo = xdr.MemoText(payment.Reference.Memo)
	case err != nil:
		return Draft{}, fmt.Errorf("the reference's key: %w", err)
	case len(key) == len(xdr.Hash{}):
		draft.Memo = xdr.MemoHash(xdr.Hash(key))
	case len(key) > 0:
		memo := kin.Memo{Version: 1, Type: kin.Spend, AppIndex: 1}
		copy(memo.ForeignKey[:], key)
		hash, err := memo.Encode()
		draft.Memo = xdr.MemoHash(hash)
		return draft, err
	}
	return draft, nil
}

// Pay implements local.Chain.
func (l *ledgers) Pay(_ context.Context, payment local.Payment) (chains.TxHash, error) {
	draft, err := l.draftOf(payment)
	if err != nil {
		return "", err
	}
	return l.Send(draft)
}

// PayAndFail is Pay with a second operation that overdraws the account, so that
// the transaction is in a ledger and has failed. On Kin no node shows it.
func (l *ledgers) PayAndFail(payment local.Payment) (chains.TxHash, error) {
	draft, err := l.draftOf(payment)
	if err != nil {
		return "", err
	}
	overdraft := xdr.PaymentOp{Destination: xdr.MustMuxedAddress(string(l.sponsor)), Asset: xdr.MustNewNativeAsset(), Amount: math.MaxInt64}
	draft.Operations = []xdr.Operation{{Body: xdr.OperationBody{Type: xdr.OperationTypePayment, PaymentOp: &overdraft}}}
	return l.send(func() (Draft, error) { return draft, nil }, xdr.TransactionResultCodeTxFailed)
}

// PayByContract pays as x402 does: the payer authorises a call of the asset's
// contract, and a facilitator sends it in a fee bump. To may be a muxed address
// or a contract.
func (l *ledgers) PayByContract(payment local.Payment) (chains.TxHash, error) {
	return l.send(func() (Draft, error) { return l.contractDraft(payment) }, xdr.TransactionResultCodeTxSuccess)
}

// SignByContract returns what PayByContract would send.
func (l *ledgers) SignByContract(payment local.Payment) (string, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	draft, err := l.contractDraft(payment)
	if err != nil {
		return "", err
	}
	return l.sign(draft)
}

func (l *ledgers) contractDraft(payment local.Payment) (Draft, error) {
	m, err := l.prepare(payment, l.buyer)
	if err != nil {
		return Draft{}, err
	}
	from := addressValue(m.from)
	transfer := xdr.InvokeContractArgs{
		ContractAddress: contractAddress(l.contractOf(m.asset)), FunctionName: "transfer",
		Args: []xdr.ScVal{from, addressValue(payment.To), amountValue(m.amount)},
	}
	credentials := xdr.SorobanAddressCredentials{Address: *from.Address, Nonce: xdr.Int64(rand.Int64()), SignatureExpirationLedger: xdr.Uint32(l.head().number + 1000)}
	entry := xdr.SorobanAuthorizationEntry{
		Credentials:    xdr.SorobanCredentials{Type: xdr.SorobanCredentialsTypeSorobanCredentialsAddress, Address: &credentials},
		RootInvocation: xdr.SorobanAuthorizedInvocation{Function: xdr.SorobanAuthorizedFunction{ContractFn: &transfer}},
	}
	signatures, err := l.signatures(l.authorisationHash(entry), m.from)
	if err != nil {
		return Draft{}, err
	}
	signer := mapValue(
		xdr.ScMapEntry{Key: symbol("public_key"), Val: bytesValue(from.Address.AccountId.Ed25519[:])},
		xdr.ScMapEntry{Key: symbol("signature"), Val: bytesValue(signatures[0].Signature)},
	)
	credentials.Signature = xdr.ScVal{Type: xdr.ScValTypeScvVec, Vec: new(&xdr.ScVec{signer})}
	return Draft{From: l.sponsor, Operations: []xdr.Operation{call(transfer, entry)}, FeeBump: true}, nil
}

// SignDraft returns the signed envelope as base64 XDR, without sending it.
func (l *ledgers) SignDraft(draft Draft) (string, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.sign(draft)
}

// Send signs a draft and makes a ledger that holds it. It fails unless the transaction succeeds.
func (l *ledgers) Send(draft Draft) (chains.TxHash, error) {
	return l.send(func() (Draft, error) { return draft, nil }, xdr.TransactionResultCodeTxSuccess)
}

func (l *ledgers) send(compose func() (Draft, error), expected xdr.TransactionResultCode) (chains.TxHash, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	draft, err := compose()
	if err != nil {
		return "", err
	}
	tx, err := l.signAndEnqueue(draft)
	if err != nil {
		return "", err
	}
	if l.closeLedger(); tx.code != expected {
		return "", fmt.Errorf("the transaction ended as %s, with result %s", tx.code, tx.result())
	}
	return chains.TxHash(tx.hash.HexString()), nil
}

func (l *ledgers) signAndEnqueue(draft Draft) (*transaction, error) {
	signed, err := l.sign(draft)
	if err != nil {
		return nil, err
	}
	tx, err := l.parse(signed)
	if err != nil {
		return nil, err
	}
	if l.enqueue(tx); !tx.succeeded() {
		return nil, fmt.Errorf("the transaction was refused as %s", tx.code)
	}
	return tx, nil
}

// Fill makes ledgers that each hold so many small payments of the buyer's, to
// the recipients in turn or, with none, to a stranger.
func (l *ledgers) Fill(ledgers, each int, recipients ...chains.Address) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(recipients) == 0 {
		recipients = []chains.Address{l.sponsor}
	}
	for i := range ledgers {
		for j := range each {
			payment := local.Payment{To: recipients[(i*each+j)%len(recipients)], Amount: chains.MustAmount("0.01")}
			if _, err := l.signAndEnqueue(Draft{Payments: []local.Payment{payment}}); err != nil {
				return err
			}
		}
		l.closeLedger()
	}
	return nil
}

// prepare opens the recipient, and endows the payer with an asset that is new to it.
func (l *ledgers) prepare(payment local.Payment, payer chains.Address) (m move, err error) {
	m.from = cmp.Or(payment.From, payer)
	if l.keys[m.from] == nil || l.accounts[m.from] == nil {
		return m, fmt.Errorf("%s is not an account from NewAccount", m.from)
	}
	if m.asset, err = assetOf(cmp.Or(payment.Asset, l.preset.Assets[0].ID)); err != nil {
		return m, fmt.Errorf("asset %q: %w", payment.Asset, err)
	}
	if to, err := xdr.AddressToMuxedAccount(string(payment.To)); err == nil {
		l.open(addressOf(to), m.asset)
	} else if !strkey.IsValidContractAddress(string(payment.To)) {
		return m, fmt.Errorf("the recipient: %w", err)
	}
	if _, trusts := l.accounts[m.from].balances[idOf(m.asset)]; !trusts {
		l.open(m.from, m.asset).balances[idOf(m.asset)] = endowment
	}
	m.amount, err = l.units(payment.Amount)
	return m, err
}

func (l *ledgers) compose(draft Draft) (tx xdr.Transaction, err error) {
	from := cmp.Or(draft.From, l.buyer)
	if l.keys[from] == nil || l.accounts[from] == nil {
		return tx, fmt.Errorf("%s is not an account from NewAccount", from)
	}
	tx = xdr.Transaction{SourceAccount: xdr.MustMuxedAddress(string(from)), Memo: draft.Memo}
	tx.SeqNum = xdr.SequenceNumber(cmp.Or(draft.Sequence, l.accounts[from].sequence+l.queued(from)+1))
	if !draft.MaxTime.IsZero() {
		tx.Cond = xdr.NewPreconditionsWithTimeBounds(&xdr.TimeBounds{MaxTime: xdr.TimePoint(draft.MaxTime.Unix())})
	}
	for _, payment := range draft.Payments {
		m, err := l.prepare(payment, from)
		if err != nil {
			return tx, err
		}
		to, err := xdr.AddressToMuxedAccount(string(payment.To))
		if err != nil {
			return tx, errors.New("only PayByContract can pay a contract")
		}
		operation := xdr.Operation{Body: xdr.OperationBody{Type: xdr.OperationTypePayment, PaymentOp: &xdr.PaymentOp{Destination: to, Asset: m.asset, Amount: m.amount}}}
		if m.from != from {
			operation.SourceAccount = xdr.MustMuxedAddressPtr(string(m.from))
		}
		tx.Operations = append(tx.Operations, operation)
	}
	tx.Operations = append(tx.Operations, draft.Operations...)
	tx.Fee = xdr.Uint32(baseFee * len(tx.Operations))
	return tx, nil
}

func (l *ledgers) sign(draft Draft) (string, error) {
	tx, err := l.compose(draft)
	if err != nil {
		return "", err
	}
	hash, err := network.HashTransaction(tx, l.passphrase)
	if err != nil {
		return "", err
	}
	envelope := xdr.TransactionEnvelope{Type: xdr.EnvelopeTypeEnvelopeTypeTx, V1: &xdr.TransactionV1Envelope{Tx: tx}}
	unsigned := transaction{envelope: envelope, source: addressOf(tx.SourceAccount)}
	if envelope.V1.Signatures, err = l.signatures(hash, unsigned.signers()...); err != nil {
		return "", err
	}
	switch {
	case l.legacy:
		envelope = xdr.TransactionEnvelope{V0: &xdr.TransactionV0Envelope{Signatures: envelope.V1.Signatures, Tx: xdr.TransactionV0{
			SourceAccountEd25519: *tx.SourceAccount.Ed25519, Fee: tx.Fee, SeqNum: tx.SeqNum, TimeBounds: tx.Cond.TimeBounds, Memo: tx.Memo, Operations: tx.Operations,
		}}}
	case draft.FeeBump:
		return l.bump(envelope)
	}
	return xdr.MarshalBase64(envelope)
}

func (l *ledgers) bump(inner xdr.TransactionEnvelope) (string, error) {
	bump := xdr.FeeBumpTransaction{
		FeeSource: xdr.MustMuxedAddress(string(l.sponsor)), Fee: xdr.Int64(inner.Fee()) + baseFee,
		InnerTx: xdr.FeeBumpTransactionInnerTx{Type: inner.Type, V1: inner.V1},
	}
	hash, err := network.HashFeeBumpTransaction(bump, l.passphrase)
	if err != nil {
		return "", err
	}
	signatures, err := l.signatures(hash, l.sponsor)
	if err != nil {
		return "", err
	}
	return xdr.MarshalBase64(xdr.TransactionEnvelope{Type: xdr.EnvelopeTypeEnvelopeTypeTxFeeBump, FeeBump: &xdr.FeeBumpTransactionEnvelope{Tx: bump, Signatures: signatures}})
}

func (l *ledgers) signatures(hash xdr.Hash, signers ...chains.Address) (signatures []xdr.DecoratedSignature, err error) {
	for _, signer := range signers {
		if l.keys[signer] == nil {
			return nil, fmt.Errorf("%s is not an account from NewAccount", signer)
		}
		signature, err := l.keys[signer].SignDecorated(hash[:])
		if err != nil {
			return nil, err
		}
		signatures = append(signatures, signature)
	}
	return signatures, nil
}
