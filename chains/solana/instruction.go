package solana

import (
	"errors"

	sol "github.com/gagliardetto/solana-go"
	"github.com/go-json-experiment/json/jsontext"
)

// instruction names its program and accounts by index, except in the
// jsonParsed encoding, which spells them out or explains the instruction.
type instruction struct {
	programIndex   uint16
	accountIndexes []uint16
	data           []byte

	program  *sol.PublicKey
	accounts []sol.PublicKey
	parsed   jsontext.Value
}

func (in *instruction) UnmarshalJSON(text []byte) (err error) {
	var given struct {
		ProgramIndex uint16         `json:"programIdIndex"`
		Program      *sol.PublicKey `json:"programId"`
		Accounts     jsontext.Value `json:"accounts"`
		Data         string         `json:"data"`
		Parsed       jsontext.Value `json:"parsed"`
	}
	if err := unmarshal(text, &given); err != nil {
		return err
	}
	in.programIndex, in.program, in.parsed = given.ProgramIndex, given.Program, given.Parsed
	if in.data, err = decodeBase58(given.Data); err != nil || isNull(given.Accounts) {
		return err
	}
	if in.program != nil {
		return unmarshal(given.Accounts, &in.accounts)
	}
	return unmarshal(given.Accounts, &in.accountIndexes)
}

var errAccountIndex = errors.New("an instruction names an account that the transaction does not have")

// operations says what the instruction does, given the transaction's keys.
func (in *instruction) operations(keys []sol.PublicKey) ([]operation, error) {
	switch {
	case in.program != nil && !isNull(in.parsed):
		return readParsed(*in.program, in.parsed)
	case in.program != nil:
		return readOperations(*in.program, in.accounts, in.data), nil
	case int(in.programIndex) >= len(keys):
		return nil, errAccountIndex
	}
	accounts := make([]sol.PublicKey, len(in.accountIndexes))
	for i, index := range in.accountIndexes {
		if int(index) >= len(keys) {
			return nil, errAccountIndex
		}
		accounts[i] = keys[index]
	}
	return readOperations(keys[in.programIndex], accounts, in.data), nil
}
