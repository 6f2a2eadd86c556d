package evmnode

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"math/big"

	"github.com/ethereum/go-ethereum/common"
	"github.com/ethereum/go-ethereum/common/hexutil"
	"github.com/ethereum/go-ethereum/crypto"

	"github.com/tollbell/tollbell/abi"
	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/internal/sandbox/local"
)

// move is a payment in the chain's own terms.
type move struct {
	from, to common.Address
	token    *common.Address // nil for the coin
	units    *big.Int
}

func (n *Node) resolve(payment local.Payment) (move, error) {
	asset := cmp.Or(payment.Asset, n.token.ID)
	decimals, known := n.decimals[asset]
	units, exact := payment.Amount.Units(decimals)
	switch {
	case !known:
		return move{}, fmt.Errorf("the local chain has no asset %s", asset)
	case !exact:
		return move{}, fmt.Errorf("%s has more than the asset's %d decimals", payment.Amount, decimals)
	case !common.IsHexAddress(string(payment.To)):
		return move{}, fmt.Errorf("%q is not an EVM address", payment.To)
	}
	m := move{from: address(cmp.Or(payment.From, n.Buyer())), to: address(payment.To), units: units}
	if asset != chains.Native {
		m.token = new(address(asset))
	}
	return m, nil
}

func (m move) direct() (call, error) {
	if m.token == nil {
		return call{from: m.from, to: &m.to, value: m.units}, nil
	}
	return call{from: m.from, to: m.token, input: contracts.Token.input("transfer", m.to, m.units)}, nil
}

// pay makes a block with the call that how makes of the payment.
func (n *Node) pay(payment local.Payment, how func(move) (call, error)) (chains.TxHash, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	m, err := n.resolve(payment)
	if err != nil {
		return "", err
	}
	c, err := how(m)
	if err != nil {
		return "", err
	}
	return n.run(c)
}

// Pay sends a token, or ETH if the asset is chains.Native, and makes a block that holds it.
func (n *Node) Pay(_ context.Context, payment local.Payment) (chains.TxHash, error) {
	return n.pay(payment, move.direct)
}

// Sign returns the payment as 0x hex, without sending it.
func (n *Node) Sign(ctx context.Context, payment local.Payment) (string, error) {
	return n.SignWith(ctx, payment, Options{})
}

// SignWith is Sign with a chosen nonce, tip or failure.
func (n *Node) SignWith(_ context.Context, payment local.Payment, options Options) (string, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	m, err := n.resolve(payment)
	if err != nil {
		return "", err
	}
	c, _ := m.direct()
	tx, err := n.sign(c, options)
	if err != nil {
		return "", err
	}
	raw, err := tx.MarshalBinary()
	return hexutil.Encode(raw), err
}

var errNotToken = errors.New("this way to pay needs a token, not the coin")

// PayBatch makes token payments in one transaction. All use the first one's From and Asset.
func (n *Node) PayBatch(_ context.Context, payments ...local.Payment) (chains.TxHash, error) {
	if len(payments) == 0 {
		return "", errors.New("a batch needs a payment")
	}
	return n.pay(payments[0], func(first move) (call, error) {
		if first.token == nil {
			return call{}, errNotToken
		}
		var recipients []common.Address
		var values []*big.Int
		for _, payment := range payments {
			payment.Asset = payments[0].Asset
			m, err := n.resolve(payment)
			if err != nil {
				return call{}, err
			}
			recipients, values = append(recipients, m.to), append(values, m.units)
		}
		return call{from: first.from, to: first.token, input: contracts.Token.input("batchTransfer", recipients, values)}, nil
	})
}

// PayByAuthorization pays as x402 does: the payer signs an EIP-3009
// authorization, and the relayer submits it.
func (n *Node) PayByAuthorization(_ context.Context, payment local.Payment) (chains.TxHash, error) {
	return n.pay(payment, func(m move) (call, error) {
		key, ok := n.keys[m.from]
		if m.token == nil || !ok {
			return call{}, errors.New("an authorization needs a token, and a payer from NewAccount")
		}
		var nonce common.Hash
		rand.Read(nonce[:])
		after, before := new(big.Int), big.NewInt(math.MaxInt64)
		domain := crypto.Keccak256(
			hashText("EIP712Domain(string name,string version,uint256 chainId,address verifyingContract)"),
			hashText("USD Coin"), hashText("2"), word(n.signer().ChainID()), word(m.token.Big()))
		message := crypto.Keccak256(
			hashText("TransferWithAuthorization(address from,address to,uint256 value,uint256 validAfter,uint256 validBefore,bytes32 nonce)"),
			word(m.from.Big()), word(m.to.Big()), word(m.units), word(after), word(before), nonce[:])
		signature, err := crypto.Sign(crypto.Keccak256([]byte("\x19\x01"), domain, message), key)
		if err != nil {
			return call{}, err
		}
		input, err := abi.EIP3009.Pack("transferWithAuthorization", m.from, m.to, m.units, after, before, nonce,
			signature[64]+27, common.Hash(signature[:32]), common.Hash(signature[32:64]))
		return call{from: n.relayer, to: m.token, input: input}, err
	})
}

func hashText(text string) []byte { return crypto.Keccak256([]byte(text)) }
func word(number *big.Int) []byte { return common.BigToHash(number).Bytes() }

// PayThroughContract sends ETH by way of a contract, as a smart wallet does.
// The payment's Asset is ignored, and the transfer's sender is the contract.
func (n *Node) PayThroughContract(_ context.Context, payment local.Payment) (chains.TxHash, error) {
	return n.forward(payment, "forward")
}

// PayAndUndo is PayThroughContract in an inner call that reverts, within a
// transaction that succeeds. Nothing arrives.
func (n *Node) PayAndUndo(_ context.Context, payment local.Payment) (chains.TxHash, error) {
	return n.forward(payment, "forwardAndUndo")
}

func (n *Node) forward(payment local.Payment, method string) (chains.TxHash, error) {
	payment.Asset = chains.Native
	return n.pay(payment, func(m move) (call, error) {
		return call{from: m.from, to: &n.wallet, value: m.units, input: contracts.Wallet.input(method, m.to)}, nil
	})
}

// ZeroTransferFrom has a stranger make the main token log a transfer of nothing
// between two accounts, as address poisoners do.
func (n *Node) ZeroTransferFrom(_ context.Context, from, to chains.Address) (chains.TxHash, error) {
	return n.pay(local.Payment{From: from, To: to}, func(m move) (call, error) {
		return call{from: n.relayer, to: m.token, input: contracts.Token.input("transferFrom", m.from, m.to, m.units)}, nil
	})
}

// GiveCollectible logs an ERC-721 Transfer to an account.
func (n *Node) GiveCollectible(_ context.Context, to chains.Address, id int64) (chains.TxHash, error) {
	return n.pay(local.Payment{To: to}, func(m move) (call, error) {
		return call{from: m.from, to: &n.wallet, input: contracts.Wallet.input("giveCollectible", m.to, big.NewInt(id))}, nil
	})
}
