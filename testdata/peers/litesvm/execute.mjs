// Runs signed transactions in the real Solana runtime, and prints each one's
// outcome as getTransaction would, with the final state of some accounts.
//
// Input, on stdin: {funded: [address], transactions: [base64], accounts: [address]}
import { readFileSync } from "node:fs";
import { FailedTransactionMetadata, LiteSVM } from "litesvm";
import { getBase58Decoder, getCompiledTransactionMessageDecoder, getTransactionDecoder } from "@solana/kit";

const input = JSON.parse(readFileSync(0, "utf8"));
const svm = new LiteSVM().withBlockhashCheck(false).withNativeMints();
const base58 = (bytes) => getBase58Decoder().decode(bytes);

function tokenBalance(key, accountIndex) {
  const account = svm.getAccount(key);
  if (!account.exists || !account.programAddress.startsWith("Token")) return [];
  const data = Buffer.from(account.data);
  if (data.length !== 165 && data[165] !== 2) return [];
  const uiTokenAmount = { amount: String(data.readBigUInt64LE(64)) };
  return [{ accountIndex, mint: base58(data.subarray(0, 32)), owner: base58(data.subarray(32, 64)), uiTokenAmount }];
}

const balances = (keys) => [keys.map((key) => Number(svm.getBalance(key) ?? 0)), keys.flatMap(tokenBalance)];

function describeInner(inner) {
  const instruction = inner.instruction();
  return { programIdIndex: instruction.programIdIndex(), accounts: [...instruction.accounts()], data: base58(instruction.data()) };
}

function execute(text) {
  const transaction = getTransactionDecoder().decode(Buffer.from(text, "base64"));
  const keys = getCompiledTransactionMessageDecoder().decode(transaction.messageBytes).staticAccounts;
  const [preBalances, preTokenBalances] = balances(keys);
  const outcome = svm.sendTransaction(transaction);
  if (outcome instanceof FailedTransactionMetadata) throw new Error(outcome.toString());
  const [postBalances, postTokenBalances] = balances(keys);
  const innerInstructions = outcome.innerInstructions().map((group, index) => ({ index, instructions: group.map(describeInner) }));
  const fee = 5000 * Object.keys(transaction.signatures).length;
  const meta = { err: null, fee, preBalances, postBalances, preTokenBalances, postTokenBalances, innerInstructions };
  return { transaction: [text, "base64"], meta };
}

for (const wallet of input.funded) svm.airdrop(wallet, 100_000_000_000n);
const entries = input.transactions.map(execute);
const accounts = input.accounts.map((key) => Buffer.from(svm.getAccount(key).data).toString("base64"));
console.log(JSON.stringify({ entries, accounts }));
