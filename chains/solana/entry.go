package solana

import (
	"encoding/base64"
	"errors"
	"fmt"

	sol "github.com/gagliardetto/solana-go"
	"github.com/gagliardetto/solana-go/base58"
	json "github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"
)

// maxWireBytes is the largest transaction of any version.
const maxWireBytes = 4096

// Blocks are megabytes of JSON, five times a second. This decoder reads them in
// one pass, where encoding/json behind the pool takes four.
var jsonOptions = json.JoinOptions(jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))

func unmarshal[T any](text []byte, into *T) error { return json.Unmarshal(text, into, jsonOptions) }

// entry is a transaction as getTransaction or getBlock gives it. What a scan
// does not need in order to pass it over is left undecoded.
type entry struct {
	Slot        uint64         `json:"slot"`
	BlockTime   int64          `json:"blockTime"`
	Index       int            `json:"transactionIndex"`
	Version     jsontext.Value `json:"version"`
	Transaction jsontext.Value `json:"transaction"`
	Meta        *meta          `json:"meta"`
}

type meta struct {
	Err               jsontext.Value `json:"err"`
	Fee               uint64         `json:"fee"`
	PreBalances       []uint64       `json:"preBalances"`
	PostBalances      []uint64       `json:"postBalances"`
	PreTokenBalances  []tokenBalance `json:"preTokenBalances"`
	PostTokenBalances []tokenBalance `json:"postTokenBalances"`
	InnerInstructions jsontext.Value `json:"innerInstructions"`
	LoadedAddresses   struct {
		Writable []string `json:"writable"`
		Readonly []string `json:"readonly"`
	} `json:"loadedAddresses"`
}

type tokenBalance struct {
	AccountIndex int    `json:"accountIndex"`
	Mint         string `json:"mint"`
	Owner        string `json:"owner"`
	Amount       struct {
		Units uint64 `json:"amount,string"`
	} `json:"uiTokenAmount"`
}

func isNull(value []byte) bool { return len(value) == 0 || string(value) == "null" }

// body is the signed part of an entry, from any encoding.
type body struct {
	signature sol.Signature
	blockhash sol.Hash
	// keys include those loaded from lookup tables. Signers come first.
	keys         []sol.PublicKey
	instructions []instruction
	// raw is nil unless the node gave the wire format.
	raw []byte
}

func (e *entry) body() (body, error) {
	if e.Meta == nil {
		return body{}, errors.New("the node gave no outcome (\"meta\") for it")
	}
	read := readJSONBody
	if e.Transaction.Kind() == '[' {
		read = readWireBody
	}
	b, err := read(e.Transaction)
	if err != nil {
		return body{}, err
	}
	// The jsonParsed encoding has already merged the loaded keys.
	if len(b.keys) < len(e.Meta.PreBalances) {
		for _, loaded := range [][]string{e.Meta.LoadedAddresses.Writable, e.Meta.LoadedAddresses.Readonly} {
			for _, text := range loaded {
				key, err := parseKey(text)
				if err != nil {
					return body{}, fmt.Errorf("a loaded key is %w", err)
				}
				b.keys = append(b.keys, key)
			}
		}
	}
	if len(b.keys) == 0 || len(b.keys) != len(e.Meta.PreBalances) || len(b.keys) != len(e.Meta.PostBalances) {
		return body{}, fmt.Errorf("it has %d accounts, but %d balances before and %d after", len(b.keys), len(e.Meta.PreBalances), len(e.Meta.PostBalances))
	}
	return b, nil
}

func readWireBody(value []byte) (body, error) {
	var encoded [2]string
	if err := unmarshal(value, &encoded); err != nil {
		return body{}, err
	}
	decode := base64.StdEncoding.DecodeString
	if encoded[1] == "base58" {
		decode = decodeBase58
	}
	raw, err := decode(encoded[0])
	if err != nil {
		return body{}, fmt.Errorf("its bytes are not base64 or base58: %w", err)
	}
	signed, err := sol.TransactionFromBytes(raw)
	if err != nil {
		return body{}, err
	}
	if len(signed.Signatures) == 0 {
		return body{}, errors.New("it has no signature")
	}
	return bodyOf(signed, raw), nil
}

func bodyOf(signed *sol.Transaction, raw []byte) body {
	b := body{signature: signed.Signatures[0], blockhash: signed.Message.RecentBlockhash, keys: signed.Message.AccountKeys, raw: raw}
	b.instructions = make([]instruction, len(signed.Message.Instructions))
	for i, compiled := range signed.Message.Instructions {
		b.instructions[i] = instruction{programIndex: compiled.ProgramIDIndex, accountIndexes: compiled.Accounts, data: compiled.Data}
	}
	return b
}

// maxBase58 holds the 10 KB that an inner instruction may carry. Decoding takes
// quadratic time, so longer text is refused.
const maxBase58 = 16 << 10

func decodeBase58(text string) ([]byte, error) {
	switch {
	case text == "":
		return nil, nil
	case len(text) > maxBase58:
		return nil, fmt.Errorf("%d characters of base58 are more than the limit of %d", len(text), maxBase58)
	}
	return base58.Decode(text)
}

// accountKey is a bare key in the json encoding, and an object in jsonParsed.
type accountKey struct {
	Key sol.PublicKey `json:"pubkey"`
}

func (k *accountKey) UnmarshalJSON(text []byte) error {
	if jsontext.Value(text).Kind() == '"' {
		return unmarshal(text, &k.Key)
	}
	type object accountKey
	return unmarshal(text, (*object)(k))
}

// readJSONBody reads the json and jsonParsed encodings, and the summary that
// getBlock gives for transactionDetails "accounts".
func readJSONBody(value []byte) (body, error) {
	var given struct {
		Signatures  []sol.Signature `json:"signatures"`
		AccountKeys []accountKey    `json:"accountKeys"`
		Message     struct {
			AccountKeys     []accountKey  `json:"accountKeys"`
			RecentBlockhash sol.Hash      `json:"recentBlockhash"`
			Instructions    []instruction `json:"instructions"`
		} `json:"message"`
	}
	if err := unmarshal(value, &given); err != nil {
		return body{}, err
	}
	if len(given.Signatures) == 0 {
		return body{}, errors.New("it has no signature")
	}
	b := body{signature: given.Signatures[0], blockhash: given.Message.RecentBlockhash, instructions: given.Message.Instructions}
	for _, account := range append(given.Message.AccountKeys, given.AccountKeys...) {
		b.keys = append(b.keys, account.Key)
	}
	return b, nil
}
