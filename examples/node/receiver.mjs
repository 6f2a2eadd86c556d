// A receiver of Tollbell's standard format (Standard Webhooks), with no packages.
//
//   WEBHOOK_SECRET=whsec_… node examples/node/receiver.mjs
import { createHmac, timingSafeEqual } from "node:crypto";
import { createServer } from "node:http";

const TOLERANCE_SECONDS = 5 * 60;
const MAX_BODY = 4 << 20;

const secret = (process.env.WEBHOOK_SECRET ?? "").replace(/^whsec_/, "");
if (!/^[A-Za-z0-9+/]{2,}={0,2}$/.test(secret)) {
  console.error("set WEBHOOK_SECRET to the webhook's secret: whsec_ and then base64");
  process.exit(1);
}
const key = Buffer.from(secret, "base64");

// The body must be the bytes that came: parsing and printing it again changes them.
function isVerified(headers, body) {
  const { "webhook-id": id, "webhook-timestamp": timestamp, "webhook-signature": signatures = "" } = headers;
  const isFresh = Math.abs(Date.now() / 1000 - Number(timestamp)) <= TOLERANCE_SECONDS;
  const wanted = Buffer.from("v1," + createHmac("sha256", key).update(`${id}.${timestamp}.`).update(body).digest("base64"));
  // There are two signatures while a secret is being replaced.
  const offered = signatures.split(" ").map((signature) => Buffer.from(signature));
  return isFresh && offered.some((signature) => signature.length === wanted.length && timingSafeEqual(signature, wanted));
}

// An event can come twice. In earnest, store its id in the database transaction that fulfils the order.
const handled = new Set();

function handle({ id, type, data }) {
  if (handled.has(id) || type !== "checkout.session.completed") return;
  console.log("Paid:", data.sessionId, data.amount, data.currency);
  handled.add(id);
}

async function answer(request) {
  if (!(Number(request.headers["content-length"]) <= MAX_BODY)) return 413;
  const body = Buffer.concat(await request.toArray());
  if (!isVerified(request.headers, body)) return 401;
  handle(JSON.parse(body));
  return 200;
}

const server = createServer(async (request, response) => {
  // After any status but 2xx, the event comes again.
  response.statusCode = await answer(request).catch((error) => {
    console.error(error);
    return 500;
  });
  response.end();
});
server.listen(process.env.PORT ?? 3000, "127.0.0.1", () => console.log(`Listening at http://127.0.0.1:${server.address().port}`));
