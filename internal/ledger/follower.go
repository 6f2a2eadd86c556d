package ledger

import (
	"context"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/catalog"
	"github.com/tollbell/tollbell/internal/checkout"
	"github.com/tollbell/tollbell/internal/cursor"
	"github.com/tollbell/tollbell/internal/store"
)

// Follower keeps books of its own beside the ledger's, from the same scan.
// One value serves every chain, concurrently.
type Follower interface {
	// Interest says what else a scan must read. It is asked after the head is
	// read, so what is stored before a block is mined is in time for it.
	Interest(ctx context.Context, chain *catalog.Chain) (Interest, error)
	// Annotate may add References to found transfers, in the scan's transaction,
	// before they are matched.
	Annotate(ctx context.Context, tx *store.Tx, chain *catalog.Chain, found []chains.Transfer) error
	// Observe runs in the scan's transaction, when the Change holds anything.
	Observe(ctx context.Context, tx *store.Tx, change Change) error
	// Tend runs about once a second, outside any transaction, on the replica that
	// scans the chain. A deposed scanner may still be in it, so it must be safe twice.
	Tend(ctx context.Context, chain *catalog.Chain, position cursor.Cursor) error
}

// Interest is what a Follower adds to a scan's query.
type Interest struct {
	Senders []chains.Address
	Records bool
}

// Change is what one commit of a scan did.
type Change struct {
	Chain *catalog.Chain
	// Confirmed and Reversed are transfers to wallets or from Interest.Senders.
	Confirmed, Reversed []checkout.Transfer
	// Records may repeat earlier ones, after a second look or a rescan.
	Records []chains.Record
	// Rewound, after a reorg, is a block that still stands. Those above it may not.
	Rewound *uint64
}
