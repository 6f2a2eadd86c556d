// A Kin app's server made of the SDK's own handlers, which also calls Tollbell
// through the SDK's own gRPC stubs when asked. It prints its URL, and ends when
// its input does. The SDK's Client is not used: it dials public hosts by default.
const express = require("express");
const grpc = require("grpc");
const { Environment, PrivateKey, invoiceToProto } = require("@kinecosystem/kin-sdk-v2");
const { EventsHandler, SignTransactionHandler } = require("@kinecosystem/kin-sdk-v2/dist/webhook");
const common = require("@kinecosystem/agora-api/node/common/v3/model_pb");
const accounts = require("@kinecosystem/agora-api/node/account/v3/account_service_pb");
const transactions = require("@kinecosystem/agora-api/node/transaction/v3/transaction_service_pb");
const { AccountClient } = require("@kinecosystem/agora-api/node/account/v3/account_service_grpc_pb");
const { TransactionClient } = require("@kinecosystem/agora-api/node/transaction/v3/transaction_service_grpc_pb");

const { SECRET, FEE_PAYER_SEED } = process.env;
const seen = { events: {}, signRequests: [] };
const app = express().use(express.json());

app.get("/seen", (_, response) => response.json(seen));

app.post("/events", EventsHandler((events) => {
  for (const { transaction_event: event } of events) {
    seen.events[Buffer.from(event.tx_id, "base64").toString("hex")] = event;
  }
}, SECRET));

// The user's id says how to answer.
app.post("/sign", SignTransactionHandler(Environment.Test, (request, response) => {
  const [{ quarks, invoice }] = request.payments;
  seen.signRequests.push({ user: request.userId, passkey: request.userPassKey, quarks, title: invoice.Items[0].title });
  ({
    sign: () => response.sign(PrivateKey.fromBase58(FEE_PAYER_SEED)),
    reject: () => response.reject(),
    paid: () => response.markAlreadyPaid(0),
    silent: () => {},
  })[request.userId]();
}, SECRET));

const nameOf = (names, number) => Object.keys(names).find((name) => names[name] === number);

function call(path, Client, method, build, show) {
  app.post(path, ({ body }, response) => {
    const client = new Client(`127.0.0.1:${Number(body.port)}`, grpc.credentials.createInsecure(), { "grpc.enable_http_proxy": 0 });
    const metadata = new grpc.Metadata();
    for (const [name, value] of Object.entries(body.metadata ?? {})) metadata.set(name, value);
    client[method](build(body), metadata, (error, reply) => {
      client.close();
      response.json(error ? { code: nameOf(grpc.status, error.code) } : { ...reply.toObject(), ...show(reply) });
    });
  });
}

call("/submit", TransactionClient, "submitTransaction", ({ envelope, title, amount }) => {
  const list = new common.InvoiceList();
  list.addInvoices(invoiceToProto({ Items: [{ title, amount }] }));
  const request = new transactions.SubmitTransactionRequest();
  request.setEnvelopeXdr(Buffer.from(envelope, "base64"));
  request.setInvoiceList(list);
  return request;
}, (reply) => ({ result: nameOf(transactions.SubmitTransactionResponse.Result, reply.getResult()) }));

call("/transaction", TransactionClient, "getTransaction", ({ hash }) => {
  const wrapped = new common.TransactionHash();
  wrapped.setValue(Buffer.from(hash, "hex"));
  const request = new transactions.GetTransactionRequest();
  request.setTransactionHash(wrapped);
  return request;
}, (reply) => ({ state: nameOf(transactions.GetTransactionResponse.State, reply.getState()) }));

call("/account", AccountClient, "getAccountInfo", ({ address }) => {
  const id = new common.StellarAccountId();
  id.setValue(address);
  const request = new accounts.GetAccountInfoRequest();
  request.setAccountId(id);
  return request;
}, (reply) => ({ result: nameOf(accounts.GetAccountInfoResponse.Result, reply.getResult()) }));

const server = app.listen(0, "127.0.0.1", () => console.log(`http://127.0.0.1:${server.address().port}`));
process.stdin.on("end", () => process.exit()).resume();
