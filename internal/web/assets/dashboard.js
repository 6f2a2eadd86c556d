// The dashboard works without this. It adds a few comforts.

// A page that answers a form takes its own address, so that a reload does not send the form again.
if (document.body.dataset.location) history.replaceState(null, "", document.body.dataset.location);

// On a phone the navigation scrolls sideways.
const current = document.querySelector("aside [aria-current]");
if (current) current.parentElement.scrollLeft = current.offsetLeft - (innerWidth - current.offsetWidth) / 2;

// A double click would make two of something.
let sentAt = 0;
document.addEventListener("submit", (event) => {
  if (Date.now() - sentAt < 1000) event.preventDefault();
  else sentAt = Date.now();
});

// A page about something unfinished reloads when that moves on.
const stateOf = (page) => page.querySelector("[data-live]")?.dataset.live;
for (let wait = 500; stateOf(document) !== undefined; wait = Math.min(wait * 1.5, 5000)) {
  await new Promise((resolve) => setTimeout(resolve, wait));
  if (document.hidden || document.querySelector(":popover-open, input:focus")) continue;
  const html = await fetch(location.href).then((reply) => reply.ok && reply.text()).catch(() => false);
  if (html && stateOf(new DOMParser().parseFromString(html, "text/html")) !== stateOf(document)) {
    location.reload();
    break;
  }
}
