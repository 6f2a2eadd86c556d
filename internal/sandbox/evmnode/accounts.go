package evmnode

import (
	"context"
	"fmt"
	"math/big"
	"slices"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/tollbell/tollbell/chains"
)

var (
	// gasMoney is what a new account starts with: 100 ETH.
	gasMoney = new(big.Int).Exp(big.NewInt(10), big.NewInt(20), nil)
	// buyerTokens is what the buyer holds of each token.
	buyerTokens = chains.MustAmount("1000000000000")
)

// Buyer is the account that pays when a Payment has no From.
func (n *Node) Buyer() chains.Address { return chains.Address(n.buyer.Hex()) }

// Relayer is an account with ETH and no tokens, which submits others' authorizations.
func (n *Node) Relayer() chains.Address { return chains.Address(n.relayer.Hex()) }

// Key returns the private key, in 0x hex, of Buyer, Relayer or an account from
// NewAccount. For any other it returns "".
func (n *Node) Key(account chains.Address) string {
	n.mu.Lock()
	defer n.mu.Unlock()
	key, ok := n.keys[address(account)]
	if !ok {
		return ""
	}
	return hexutil.Encode(crypto.FromECDSA(key))
}

// NewAccount returns a fresh account with 100 ETH and no tokens. It makes a block.
func (n *Node) NewAccount(context.Context) (chains.Address, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	account, err := n.newKey()
	if err != nil {
		return "", err
	}
	_, err = n.run(call{from: n.relayer, to: &account, value: gasMoney})
	return chains.Address(account.Hex()), err
}

func (n *Node) newKey() (common.Address, error) {
	key, err := crypto.GenerateKey()
	if err != nil {
		return common.Address{}, fmt.Errorf("making a key: %w", err)
	}
	account := crypto.PubkeyToAddress(key.PublicKey)
	n.keys[account] = key
	return account, nil
}

// DeployToken deploys another token that calls itself USDC, and funds the
// buyer with it. It makes two blocks.
func (n *Node) DeployToken(_ context.Context, decimals uint8) (chains.Asset, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	token, err := n.deploy(slices.Concat(contracts.Token.Bytecode, contracts.Token.input("", decimals)))
	if err != nil {
		return chains.Asset{}, err
	}
	asset := chains.Asset{ID: chains.AssetID(token.Hex()), Symbol: "USDC", Decimals: decimals}
	n.decimals[asset.ID] = decimals
	units, _ := buyerTokens.Units(decimals)
	_, err = n.run(call{from: n.relayer, to: &token, input: contracts.Token.input("mint", n.buyer, units)})
	return asset, err
}

func (n *Node) deploy(code []byte) (common.Address, error) {
	deployed := crypto.CreateAddress(n.relayer, n.geth.TxPool().PoolNonce(n.relayer))
	_, err := n.run(call{from: n.relayer, input: code})
	return deployed, err
}

func address[Text ~string](text Text) common.Address { return common.HexToAddress(string(text)) }
