package solana

import (
	"context"
	"fmt"
	"sync"
)

// Wake subscribes anew whenever there are more accounts to watch.
func (c *chain) Wake(ctx context.Context, wake func()) {
	for ctx.Err() == nil {
		wallets, changed := c.watched.state()
		subscribe := c.accountSubscriptions
		if c.blocksAreCheaper(wallets, 0) {
			subscribe, changed = rootSubscription, nil
		}
		current, cancel := context.WithCancel(ctx)
		var watching sync.WaitGroup
		watching.Go(func() {
			select {
			case <-changed:
				cancel()
			case <-current.Done():
			}
		})
		c.nodes.Wake(current, subscribe, wake)
		noSocket := current.Err() == nil
		cancel()
		watching.Wait()
		if noSocket {
			return
		}
	}
}

// accountSubscriptions wake the scan only for our own transactions: waking at
// every slot would list each account five times a second.
func (c *chain) accountSubscriptions() (messages [][]byte) {
	for i, account := range c.watched.accounts(nil) {
		messages = append(messages, fmt.Appendf(nil,
			`{"jsonrpc":"2.0","id":%d,"method":"logsSubscribe","params":[{"mentions":["%s"]},{"commitment":"finalized"}]}`, i+1, account))
	}
	return messages
}

func rootSubscription() [][]byte {
	return [][]byte{[]byte(`{"jsonrpc":"2.0","id":1,"method":"rootSubscribe"}`)}
}
