package solana

import "github.com/tollbell/tollbell/chains"

var (
	// Wallets let people type eight decimals of SOL, and 999 such steps are
	// worth less than a cent while SOL is below $1,000.
	coin = chains.Asset{ID: chains.Native, Symbol: "SOL", Decimals: 9, TagStep: chains.MustAmount("0.00000001"), TagCount: 999}
	kin  = chains.Asset{ID: "kinXdEcpDQeHPEuQnqmUgtYykqKGVFq6CeVX5iAHJq6", Symbol: "KIN", Decimals: 5}
)

var presets = []chains.Preset{
	{
		Name:    "solana",
		Title:   "Solana",
		Network: "solana:5eykt4UsFv8P8NJdTREpY1vzqKqZKvdp",
		Assets: []chains.Asset{
			{ID: "EPjFWdd5AufqSSqeM2qN1xzybapC8G4wEGGkZwyTDt1v", Symbol: "USDC", Decimals: 6},
			{ID: "HzwqbKZw8HxMN6bF2yFZNrht3c2iXXzpKcFu7uBEDKtr", Symbol: "EURC", Decimals: 6},
			coin,
		},
		OptIn:     []chains.Asset{kin},
		Confirm:   chains.Finalized,
		Poll:      defaultPoll,
		BlockTime: slotTime,
		Explorer:  "https://explorer.solana.com/tx/%s",
	},
	{
		Name:    "solana-devnet",
		Title:   "Solana devnet",
		Network: "solana:EtWTRABZaYq6iMfeYKouRu166VU2xqa1",
		Testnet: true,
		Assets: []chains.Asset{
			{ID: "4zMMC9srt5Ri5X14GAgXhaHii3GnPAEERYPJgZJDncDU", Symbol: "USDC", Decimals: 6},
			coin,
		},
		Confirm:   chains.Finalized,
		Poll:      defaultPoll,
		BlockTime: slotTime,
		Explorer:  "https://explorer.solana.com/tx/%s?cluster=devnet",
	},
}
