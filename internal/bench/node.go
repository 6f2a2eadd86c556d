package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tollbell/tollbell/internal/bench/synthchain"
)

// node is a synthchain in a process of its own.
type node struct {
	url  string
	stop func()
}

func startNode(ctx context.Context, options synthchain.Options, live bool) (node, error) {
	url, stop, err := role{Node: &options, Live: live}.start(ctx)
	return node{url, stop}, err
}

func (n node) socket() string { return strings.Replace(n.url, "http", "ws", 1) }

// config returns the node's [[chains]] table, with further lines.
func (n node) config(lines string, withSocket bool) string {
	rpc := fmt.Sprintf("%q", n.url)
	if withSocket {
		rpc = fmt.Sprintf("[%q, %q]", n.url, n.socket())
	}
	return fmt.Sprintf("[[chains]]\nname = \"base\"\nrpc = %s\n%s\n[[chains.assets]]\nsymbol = \"USDC\"\n", rpc, lines)
}

func rpcCall(method, params string) string {
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":1,"method":%q,"params":[%s]}`, method, params)
}

func ask[T any](ctx context.Context, n node, method, params string) (T, error) {
	reply, err := fetch[struct{ Result T }](ctx, http.MethodPost, n.url, rpcCall(method, params))
	return reply.Result, err
}

func (n node) mint(ctx context.Context, amount uint64) (synthchain.Minted, error) {
	return ask[synthchain.Minted](ctx, n, "synth_mint", fmt.Sprint(amount))
}

// logsCall asks for the token's transfers: to one address, or with none given, all.
func logsCall(first, last uint64, recipient string) string {
	if recipient != "" {
		recipient = fmt.Sprintf(`,null,"0x%064s"`, recipient[2:])
	}
	return rpcCall("eth_getLogs", fmt.Sprintf(`{"fromBlock":"%#x","toBlock":"%#x","address":%q,"topics":[%q%s]}`,
		first, last, synthchain.Token, synthchain.TransferTopic, recipient))
}

// floor times fetching every Transfer log of the first blocks, and discarding the bytes.
func (n node) floor(ctx context.Context, blocks, span uint64, connections int) (time.Duration, error) {
	began := time.Now()
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(connections)
	for first := uint64(1); first <= blocks; first += span {
		last := min(first+span-1, blocks)
		group.Go(func() error {
			return exchange(ctx, http.MethodPost, n.url, logsCall(first, last, ""), func(reply io.Reader) error {
				// A plain writer, or io.Discard would read in pieces too small for a floor.
				size, err := io.CopyBuffer(struct{ io.Writer }{io.Discard}, reply, make([]byte, 256<<10))
				if err == nil && uint64(size) < (last-first+1)*synthchain.LogsPerBlock*500 {
					return fmt.Errorf("the node sent only %d bytes for blocks %d to %d", size, first, last)
				}
				return err
			})
		})
	}
	err := group.Wait()
	return time.Since(began), err
}
