package solana

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/internal/pool"
)

// decode reads a reply of getTransaction or getBlock, or one entry of a block.
func decode(reply []byte, _ string) ([]chains.Credit, error) {
	entries, err := savedEntries(bytes.TrimPrefix(reply, []byte("\uFEFF")))
	if err != nil {
		return nil, fmt.Errorf("expected a reply of getTransaction or getBlock, but %w", err)
	}
	printed := []chains.Credit{}
	for i := range entries {
		tx, err := entries[i].execution()
		var credits []movement
		if err == nil {
			credits, err = tx.credits()
		}
		if err != nil {
			return nil, fmt.Errorf("transaction %d cannot be read: %w", i+1, err)
		}
		for _, m := range credits {
			credit := chains.Credit{Tx: tx.signature.String(), Asset: string(m.asset()), To: m.to.String(), Amount: new(strconv.FormatUint(m.amount, 10))}
			if !m.from.IsZero() {
				credit.From = new(m.from.String())
			}
			printed = append(printed, credit)
		}
	}
	return printed, nil
}

func savedEntries(reply []byte) ([]entry, error) {
	var envelope struct {
		Result jsontext.Value `json:"result"`
		Error  *pool.RPCError `json:"error"`
	}
	switch err := unmarshal(reply, &envelope); {
	case err != nil:
		return nil, fmt.Errorf("this is not a JSON object: %w", err)
	case envelope.Error != nil:
		return nil, fmt.Errorf("this is the node's %w", envelope.Error)
	case envelope.Result != nil:
		reply = envelope.Result
	}
	var saved struct {
		entry
		Transactions []entry `json:"transactions"`
	}
	switch err := unmarshal(reply, &saved); {
	case err != nil:
		return nil, fmt.Errorf("this has another shape: %w", err)
	case saved.Transaction != nil:
		return []entry{saved.entry}, nil
	case saved.Transactions == nil:
		return nil, errors.New("this has no \"transaction\" or \"transactions\"; a null result means that the node did not have it")
	}
	return saved.Transactions, nil
}
