package evm

import (
	"time"

	"github.com/tollbell/tollbell/chains"
)

// ether's tags fit the eight decimals that wallets let people type.
var ether = chains.Asset{ID: chains.Native, Symbol: "ETH", Decimals: 18, TagStep: chains.MustAmount("0.00000001"), TagCount: 99}

var presets = []chains.Preset{
	{
		Name: "base", Title: "Base", Network: "eip155:8453",
		Assets: []chains.Asset{
			{Symbol: "USDC", Decimals: 6, ID: "0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913"},
			{Symbol: "EURC", Decimals: 6, ID: "0x60a3E35Cc302bFA44Cb288Bc5a4F316Fdb1adb42"},
			{Symbol: "EURe", Decimals: 18, ID: "0xbf6e2966A9C3D99C9E4D069E04f7Bdb9C8aa762C"},
		},
		OptIn:   []chains.Asset{ether},
		Confirm: chains.Depth(10), Poll: time.Second, BlockTime: 200 * time.Millisecond,
		Explorer: "https://basescan.org/tx/%s",
	},
	{
		Name: "base-sepolia", Title: "Base Sepolia", Network: "eip155:84532", Testnet: true,
		Assets: []chains.Asset{
			{Symbol: "USDC", Decimals: 6, ID: "0x036CbD53842c5426634e7929541eC2318f3dCF7e"},
			{Symbol: "EURC", Decimals: 6, ID: "0x808456652fdb597867f38412077A9182bf77359F"},
			{Symbol: "EURe", Decimals: 18, ID: "0x29F37F6adCa168B79B8d9567eab9BE3fBF21db85"},
		},
		OptIn:   []chains.Asset{ether},
		Confirm: chains.Depth(10), Poll: time.Second, BlockTime: 200 * time.Millisecond,
		Explorer: "https://sepolia.basescan.org/tx/%s",
	},
	{
		Name: "ethereum", Title: "Ethereum", Network: "eip155:1",
		Assets: []chains.Asset{
			{Symbol: "USDC", Decimals: 6, ID: "0xA0b86991c6218b36c1d19D4a2e9Eb0cE3606eB48"},
			{Symbol: "EURC", Decimals: 6, ID: "0x1aBaEA1f7C830bD89Acc67eC4af516284b1bC33c"},
			// Version 2 alone: a transfer through version 1 logs on both contracts.
			{Symbol: "EURe", Decimals: 18, ID: "0x39b8B6385416f4cA36a20319F70D28621895279D"},
		},
		OptIn:   []chains.Asset{ether},
		Confirm: chains.Depth(12), Poll: 4 * time.Second, BlockTime: 12 * time.Second,
		Explorer: "https://etherscan.io/tx/%s",
	},
}
