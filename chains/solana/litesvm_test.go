package solana_test

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"os/exec"
	"slices"
	"strings"
	"testing"

	sol "github.com/gagliardetto/solana-go"
	"github.com/gagliardetto/solana-go/programs/system"

	"github.com/tollbell/tollbell/chains"
	"github.com/tollbell/tollbell/chains/solana"
	"github.com/tollbell/tollbell/internal/testenv"
)

// cast names the keys of a scenario, and writes its instructions.
type cast map[string]sol.PrivateKey

func (c cast) key(name string) sol.PublicKey {
	if c[name] == nil {
		c[name] = sol.NewWallet().PrivateKey
	}
	return c[name].PublicKey()
}

// instruction makes every account writable, and has the buyer sign.
func (c cast) instruction(program sol.PublicKey, accounts []sol.PublicKey, data ...any) sol.Instruction {
	var metas sol.AccountMetaSlice
	for _, account := range accounts {
		metas.Append(sol.NewAccountMeta(account, true, account == c.key("buyer")))
	}
	var encoded []byte
	for _, field := range data {
		encoded = must(binary.Append(encoded, binary.LittleEndian, field))
	}
	return sol.NewInstruction(program, metas, encoded)
}

func (c cast) sign(instructions ...sol.Instruction) string {
	tx := must(sol.NewTransaction(instructions, sol.Hash(sol.NewWallet().PublicKey()), sol.TransactionPayer(c.key("buyer"))))
	must(tx.Sign(func(signer sol.PublicKey) *sol.PrivateKey {
		for _, private := range c {
			if private.PublicKey() == signer {
				return &private
			}
		}
		return nil
	}))
	return tx.MustToBase64()
}

// coinage is a mint, for writing instructions about it.
type coinage struct {
	cast
	mint, program sol.PublicKey
}

func (m coinage) account(owner sol.PublicKey) sol.PublicKey {
	address, _, _ := sol.FindAssociatedTokenAddressWithProgram(owner, m.mint, m.program)
	return address
}

func (m coinage) open(owner sol.PublicKey) sol.Instruction {
	return m.instruction(sol.SPLAssociatedTokenAccountProgramID, []sol.PublicKey{m.key("buyer"), m.account(owner), owner, m.mint, sol.SystemProgramID, m.program}, uint8(1))
}

func (m coinage) create(size uint64, extensions ...sol.Instruction) []sol.Instruction {
	buyer := m.key("buyer")
	return slices.Concat([]sol.Instruction{system.NewCreateAccountInstruction(10_000_000, size, m.program, buyer, m.mint).Build()}, extensions, []sol.Instruction{
		m.instruction(m.program, []sol.PublicKey{m.mint}, []byte{20, 6}, buyer, uint8(0)),
		m.open(buyer),
		m.instruction(m.program, []sol.PublicKey{m.mint, m.account(buyer), buyer}, uint8(7), uint64(1_000_000_000)),
	})
}

func (m coinage) send(to sol.PublicKey, data ...any) sol.Instruction {
	return m.instruction(m.program, []sol.PublicKey{m.account(m.key("buyer")), m.mint, m.account(to), m.key("buyer")}, data...)
}

func (m coinage) transfer(to sol.PublicKey, amount uint64) sol.Instruction {
	return m.send(to, uint8(12), amount, uint8(6))
}

func TestHardCasesFromTheRealRuntime(t *testing.T) {
	peer := testenv.Peer(t, "litesvm")
	c := cast{}
	buyer, shop := c.key("buyer"), c.key("shop")
	plain, taxed := coinage{c, c.key("PLAIN"), sol.TokenProgramID}, coinage{c, c.key("TAXED"), sol.Token2022ProgramID}
	wrapped := coinage{c, sol.WrappedSol, sol.TokenProgramID}
	onePercent := c.instruction(taxed.program, []sol.PublicKey{taxed.mint}, []byte{26, 0, 0, 0}, uint16(100), uint64(50_000))
	nest := plain.account(buyer)
	recoverNested := c.instruction(sol.SPLAssociatedTokenAccountProgramID, []sol.PublicKey{plain.account(nest), plain.mint, nest, nest, plain.mint, buyer, plain.program}, uint8(2))
	takenBack := plain.instruction(plain.program, []sol.PublicKey{plain.account(shop), nest, shop}, uint8(3), uint64(70))
	takenBack.Accounts()[2].SIGNER()
	pair := []sol.PublicKey{nest, plain.account(shop), buyer}
	loose := func(name string, owner sol.PublicKey, amount uint64) []sol.Instruction {
		return []sol.Instruction{
			system.NewCreateAccountInstruction(10_000_000, 165, plain.program, buyer, c.key(name)).Build(),
			c.instruction(plain.program, []sol.PublicKey{c.key(name), plain.mint}, uint8(18), owner),
			c.instruction(plain.program, []sol.PublicKey{nest, c.key(name), buyer}, uint8(3), amount),
		}
	}
	handOver := func(account, from, to sol.PublicKey) sol.Instruction {
		in := c.instruction(plain.program, []sol.PublicKey{account, from}, []byte{6, 2, 1}, to)
		in.Accounts()[1].SIGNER()
		return in
	}

	// A closed token account also returns its rent, 1,488,440 lamports.
	cases := []struct {
		name, signed, want string
	}{
		{"minting", c.sign(plain.create(82)...), "PLAIN nobody buyer 1000000000"},
		{"minting under Token-2022", c.sign(taxed.create(278, onePercent)...), "TAXED nobody buyer 1000000000"},
		{"a fee, to a new account", c.sign(taxed.open(shop), taxed.transfer(shop, 1_000_001)), "TAXED buyer shop 990000"},
		{"a fee at its maximum", c.sign(taxed.transfer(shop, 100_000_000)), "TAXED buyer shop 99950000"},
		{"a fee on each of two", c.sign(taxed.transfer(shop, 1000), taxed.transfer(shop, 3000)), "TAXED buyer shop 990, TAXED buyer shop 2970"},
		{"a stated fee", c.sign(taxed.send(shop, []byte{26, 1}, uint64(500), uint8(6), uint64(5))), "TAXED buyer shop 495"},
		{"paid and partly taken back", c.sign(plain.open(shop), plain.transfer(shop, 100), takenBack), "PLAIN buyer shop 30"},
		{"to a nested account", c.sign(plain.open(nest), plain.transfer(nest, 800)), "PLAIN buyer nest 800"},
		{"an inner transfer, and an inner closing", c.sign(recoverNested), "PLAIN nest buyer 800, native nest buyer 1488440"},
		{"a batch", c.sign(c.instruction(plain.program, slices.Concat(pair, pair), []byte{255, 3, 9, 3}, uint64(5), []byte{3, 9, 3}, uint64(6))), "PLAIN buyer shop 5, PLAIN buyer shop 6"},
		{"SOL wrapped, and unwrapped to another", c.sign(
			wrapped.open(buyer),
			system.NewTransferInstruction(5_000_000, buyer, wrapped.account(buyer)).Build(),
			c.instruction(wrapped.program, []sol.PublicKey{wrapped.account(buyer), shop, buyer}, uint8(9)),
		), "native buyer shop 6488440"},
		{"to an account that is not the associated one", c.sign(loose("second", shop, 9)...), "PLAIN buyer shop 9"},
		{"a full account handed over beside a transfer", c.sign(append(loose("gift", buyer, 40), handOver(c.key("gift"), buyer, shop), plain.transfer(shop, 1))...), "PLAIN buyer shop 1"},
		{"paid, and the account taken back", c.sign(append(loose("bait", shop, 50), handOver(c.key("bait"), shop, buyer))...), ""},
		{"the associated account given away", c.sign(handOver(plain.account(shop), shop, c.key("thief"))), ""},
		{"to an associated account that is another's now", c.sign(plain.transfer(shop, 7)), "PLAIN buyer thief 7"},
	}
	var transactions []string
	for _, scenario := range cases {
		transactions = append(transactions, scenario.signed)
	}
	kept := []sol.PublicKey{taxed.mint, taxed.account(shop)}
	command := exec.CommandContext(t.Context(), "node", "execute.mjs")
	command.Dir, command.Stderr = peer, t.Output()
	command.Stdin = bytes.NewReader(must(json.Marshal(map[string]any{"funded": []sol.PublicKey{buyer}, "transactions": transactions, "accounts": kept})))
	var output struct {
		Entries  []json.RawMessage
		Accounts [][]byte
	}
	if text, err := command.Output(); err != nil || json.Unmarshal(text, &output) != nil {
		t.Fatalf("litesvm: %v: %s", err, text)
	}

	names := []string{nest.String(), "nest"}
	for name := range c {
		names = append(names, c.key(name).String(), name)
	}
	for i, scenario := range cases {
		var got []string
		for _, credit := range must(solana.Kind.Decode(output.Entries[i], "")) {
			from := "nobody"
			if credit.From != nil {
				from = *credit.From
			}
			got = append(got, strings.Join([]string{credit.Asset, from, credit.To, *credit.Amount}, " "))
		}
		same(t, scenario.name, strings.NewReplacer(names...).Replace(strings.Join(got, ", ")), scenario.want)
	}

	// Given the real accounts, a send foresees the same net amounts, and the check warns.
	w := newWorld(t)
	for i, address := range kept {
		w.node.SetAccount(address, taxed.program, output.Accounts[i])
	}
	settings := w.node.Settings()
	settings.Assets = []chains.Asset{{ID: chains.AssetID(taxed.mint.String()), Symbol: "TAXED", Decimals: 6}}
	chain := must(solana.Kind.Open(settings))
	w.wantAmounts(must(chain.ParseSigned(t.Context(), cases[2].signed)).Transfers, "0.99")
	w.wantAmounts(must(chain.ParseSigned(t.Context(), cases[3].signed)).Transfers, "99.95")
	if got := problems(t, settings); !strings.HasPrefix(got, "warning: TAXED can withhold a transfer fee") {
		t.Errorf("the check says %q", got)
	}
}
