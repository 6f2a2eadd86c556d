package stellartx

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/stellar/go-stellar-sdk/xdr"

	"github.com/tollbell/tollbell/chains"
)

// saved has the fields of every reply that Credits reads.
type saved struct {
	Operation
	Result savedResult `json:"result"`
	Error  *struct {
		Message string `json:"message"`
	} `json:"error"`

	Embedded *struct {
		Records []saved `json:"records"`
	} `json:"_embedded"`
	Transactions []saved `json:"transactions"`

	HorizonHash     chains.TxHash `json:"hash"`
	HorizonEnvelope string        `json:"envelope_xdr"`
	HorizonResult   string        `json:"result_xdr"`
	HorizonMeta     string        `json:"result_meta_xdr"`

	RPCHash     chains.TxHash `json:"txHash"`
	RPCEnvelope string        `json:"envelopeXdr"`
	RPCResult   string        `json:"resultXdr"`
	RPCMeta     string        `json:"resultMetaXdr"`

	BareEnvelope string `json:"tx"`
	BareMeta     string `json:"meta"`
}

// Credits reads a saved reply of Stellar RPC or Horizon: a transaction, an
// operation, or a page or array of them.
func Credits(reply []byte, passphrase string, nativeDecimals uint8) ([]chains.Credit, error) {
	reply = bytes.TrimSpace(bytes.TrimPrefix(reply, []byte("\uFEFF")))
	if len(reply) == 0 {
		return nil, errors.New("the reply is empty")
	}
	var records []saved
	if !bytes.HasPrefix(reply, []byte("[")) {
		reply = slices.Concat([]byte("["), reply, []byte("]"))
	}
	if err := json.Unmarshal(reply, &records); err != nil {
		return nil, fmt.Errorf("not the JSON of a node's reply: %w", err)
	}
	d := decoder{passphrase, nativeDecimals, []chains.Credit{}}
	if err := d.readAll(records); err != nil {
		return nil, err
	}
	return d.credits, nil
}

type decoder struct {
	passphrase     string
	nativeDecimals uint8
	credits        []chains.Credit
}

func (d *decoder) readAll(records []saved) error {
	for i := range records {
		if err := d.read(&records[i]); err != nil {
			return err
		}
	}
	return nil
}

func (d *decoder) read(record *saved) error {
	switch {
	case record.Error != nil:
		return fmt.Errorf("the reply is an error: %q", record.Error.Message)
	case record.Embedded != nil:
		return d.readAll(record.Embedded.Records)
	case record.Transactions != nil:
		return d.readAll(record.Transactions)
	case cmp.Or(record.HorizonEnvelope, record.RPCEnvelope, record.BareEnvelope) != "":
		return d.readTransaction(record)
	case record.Tx != "":
		movements, err := record.movements(d.nativeDecimals)
		d.add(record.Tx, movements)
		return err
	case record.Result.rpc != nil:
		return d.read(record.Result.rpc)
	}
	return errors.New("the reply holds no transaction: save the answer to getTransaction or getTransactions, or Horizon's transactions, payments or operations")
}

func (d *decoder) readTransaction(record *saved) error {
	encoded := Encoded{
		Envelope: pasted(record.HorizonEnvelope, record.RPCEnvelope, record.BareEnvelope),
		Result:   pasted(record.HorizonResult, record.RPCResult, record.Result.xdr),
		Meta:     pasted(record.HorizonMeta, record.RPCMeta, record.BareMeta),
	}
	stated := cmp.Or(record.HorizonHash, record.RPCHash)
	if pair := new(xdr.TransactionResultPair); Unmarshal(encoded.Result, pair) == nil {
		stated = spellHash(pair.TransactionHash)
		encoded.Result, _ = xdr.MarshalBase64(pair.Result) // it was just decoded
	}
	tx, err := Read(encoded, d.passphrase)
	switch {
	case errors.Is(err, ErrNoMeta):
		return fmt.Errorf("%w: save Horizon's operations of this transaction instead", err)
	case err != nil:
		return err
	case stated != "" && !tx.IsNamed(stated):
		// Another network's: only a contract's asset cannot be named without its passphrase.
		tx.Hash = stated
	}
	d.add(tx.Hash, tx.Movements)
	return nil
}

// pasted returns the field that is set, without what copying by hand leaves round it.
func pasted(fields ...string) string { return strings.Trim(cmp.Or(fields...), "\" \t\r\n") }

func (d *decoder) add(tx chains.TxHash, movements []Movement) {
	for _, movement := range movements {
		credit := chains.Credit{Tx: string(tx), Asset: string(movement.Asset), To: string(movement.To)}
		if movement.From != "" {
			credit.From = new(string(movement.From))
		}
		if movement.Units != nil {
			credit.Amount = new(movement.Units.String())
		}
		d.credits = append(d.credits, credit)
	}
}

// savedResult is a JSON-RPC result, or the result XDR that goes with a bare envelope.
type savedResult struct {
	rpc *saved
	xdr string
}

func (r *savedResult) UnmarshalJSON(text []byte) error {
	if bytes.HasPrefix(text, []byte(`"`)) {
		return json.Unmarshal(text, &r.xdr)
	}
	return json.Unmarshal(text, &r.rpc)
}
