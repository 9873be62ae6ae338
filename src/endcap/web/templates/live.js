// Keeps a page in step with other planners, with new data and runs, and with the sharing of the supply.

const LOOK_EVERY = 2000;
const stateOf = (page) => JSON.parse(page.getElementById("status").dataset.state);
const shownState = () => stateOf(document);
const isEqual = (one, other) => Object.keys(one).every((name) => JSON.stringify(one[name]) === JSON.stringify(other[name]));
let renewing = Promise.resolve();

// One at a time, so that an older page never follows a newer. `refusal` is the event that told her of the news, if any.
const renew = (refusal) => (renewing = renewing.then(() => swapParts(refusal)).catch(reportError));

async function swapParts(refusal) {
  const text = await fetch(location.pathname + location.search).then((reply) => reply.ok && reply.text()).catch(() => null);
  if (!text) return;
  const [page, before, active] = [new DOMParser().parseFromString(text, "text/html"), shownState(), document.activeElement];
  const [typed, opened] = ["input[id]", "details[id][open]"].map((kind) => [...document.querySelectorAll(`[data-live] ${kind}`)]);
  const around = active.closest("[data-live]");
  for (const part of document.querySelectorAll("[data-live]")) {
    // Her ticks stay for as long as the plan does.
    const stays = part.id === "verdicts" && isEqual(before.seen, stateOf(page).seen) && part.dataset.offers === page.getElementById(part.id).dataset.offers;
    if (!stays) part.replaceWith(document.importNode(page.getElementById(part.id), true));
  }
  for (const { id, value } of typed) Object.assign(document.getElementById(id) ?? {}, { value });
  for (const { id } of opened) Object.assign(document.getElementById(id) ?? {}, { open: true });
  if (around && !active.isConnected) (document.getElementById(active.id) ?? document.getElementById(around.id)).focus({ preventScroll: true });
  document.dispatchEvent(new CustomEvent("renewed", { detail: { before, page, refusal } }));
}

async function look() {
  // A form that is open on a row would lose its row.
  const waits = document.hidden || document.querySelector("[data-live] .action[open]");
  const { faults, status, ...state } = waits ? { faults: {} } : await ask(document.getElementById("status").dataset.watch);
  const shown = shownState();
  if (!faults && state.planned && state.planned !== shown.planned && state.planned !== shown.week) {
    return location.assign(location.pathname.replace(shown.week, state.planned));
  }
  if (!faults && !isEqual(state, shown)) await renew();
  setTimeout(look, LOOK_EVERY);
}

// Turning a page of one part leaves the rest as it is.
addEventListener("click", (event) => {
  const link = event.target.closest("[data-live] a[data-page]");
  if (!link) return;
  event.preventDefault();
  history.replaceState(null, "", link.search + location.hash);
  const part = link.closest("[data-live]").id;
  renew().then(() => document.getElementById(part).scrollIntoView());
});
document.addEventListener("overtaken", renew);
setTimeout(look, LOOK_EVERY);
