// The planner's list, with its lines from the server and its targets open to change.

const isLocked = () => Boolean(byId("status").dataset.locked);
const linesAt = (query) => `${API}/lines?${new URLSearchParams(query)}`;
const takeBackButton = ({ number, what }, more) => element("button", { "data-take-back": number, "data-what": what, ...more }, "Take back");
let toastTimer;

function tell(...content) {
  byId("toast").replaceChildren(...content);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => byId("toast").replaceChildren(), 10000);
}

async function find(query) {
  const found = await ask(linesAt(query));
  return found.faults ? tell(Object.values(found.faults).join(" ")) : found;
}

// A browser lays out the sheets as soon as its `beforeprint` event returns.
function findNow(query) {
  const request = new XMLHttpRequest();
  request.open("GET", linesAt(query), false);
  request.send();
  return JSON.parse(request.responseText);
}

list.targetCell = (row) => {
  const name = `${row.title || row.item} in ${row.store}`;
  const differs = isKnown(row.own_target) && row.own_target !== row.target;
  const own = differs ? element("span", { class: "own" }, `endcap: ${whole(row.own_target)}`) : "";
  if (isLocked()) return [whole(row.target), own];
  const input = element("input", {
    value: row.target, inputmode: "numeric", class: row.change ? "changed" : "",
    "aria-label": `Target of ${name}`, "data-focus": `target ${keyOf(row)}`,
  });
  const edit = () => editor.open || openEditor(name, { lines: { store: row.store, item: row.item } }, input, input.value);
  input.onfocus = () => input.select();
  input.onchange = () => input.isConnected && input.value !== input.defaultValue && edit();
  input.onkeydown = (event) => {
    if (event.key === "Escape") (input.value = input.defaultValue, input.select());
    if (event.key === "Enter") (event.preventDefault(), edit());
  };
  return [input, own];
};

list.extraPanel = (row) => {
  const change = list.found.changes[row.change];
  if (!change) return "";
  const button = isLocked() ? "" : takeBackButton(change, { "data-focus": `take back ${keyOf(row)}`, "data-line": `target ${keyOf(row)}` });
  return panel("Changed", element("p", {}, `${change.who}: ${change.what}. ${change.reason}`), button);
};

const changeAll = element("button", { id: "change-all" });
byId("actions").prepend(changeAll);
const linesInView = () => list.found.counts[isGrouped() ? "lines" : list.state.view];
changeAll.onclick = () => {
  const { view, store, item } = list.state;
  const scope = [store, item, view in layout.tags && layout.tags[view]].filter(Boolean).join(" \u00b7 ");
  openEditor(`${whole(linesInView())} ${linesInView() === 1 ? "line" : "lines"}: ${scope || "the whole network"}`, { lines: { view, store, item } }, changeAll);
};

document.addEventListener("listed", () => {
  changeAll.hidden = isLocked() || !linesInView();
  changeAll.textContent = linesInView() === 1 ? "Change this line\u2026" : `Change these ${whole(linesInView())} lines\u2026`;
});

addEventListener("click", ({ target }) => {
  const number = Number(target.dataset.takeBack);
  if (number) openEditor(`Take back: ${target.dataset.what}`, { takes_back: number }, target);
});

// A target that is being typed is not drawn over.
function refreshWhenIdle() {
  const active = document.activeElement;
  if (!active.matches("#list input") || active.value === active.defaultValue) return refresh();
  setTimeout(refreshWhenIdle, 500);
}

document.addEventListener("renewed", ({ detail: { before, page } }) => {
  const { seen } = shownState();
  Object.assign(layout, JSON.parse(page.getElementById("layout").textContent));
  for (const button of byId("views").children) button.hidden = layout.views[button.dataset.view].unused;
  if (seen.edition !== before.seen.edition) tell("The week has been planned again. All changes hold.");
  else if (seen.entry !== before.seen.entry) tell(byId("status").dataset.latest);
  refreshWhenIdle();
});

startList({ find, findNow });
