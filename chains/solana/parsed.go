package solana

import (
	"bytes"
	"fmt"

	sol "github.com/gagliardetto/solana-go"
	"github.com/go-json-experiment/json/jsontext"
)

// explained is an instruction as the jsonParsed encoding gives it.
type explained struct {
	Type string `json:"type"`
	Info struct {
		Source        sol.PublicKey  `json:"source"`
		Destination   sol.PublicKey  `json:"destination"`
		Account       sol.PublicKey  `json:"account"`
		NewAccount    sol.PublicKey  `json:"newAccount"`
		NonceAccount  sol.PublicKey  `json:"nonceAccount"`
		Mint          sol.PublicKey  `json:"mint"`
		Owner         sol.PublicKey  `json:"owner"`
		AuthorityType string         `json:"authorityType"`
		NewAuthority  *sol.PublicKey `json:"newAuthority"`
		Lamports      uint64         `json:"lamports"`
		Amount        looseNumber    `json:"amount"`
		TokenAmount   units          `json:"tokenAmount"`
		FeeAmount     units          `json:"feeAmount"`
		Instructions  []explained    `json:"instructions"`
	} `json:"info"`
}

type units struct {
	Amount uint64 `json:"amount,string"`
}

func readParsed(program sol.PublicKey, parsed jsontext.Value) ([]operation, error) {
	op := operation{program: program}
	if isMemoProgram(program) {
		op.action = writeMemo
		err := unmarshal(parsed, &op.memo)
		return []operation{op}, err
	}
	if program != sol.SystemProgramID && !isTokenProgram(program) {
		return []operation{op}, nil
	}
	var given explained
	if err := unmarshal(parsed, &given); err != nil {
		return nil, fmt.Errorf("an instruction of %s: %w", program, err)
	}
	read := explained.token
	if program == sol.SystemProgramID {
		read = explained.system
	}
	var ops []operation
	for _, part := range append(given.Info.Instructions, given) {
		op = read(part)
		op.program = program
		ops = append(ops, op)
	}
	return ops, nil
}

func (e explained) system() operation {
	switch info := e.Info; e.Type {
	case "transfer", "transferWithSeed":
		return operation{action: sendCoin, from: info.Source, to: info.Destination, amount: info.Lamports}
	case "withdrawFromNonce":
		return operation{action: sendCoin, from: info.NonceAccount, to: info.Destination, amount: info.Lamports}
	case "createAccount", "createAccountWithSeed":
		return operation{action: fundAccount, from: info.Source, to: info.NewAccount, amount: info.Lamports}
	}
	return operation{}
}

func (e explained) token() operation {
	info := e.Info
	// Checked instructions give tokenAmount, and the others amount.
	amount := max(uint64(info.Amount), info.TokenAmount.Amount)
	switch e.Type {
	case "transfer", "transferChecked", "transferCheckedWithFee":
		return operation{action: sendToken, from: info.Source, to: info.Destination, mint: info.Mint, amount: amount, fee: min(info.FeeAmount.Amount, amount)}
	case "mintTo", "mintToChecked":
		return operation{action: mintToken, to: info.Account, mint: info.Mint, amount: amount}
	case "initializeAccount", "initializeAccount2", "initializeAccount3":
		return operation{action: openAccount, to: info.Account, mint: info.Mint, owner: info.Owner}
	case "closeAccount":
		return operation{action: closeAccount, from: info.Account, to: info.Destination}
	case "setAuthority":
		if info.AuthorityType == "accountOwner" && info.NewAuthority != nil {
			return operation{action: changeOwner, to: info.Account, owner: *info.NewAuthority}
		}
	}
	return operation{}
}

// looseNumber is quoted in most instructions, and bare in a few.
type looseNumber uint64

func (n *looseNumber) UnmarshalJSON(text []byte) error {
	return unmarshal(bytes.Trim(text, `"`), (*uint64)(n))
}
