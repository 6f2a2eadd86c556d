package solana

import (
	"context"

	"github.com/tollbell/tollbell/chains"
)

// Record reads a finalized transaction as the chain encodes it, for Kin's apps.
func (c *chain) Record(ctx context.Context, hash chains.TxHash) (chains.Record, error) {
	tx, err := c.fetch(ctx, hash)
	if err != nil {
		return chains.Record{}, err
	}
	return tx.record(), nil
}

func (tx *landed) record() chains.Record {
	record := chains.Record{Tx: tx.hash(), Block: tx.block, Raw: tx.raw, Failed: tx.failed()}
	if record.Failed {
		record.Result = tx.meta.Err
	}
	return record
}
