// Keeps the checkout page current. It asks for the page again each second, which
// any replica can answer, and gets 304 until something has changed.

const pollEvery = 1000;
const hiddenPollEvery = 5000;
const leaveAfter = 2500;

const page = () => document.querySelector(".checkout");
let deadline;
let wallet = window.ethereum;
// The payment link that the wallet is paying or has paid, and what to say about it.
let attempt = {};

function begin() {
  deadline = Date.now() + Number(page().dataset.millisecondsLeft);
  tick();
  showWallet();
  const onward = document.getElementById("onward");
  if (onward) setTimeout(() => location.assign(onward.href), leaveAfter);
}

function tick() {
  const left = Math.max(0, Math.ceil((deadline - Date.now()) / 1000));
  const clock = document.getElementById("clock");
  if (!clock) return;
  // This stops the page asking for money even if the server cannot be reached.
  for (const part of document.querySelectorAll(".inviting")) part.hidden = left === 0;
  document.querySelector(".checking").hidden = left > 0;
  const [days, hours, minutes] = [left / 86400, left / 3600 % 24, left / 60 % 60].map(Math.floor);
  if (days) clock.textContent = `${days} d ${hours} h`;
  else if (hours) clock.textContent = `${hours} h ${minutes} min`;
  else clock.textContent = `${minutes}:${String(left % 60).padStart(2, "0")}`;
}

async function refresh() {
  const reply = await fetch(location.pathname, {
    headers: { "If-None-Match": page().dataset.version },
    signal: AbortSignal.timeout?.(10_000),
  });
  if (reply.status === 304) return;
  if (!reply.ok) throw new Error(`the server answered ${reply.status}`);
  const fresh = new DOMParser().parseFromString(await reply.text(), "text/html");
  const chosen = document.querySelector("[name=way]:checked")?.id;
  const focused = document.activeElement?.id;
  page().replaceWith(fresh.querySelector(".checkout"));
  if (chosen) document.getElementById(chosen)?.click();
  if (focused) document.getElementById(focused)?.focus();
  document.getElementById("announcer").textContent = page().querySelector("[data-announce]")?.textContent ?? "";
  begin();
}

async function poll() {
  while (!["paid", "expired", "cancelled"].includes(page().dataset.stage)) {
    await new Promise((resolve) => setTimeout(resolve, document.hidden ? hiddenPollEvery : pollEvery));
    const reached = await refresh().then(() => true, () => false);
    document.getElementById("offline").hidden = reached;
  }
}

// transactionFor reads an EIP-681 link, so that the button pays just what the QR code says.
function transactionFor(link) {
  const parts = /^ethereum:(0x\w{40})@(\d+)(\/transfer)?\?(.+)$/.exec(link);
  if (!parts) return null;
  const [, to, chain, isToken, query] = parts;
  const fields = new URLSearchParams(query);
  const hex = (number) => BigInt(number).toString(16);
  const word = (name) => hex(fields.get(name)).padStart(64, "0");
  const chainId = "0x" + hex(chain);
  if (isToken) return { chainId, to, value: "0x0", data: "0xa9059cbb" + word("address") + word("uint256") };
  return { chainId, to, value: "0x" + hex(fields.get("value")) };
}

function showWallet() {
  for (const way of document.querySelectorAll(".way")) {
    const { link } = way.dataset;
    const button = way.querySelector(".injected");
    const note = way.querySelector(".wallet-note");
    button.hidden = !wallet || !transactionFor(link);
    button.disabled = attempt.link === link && attempt.busy;
    way.querySelector(".open-wallet")?.classList.toggle("primary", button.hidden);
    note.hidden = attempt.link !== link;
    note.textContent = attempt.message ?? "";
  }
}

async function send({ link, payer, title }) {
  const transaction = transactionFor(link);
  const ask = (method, ...params) => wallet.request({ method, params });
  const onChain = async () => BigInt(await ask("eth_chainId")) === BigInt(transaction.chainId);
  const [from] = await ask("eth_requestAccounts");
  if (payer && from.toLowerCase() !== payer.toLowerCase()) throw new Error(`Choose the account ${payer} in your wallet.`);
  if (!await onChain()) {
    await ask("wallet_switchEthereumChain", { chainId: transaction.chainId }).catch((error) => {
      if (error.code === 4001) throw error;
    });
    if (!await onChain()) throw new Error(`Add ${title} to your wallet, switch to it, and try again.`);
  }
  // The wallet's questions take time, in which the session may have been paid or ended.
  await refresh();
  const offered = [...document.querySelectorAll(".way")].some((way) => way.dataset.link === link);
  if (!offered || Date.now() >= deadline) throw new Error("This payment has changed, and nothing was sent.");
  await ask("eth_sendTransaction", { from, ...transaction });
}

document.addEventListener("click", async (event) => {
  const way = event.target.closest(".injected")?.closest(".way");
  if (!way) return;
  const say = (busy, message) => {
    attempt = { link: way.dataset.link, busy, message };
    showWallet();
  };
  say(true, "Confirm the payment in your wallet.");
  try {
    await send(way.dataset);
    say(true, "Sent. Waiting for the network to include it.");
  } catch (error) {
    say(false, error.code === 4001 ? "You declined in your wallet, and nothing was sent." : error.message);
  }
});

// Wallets that leave window.ethereum alone announce themselves (EIP-6963).
addEventListener("eip6963:announceProvider", (event) => {
  wallet ??= event.detail.provider;
  showWallet();
});
dispatchEvent(new Event("eip6963:requestProvider"));

begin();
setInterval(tick, 250);
poll();
