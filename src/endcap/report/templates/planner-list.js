// The list, for the file and for the app. The address holds what it shows, so reload and Back keep that.
// A source has `find(query)`, which may be slow, and `findNow(query)`, for a print that cannot wait.

const PAGE = 50;
const MOST_PRINTED = 5000; // A single store is always printed whole.
const byId = (id) => document.getElementById(id);
const layout = JSON.parse(byId("layout").textContent);
const NO_STATE = { view: layout.first, store: "", item: "", sort: "", reverse: "", page: "1", open: "" };
const list = { source: null, state: null, found: null, asked: 0, targetCell: null, extraPanel: null };

const isGrouped = () => ["stores", "items"].includes(list.state.view);
const keyOf = (row) => JSON.stringify([row.store, row.item]);
// Rows are drawn afresh, so a control is known by its `data-focus`.
const control = (key) => [...document.querySelectorAll("[data-focus]")].find((node) => node.dataset.focus === key);

function readAddress() {
  list.state = { ...NO_STATE, ...Object.fromEntries(new URLSearchParams(location.hash.slice(1))) };
  if (!(list.state.view in layout.views)) list.state.view = "lines";
  for (const box of ["store", "item"]) byId(box).value = list.state[box];
}

function go(changes, { replace = false, focus = null } = {}) {
  Object.assign(list.state, { page: "1", open: "" }, changes);
  const kept = Object.entries(list.state).filter(([name, value]) => value !== NO_STATE[name] || name === "view");
  history[replace ? "replaceState" : "pushState"](null, "", `#${new URLSearchParams(kept)}`);
  for (const box of ["store", "item"]) if (byId(box).value !== list.state[box]) byId(box).value = list.state[box];
  return refresh(focus);
}

function query(start, size) {
  const { view, store, item, sort, reverse } = list.state;
  return { view, store, item, sort, reverse: Boolean(reverse), start, size };
}

async function refresh(focus = null) {
  const [asked, page] = [++list.asked, Math.max(1, parseInt(list.state.page) || 1)];
  byId("list").ariaBusy = true;
  const found = await list.source.find(query((page - 1) * PAGE, PAGE));
  if (asked !== list.asked || !found) return;
  if (page > 1 && !found.rows.length) return go({}, { replace: true });
  const { focus: focused, line } = focus ? { focus } : document.activeElement.dataset;
  draw((list.found = found));
  byId("list").ariaBusy = false;
  if (focused === "first") byId("list").querySelector(".row button")?.focus();
  else if (focused) (control(focused) ?? control(line))?.focus();
  if (focused && document.activeElement === document.body) byId("scope").focus({ preventScroll: true });
}

const figure = (name, label, format = whole, style = "") =>
  ({ name, label, style: `num ${style}`, cell: (row) => [format(row[name])], format });

function itemName(row) {
  const button = element("button", { "data-focus": keyOf(row) }, row.title || row.item);
  return [button, " ", row.title ? element("span", { class: "muted" }, row.item) : ""];
}

function why(row) {
  const tags = Object.keys(layout.tags).filter((kind) => row[kind] > 0 && kind !== list.state.view);
  const label = (kind) => (kind === "is_edited" && !row.change ? "Moved by a change" : layout.tags[kind]);
  const moved = row.moved_by ? element("b", {}, `${row.moved_by} `) : "";
  return [...tags.map((kind) => element("span", { class: "tag" }, label(kind))), moved, row.reason];
}

function columnsInView() {
  const { view } = list.state;
  const [target, has] = [figure("target", "Target", whole, "strong"), (name) => layout.columns.includes(name)];
  const [last, order, pull] = [figure("recent_1", "Last sales", tenths), figure("order", "Order", whole, "strong"), figure("pull", "Take back")];
  const expected = figure("expected_sales", "Expected sales", tenths);
  const item = { name: "item", label: "Item", style: "item", cell: itemName, text: true };
  const storeName = (row) => [view === "stores" ? element("button", { "data-focus": keyOf(row) }, row.store) : row.store];
  const store = { name: "store", label: "Store", style: "store", cell: storeName, text: true };
  const sums = [last, target, order, pull, expected];
  const columns = {
    stores: [store, ...sums, figure("capacity", "Capacity"), figure("filled", "Filled", percent)],
    items: [item, ...sums, figure("stores", "Stores ordering"), ...(has("available") ? [figure("available", "Available"), figure("unmet", "Short by")] : [])],
  }[view] ?? [
    store, item, last, has("previous") && figure("previous", "Last target"),
    { ...target, cell: list.targetCell ?? target.cell },
    figure("on_hand", "On hand"), has("on_order") && figure("on_order", "On order"), order, pull, expected,
    view === "is_sell_out" && figure("lost", "Sales lost", tenths),
    figure("sell_out_chance", "Sell-out chance", percent), { label: "Reason", style: "why", cell: why },
  ];
  return columns.filter(Boolean);
}

function sortBy(name) {
  return go({ sort: name, reverse: list.state.sort === name && !list.state.reverse ? "1" : "" });
}

function drawHeading(column) {
  const heading = element("th", { class: column.style, scope: "col" });
  // A browser repeats no button on the later sheets of a print.
  const button = column.name ? element("button", { class: "no-print", "data-focus": `sort ${column.name}` }, column.label) : "";
  heading.append(button, element("span", { class: button ? "print-only" : "" }, column.label));
  if (list.state.sort === column.name) heading.ariaSort = !list.state.reverse === !column.text ? "descending" : "ascending";
  if (column.name) heading.onclick = () => sortBy(column.name);
  return heading;
}

function drawRow(columns, row) {
  const cells = columns.map((column) => {
    const style = column.style + (row[column.name] === 0 ? " zero" : "");
    return element("td", { class: style, "data-label": column.label }, ...column.cell(row));
  });
  const [node, open] = [element("tr", { class: "row" }, ...cells), !isGrouped() && list.state.open === keyOf(row)];
  node.onclick = (event) => {
    if (event.target.closest("input") || !getSelection().isCollapsed) return;
    const box = list.state.view.slice(0, -1);
    if (isGrouped()) return go({ [box]: row[box], view: "lines", sort: "", reverse: "" }, { focus: "first" });
    go({ page: list.state.page, open: open ? "" : keyOf(row) }, { replace: true });
  };
  if (!isGrouped()) node.querySelector("button").ariaExpanded = open;
  if (!open) return [node];
  node.classList.add("open");
  const detail = lineDetail(row, layout, list.extraPanel?.(row) ?? "");
  return [node, element("tr", { class: "detail" }, element("td", { colspan: columns.length }, detail))];
}

function drawTotals(columns, { totals, rows, partial }) {
  const cells = columns.map((column, place) => {
    const text = column.name in totals ? column.format(totals[column.name]) : "";
    if (!place) return element("th", { scope: "row" }, partial ? "Total of these" : "Total");
    return element("td", { class: column.style, "data-label": column.label }, text);
  });
  byId("list").tFoot.replaceChildren(rows.length ? element("tr", {}, ...cells) : "");
}

function describeCount({ start, rows, count, counts, partial }) {
  const span = rows.length === count ? whole(count) : `${whole(start + 1)}\u2013${whole(start + rows.length)}`;
  const all = counts[list.state.view];
  if (all > count) return `${span} of ${whole(all)}. This page holds only ${whole(count)} of them.`;
  if (partial) return `${span} of ${whole(count)} on this page, which does not hold every line.`;
  return count ? `${span} of ${whole(count)}` : "Nothing matches.";
}

// It heads every printed sheet, which may be read apart from the others.
function drawSheetHeading(columns, { store }) {
  const held = store ? layout.held.includes(store) && "This store's order is held back." : layout.held.length && "Some stores' orders are held back.";
  const text = [`${byId("scope").textContent}.`, layout.sheet, held].filter(Boolean).join(" ");
  return element("tr", { class: "sheet" }, element("td", { colspan: columns.length }, text));
}

function draw(found) {
  const [columns, { view, store, item, sort }] = [columnsInView(), list.state];
  for (const button of byId("views").children) {
    button.lastChild.textContent = whole(found.counts[button.dataset.view]);
    button.classList.toggle("empty", !found.counts[button.dataset.view]);
    button.ariaPressed = button.dataset.view === view;
  }
  const scope = [store && `${found.store ? "Store" : "Stores matching"} ${found.store || store}`, item && `Items matching ${item}`];
  byId("scope").textContent = [...scope, layout.views[view].label].filter(Boolean).join(" \u00b7 ");
  byId("meaning").textContent = layout.views[view].meaning;
  document.body.classList.toggle("filtered", Boolean(store || item));
  const choices = columns.filter((column) => column.name).map((column) => new Option(column.label, column.name));
  byId("sort").replaceChildren(new Option("Most at stake", ""), ...choices);
  byId("sort").value = sort;
  byId("list").tHead.replaceChildren(drawSheetHeading(columns, found), element("tr", {}, ...columns.map(drawHeading)));
  byId("list").tBodies[0].replaceChildren(...found.rows.flatMap((row) => drawRow(columns, row)));
  drawTotals(columns, found);
  byId("count").textContent = describeCount(found);
  byId("back").hidden = !found.start;
  byId("more").hidden = found.start + found.rows.length >= found.count;
  document.dispatchEvent(new Event("listed"));
}

// The arrows go to the same control in the row above or below.
function moveByArrow(event) {
  const [step, row] = [{ ArrowDown: 1, ArrowUp: -1 }[event.key], event.target.closest(".row")];
  if (!step || !row) return;
  const rows = [...byId("list").querySelectorAll(".row")];
  event.preventDefault();
  rows[rows.indexOf(row) + step]?.querySelector(event.target.localName)?.focus();
}

function startList(source) {
  list.source = source;
  for (const button of byId("views").children) button.onclick = () => go({ view: button.dataset.view, sort: "", reverse: "" });
  for (const box of ["store", "item"]) {
    // A search looks beyond the exceptions; their buttons then count the matches. Back undoes a whole word.
    byId(box).oninput = () =>
      go({ [box]: byId(box).value, view: isGrouped() ? list.state.view : "lines" }, { replace: Boolean(list.state[box]) });
  }
  const turn = (step) => go({ page: String(list.found.start / PAGE + 1 + step) }, { focus: "first" });
  [byId("back").onclick, byId("more").onclick] = [() => turn(-1), () => turn(1)];
  byId("sort").onchange = () => go({ sort: byId("sort").value, reverse: "" });
  byId("print").onclick = () => print();
  byId("list").onkeydown = moveByArrow;
  // A link to a part of the page would take the place of the list's state in the address.
  addEventListener("click", (event) => {
    const link = event.target.closest('a[href^="#"]');
    if (!link) return;
    event.preventDefault();
    byId(link.hash.slice(1)).focus({ preventScroll: true });
    byId(link.hash.slice(1)).scrollIntoView();
  });
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target.closest("input, textarea, select, dialog")) return;
    event.preventDefault();
    byId("store").select();
  });
  addEventListener("popstate", () => (readAddress(), refresh()));
  addEventListener("beforeprint", () => draw(source.findNow(query(0, list.found.store ? list.found.count : MOST_PRINTED))));
  addEventListener("afterprint", () => draw(list.found));
  readAddress();
  return refresh();
}
