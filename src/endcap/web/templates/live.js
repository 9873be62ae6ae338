// Keeps a week's page in step with other planners, with new runs, and with the sharing of the supply.

const WEEK = location.pathname.split("/")[2];
const API = `/api/weeks/${WEEK}`;
const LOOK_EVERY = 2000;
const shownState = () => JSON.parse(document.getElementById("status").dataset.state);

// `refusal` is the event that told her of the news, if there was one.
async function renew(refusal) {
  const reply = await fetch(location.pathname).catch(() => null);
  if (!reply?.ok) return;
  const [page, before] = [new DOMParser().parseFromString(await reply.text(), "text/html"), shownState()];
  const isSame = JSON.stringify(before.seen) === JSON.stringify(JSON.parse(page.getElementById("status").dataset.state).seen);
  const typed = [...document.querySelectorAll("[data-live] input[id]")];
  for (const part of document.querySelectorAll("[data-live]")) {
    if (!(isSame && part.id === "verdicts")) part.replaceWith(page.getElementById(part.id));
  }
  for (const { id, value } of typed) Object.assign(document.getElementById(id) ?? {}, { value });
  document.dispatchEvent(new CustomEvent("renewed", { detail: { before, page, refusal } }));
}

async function look() {
  const { seen, settled, running, planned, faults } = document.hidden ? { faults: {} } : await ask(`${API}/state`);
  const shown = shownState();
  if (!faults && planned && planned !== shown.planned && planned !== WEEK) {
    return location.assign(location.pathname.replace(WEEK, planned));
  }
  const isSame = seen?.edition === shown.seen.edition && seen.entry === shown.seen.entry;
  if (!faults && !(isSame && settled === shown.settled && running === shown.running)) await renew();
  setTimeout(look, LOOK_EVERY);
}

document.addEventListener("overtaken", renew);
setTimeout(look, LOOK_EVERY);
