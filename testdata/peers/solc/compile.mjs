// Usage: node compile.mjs SOURCE.sol [OUTPUT.json]
// Writes each contract's ABI and bytecode, to standard output by default.
import { readFileSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import solc from "solc";

const [source, output = 1] = process.argv.slice(2);
const file = basename(source);
const result = JSON.parse(solc.compile(JSON.stringify({
  language: "Solidity",
  sources: { [file]: { content: readFileSync(source, "utf8") } },
  settings: {
    evmVersion: "shanghai",
    viaIR: true,
    optimizer: { enabled: true },
    metadata: { appendCBOR: false },
    outputSelection: { "*": { "*": ["abi", "evm.bytecode.object"] } },
  },
})));

const errors = (result.errors ?? []).filter((error) => error.severity === "error");
if (errors.length > 0) {
  console.error(errors.map((error) => error.formattedMessage).join("\n"));
  process.exit(1);
}
const lines = Object.entries(result.contracts[file]).map(([name, { abi, evm }]) =>
  `  "${name}": ${JSON.stringify({ abi, bytecode: `0x${evm.bytecode.object}` })}`);
writeFileSync(output, `{\n${lines.join(",\n")}\n}\n`);
