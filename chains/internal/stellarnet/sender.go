package stellarnet

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
	"github.com/tollbell/tollbell/chains/internal/stellartx"
)

// maxEnvelope is twice the largest transaction that Stellar takes, in bytes.
const maxEnvelope = 256 << 10

func (c *Chain) parseEnvelope(raw []byte) (stellartx.Envelope, error) {
	return ParseEnvelope(raw, c.dialect.Passphrase, c.dialect.Legacy)
}

// ParseEnvelope decodes an envelope. A legacy network takes only the first format.
func ParseEnvelope(raw []byte, passphrase string, legacy bool) (stellartx.Envelope, error) {
	if len(raw) > maxEnvelope {
		return stellartx.Envelope{}, fmt.Errorf("the transaction has %d bytes: at most %d are allowed", len(raw), maxEnvelope)
	}
	envelope, err := stellartx.ParseEnvelope(raw, passphrase)
	if err == nil && legacy && envelope.XDR.V0 == nil {
		return stellartx.Envelope{}, errors.New("this network takes only legacy (v0) envelopes: build the transaction with a Kin SDK")
	}
	return envelope, err
}

// ParseSigned implements chains.Sender. It asks no node.
func (c *Chain) ParseSigned(_ context.Context, text string) (chains.Signed, error) {
	raw, err := base64.StdEncoding.DecodeString(strings.TrimSpace(text))
	if err != nil {
		return chains.Signed{}, errors.New("not base64: give the signed transaction as base64 XDR")
	}
	envelope, err := c.parseEnvelope(raw)
	if err != nil {
		return chains.Signed{}, err
	}
	if err := envelope.CheckSignatures(); err != nil {
		return chains.Signed{}, err
	}
	movements, more := envelope.Intent(c.contracts)
	listed, unlisted := c.transfers(envelope, movements, chains.Block{})
	return chains.Signed{
		Raw: raw, Hash: envelope.Hash, Signer: envelope.Source(), Nonce: strconv.FormatInt(envelope.XDR.SeqNum(), 10),
		Transfers: listed, Opaque: more || len(unlisted) > 0,
	}, nil
}

// Broadcast implements chains.Sender.
func (c *Chain) Broadcast(ctx context.Context, raw []byte) error {
	outcome, err := c.Submit(ctx, raw)
	switch {
	case err != nil:
		return err
	case outcome.Failure == "" || outcome.Ledger != 0:
		return nil
	case outcome.mayFollowSuccess:
		return fmt.Errorf("the node said %s, which may follow the transaction's own success", outcome.Failure)
	}
	return &chains.Refusal{Reason: outcome.Failure}
}

// Submit sends an envelope. An error leaves its fate unknown.
func (c *Chain) Submit(ctx context.Context, raw []byte) (Outcome, error) {
	envelope, err := c.parseEnvelope(raw)
	if err != nil {
		return Outcome{}, err
	}
	sent := 0
	return ask(ctx, c, func(node reader) (Outcome, error) {
		sent++
		outcome, err := node.submit(ctx, raw)
		if err != nil || outcome.Failure == "" {
			return outcome, err
		}
		if outcome.mayFollowSuccess && c.dialect.Legacy {
			if err := caughtUp(ctx, node); err != nil {
				return Outcome{}, err
			}
		}
		// Nodes refuse what is already in a ledger, and not always as a duplicate.
		tx, block, err := c.locate(ctx, node, envelope)
		switch {
		case err == nil:
			return Outcome{Ledger: block.Number, Result: tx.Result, Failure: tx.Failure}, nil
		case !errors.As(err, new(notFound)):
			return Outcome{}, err
		case sent > 1:
			return Outcome{}, pool.Stop(fmt.Errorf("it said %s, but another node may have taken the transaction", outcome.Failure))
		}
		return outcome, nil
	})
}

// caughtUp fails while a node judges transactions by a ledger that it cannot show yet.
func caughtUp(ctx context.Context, node reader) error {
	has, err := node.history(ctx)
	if err == nil && has.state > has.latest.Number {
		return behind(has.state)
	}
	return err
}

// locate looks for a fee bump by its inner hash, under which it is found
// whoever paid its fee.
func (c *Chain) locate(ctx context.Context, node reader, envelope stellartx.Envelope) (stellartx.Transaction, chains.Block, error) {
	return c.read(ctx, node, cmp.Or(envelope.InnerHash, envelope.Hash))
}

func outcomeOf(ledger uint64, encodedResult string) (Outcome, error) {
	raw, result, err := stellartx.ParseResult(encodedResult)
	if err != nil {
		return Outcome{}, err
	}
	code := stellartx.Code(result)
	return Outcome{
		Ledger: ledger, Result: raw, Failure: stellartx.Failure(result),
		mayFollowSuccess: code == xdr.TransactionResultCodeTxBadSeq || code == xdr.TransactionResultCodeTxTooLate || code == xdr.TransactionResultCodeTxInternalError,
	}, nil
}
