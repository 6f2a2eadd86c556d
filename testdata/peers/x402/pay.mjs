// Usage: node pay.mjs < ORDER.json
// The x402 client signs one payment in each form, and the x402 facilitator
// verifies and settles it on the given node. Prints the settle responses by form.
import { readFileSync } from "node:fs";
import { x402Client } from "@x402/core/client";
import { x402Facilitator } from "@x402/core/facilitator";
import { toFacilitatorEvmSigner, x402ExactPermit2ProxyAddress } from "@x402/evm";
import { registerExactEvmScheme as registerClient } from "@x402/evm/exact/client";
import { registerExactEvmScheme as registerFacilitator } from "@x402/evm/exact/facilitator";
import { createWalletClient, defineChain, erc20Abi, http, publicActions } from "viem";
import { privateKeyToAccount } from "viem/accounts";

const { url, chainId, networkName, asset, payTo, amount, payerKey, facilitatorKey } = JSON.parse(readFileSync(0, "utf8"));
const network = `eip155:${chainId}`;
const chain = defineChain({ id: chainId, name: "local", nativeCurrency: { name: "Ether", symbol: "ETH", decimals: 18 }, rpcUrls: { default: { http: [url] } } });
const connect = (key) => createWalletClient({ account: privateKeyToAccount(key), chain, transport: http(url), pollingInterval: 20 }).extend(publicActions);
const [payer, relayer] = [connect(payerKey), connect(facilitatorKey)];

const client = registerClient(new x402Client(), { signer: payer.account });
client.setSpendControls(false); // by default it pays only in tokens that it knows
const facilitator = registerFacilitator(new x402Facilitator(), {
  signer: toFacilitatorEvmSigner({ ...relayer, address: relayer.account.address }),
  networks: network,
});

const resource = { url: "https://shop.example/weather", description: "Weather", mimeType: "application/json" };
const terms = { scheme: "exact", asset, payTo, maxTimeoutSeconds: 300, extra: { name: "USD Coin", version: "2" } };

async function pay(x402Version, requirements) {
  const payload = await client.createPaymentPayload({ x402Version, resource, accepts: [requirements] });
  const verdict = await facilitator.verify(payload, requirements);
  if (!verdict.isValid) throw new Error(`the facilitator refuses the payment: ${JSON.stringify(verdict)}`);
  return facilitator.settle(payload, requirements);
}

const hash = await payer.writeContract({ address: asset, abi: erc20Abi, functionName: "approve", args: [x402ExactPermit2ProxyAddress, BigInt(amount)] });
await payer.waitForTransactionReceipt({ hash });
console.log(JSON.stringify({
  "EIP-3009, version 1": await pay(1, { ...terms, ...resource, resource: resource.url, network: networkName, maxAmountRequired: amount }),
  "EIP-3009, version 2": await pay(2, { ...terms, network, amount }),
  "Permit2, version 2": await pay(2, { ...terms, network, amount, extra: { assetTransferMethod: "permit2" } }),
}));
