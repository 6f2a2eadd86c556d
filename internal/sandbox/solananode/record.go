package solananode

import (
	"encoding/json"
	"fmt"
	"math/big"
	"strconv"
	"strings"
	"sync"

	sol "github.com/gagliardetto/solana-go"

	"github.com/tollbell/tollbell/chains"
)

// record is an executed transaction.
type record struct {
	tx *sol.Transaction
	// keys include those loaded from lookup tables.
	keys  []sol.PublicKey
	meta  meta
	memos []string
	block *block
	index int
	// inBlock is its entry in a full block in base64, rendered once.
	inBlock func() []byte
}

type meta struct {
	Err               json.RawMessage `json:"err"`
	Status            json.RawMessage `json:"status"`
	Fee               uint64          `json:"fee"`
	PreBalances       []uint64        `json:"preBalances"`
	PostBalances      []uint64        `json:"postBalances"`
	InnerInstructions []innerGroup    `json:"innerInstructions"`
	LogMessages       []string        `json:"logMessages"`
	PreTokenBalances  []tokenBalance  `json:"preTokenBalances"`
	PostTokenBalances []tokenBalance  `json:"postTokenBalances"`
	Rewards           []struct{}      `json:"rewards"`
	LoadedAddresses   struct {
		Writable []sol.PublicKey `json:"writable"`
		Readonly []sol.PublicKey `json:"readonly"`
	} `json:"loadedAddresses"`
}

func (m *meta) fail(reason json.RawMessage) {
	m.Err, m.Status = reason, fmt.Appendf(nil, `{"Err":%s}`, reason)
}

type innerGroup struct {
	Index        int                `json:"index"`
	Instructions []innerInstruction `json:"instructions"`
}

type innerInstruction struct {
	sol.CompiledInstruction
	StackHeight int `json:"stackHeight"`
}

type tokenBalance struct {
	AccountIndex int           `json:"accountIndex"`
	Mint         sol.PublicKey `json:"mint"`
	Owner        sol.PublicKey `json:"owner"`
	Program      sol.PublicKey `json:"programId"`
	Amount       tokenAmount   `json:"uiTokenAmount"`
}

type tokenAmount struct {
	Units    string      `json:"amount"`
	Decimals uint8       `json:"decimals"`
	Number   json.Number `json:"uiAmount"`
	Text     string      `json:"uiAmountString"`
}

func newTokenBalance(index int, held, mint account) tokenBalance {
	var decimals uint8
	if mint.isMint() {
		decimals = mint.data[mintDecimalsAt]
	}
	text := chains.NewAmount(new(big.Int).SetUint64(held.tokens()), decimals).String()
	text = strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
	return tokenBalance{index, held.mint(), held.owner(), held.program, tokenAmount{strconv.FormatUint(held.tokens(), 10), decimals, json.Number(text), text}}
}

func newRecord(tx *sol.Transaction) *record {
	r := &record{tx: tx, meta: meta{Status: json.RawMessage(`{"Ok":null}`), InnerInstructions: []innerGroup{}, LogMessages: []string{}, Rewards: []struct{}{}}}
	r.meta.LoadedAddresses.Writable, r.meta.LoadedAddresses.Readonly = []sol.PublicKey{}, []sol.PublicKey{}
	r.inBlock = sync.OnceValue(func() []byte { return marshal(r.entry("base64", r.version())) })
	return r
}

func (r *record) signature() sol.Signature { return r.tx.Signatures[0] }
func (r *record) hash() chains.TxHash      { return chains.TxHash(r.signature().String()) }

// version is -1 for a legacy transaction.
func (r *record) version() int {
	switch r.tx.Message.GetVersion() {
	case sol.MessageVersionV0:
		return 0
	case sol.MessageVersionV1:
		return 1
	}
	return -1
}

type entry struct {
	Transaction json.RawMessage `json:"transaction"`
	Meta        *meta           `json:"meta"`
	Version     json.RawMessage `json:"version"`
}

// entry renders the transaction as base64, as json, or as a list of accounts.
func (r *record) entry(form string, version int) entry {
	e := entry{Meta: &r.meta, Version: marshal(version)}
	if version < 0 {
		e.Version = marshal("legacy")
	}
	switch form {
	case "base64":
		e.Transaction = marshal([]string{r.tx.MustToBase64(), "base64"})
	case "accounts":
		keys := make([]string, len(r.keys))
		for i, key := range r.keys {
			keys[i] = fmt.Sprintf(`{"pubkey":"%s","signer":%t}`, key, r.tx.IsSigner(key))
		}
		e.Transaction = fmt.Appendf(nil, `{"signatures":%s,"accountKeys":[%s]}`, marshal(r.tx.Signatures), strings.Join(keys, ","))
	default:
		e.Transaction = marshal(r.tx)
	}
	return e
}

// marshal is for the node's own values, which always encode.
func marshal[T any](value T) json.RawMessage {
	text, err := json.Marshal(value)
	if err != nil {
		panic(err)
	}
	return text
}
