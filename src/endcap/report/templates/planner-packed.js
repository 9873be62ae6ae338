// The lines that the file carries, searched and sorted in the browser. The app does this in plans/listing.py.

const ARRAYS = { uint8: Uint8Array, uint16: Uint16Array, uint32: Uint32Array, float64: Float64Array };

async function unpack() {
  const text = atob(byId("packed").textContent);
  const zipped = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) zipped[at] = text.charCodeAt(at);
  const stream = new Blob([zipped]).stream().pipeThrough(new DecompressionStream("gzip"));
  const buffer = await new Response(stream).arrayBuffer();
  let offset = new Uint8Array(buffer).indexOf(10) + 1;
  const plan = JSON.parse(new TextDecoder().decode(buffer.slice(0, offset)));
  plan.lines = {};
  for (const [name, type, scale] of plan.columns) {
    const stored = new ARRAYS[type](buffer.slice(offset, (offset += plan.count * ARRAYS[type].BYTES_PER_ELEMENT)));
    const values = (plan.lines[name] = new Float64Array(plan.count));
    for (let at = 0; at < plan.count; at++) values[at] = stored[at] ? (stored[at] - 1) / scale : NaN;
  }
  plan.ranked = Array.from({ length: plan.count }, (_, at) => at).sort((a, b) => plan.lines.rank[a] - plan.lines.rank[b]);
  return plan;
}

const folded = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
const places = (flags) => [...flags.keys()].filter((at) => flags[at]);
const sum = (values, chosen) => chosen.reduce((total, at) => total + (values[at] || 0), 0);

// Those whose name, or else whose title, is the whole search.
function named(table, query) {
  if (table.name.includes(query)) return table.name.map((name) => name === query);
  const text = folded(query).trim();
  table.texts ??= table.name.map((name, at) => [name, table.title?.[at] ?? ""].map(folded));
  return table.texts.map((texts) => Boolean(text) && texts.includes(text));
}

// A name or title typed in full finds that alone, so that store 1 is not lost among 10 to 19.
function matches(table, query) {
  const [exact, words] = [named(table, query), folded(query).split(/\s+/)];
  if (exact.includes(true) && (table.name.includes(query) || !query.endsWith(" "))) return exact;
  return table.texts.map((texts) => words.every((word) => texts.some((text) => text.includes(word))));
}

// A table of stores or items, with its sums over these lines alone.
function sumBy(plan, key, chosen) {
  const [table, { lines }] = [{ ...plan[`${key}s`] }, plan];
  const terms = { ...lines, stores: lines.order.map((units) => units > 0), unmet: lines.is_short };
  for (const name of [...layout.sums, "stores", "unmet", "used"]) {
    table[name] = table.name.map(() => 0);
    for (const at of chosen) table[name][lines[key][at]] += terms[name][at] || 0;
  }
  if (key === "store") table.filled = table.used.map((used, at) => used / table.capacity[at]);
  return table;
}

function rowAt(table, at) {
  return Object.fromEntries(Object.entries(table).map(([name, values]) => [name, values[at]]));
}

function lineAt(plan, at) {
  const row = rowAt(plan.lines, at);
  const names = { store: plan.stores.name[row.store], item: plan.items.name[row.item], title: plan.items.title[row.item] };
  return { ...row, ...names, reason: plan.texts.reason[row.reason], moved_by: plan.texts.moved_by[row.moved_by] };
}

function findPacked(plan, query) {
  const { lines } = plan;
  const [inStore, inItem] = [matches(plan.stores, query.store), matches(plan.items, query.item)];
  const held = plan.ranked.filter((at) => inStore[lines.store[at]] && inItem[lines.item[at]]);
  const among = (key, flags, other) => (other ? [...new Set(held.map((at) => lines[key][at]))].sort((a, b) => a - b) : places(flags));
  const found = { lines: held, stores: among("store", inStore, query.item), items: among("item", inItem, query.store) };
  for (const kind in layout.tags) found[kind] = held.filter((at) => lines[kind][at] > 0);

  // The tables of stores and of items count every line, also those that a large network's page leaves out.
  const full = !query.item ? [plan.stores, places(inStore)] : !query.store ? [plan.items, places(inItem)] : null;
  const counts = Object.fromEntries(Object.entries(found).map(([view, own]) =>
    [view, full && (view === "lines" || view in layout.tags) ? sum(full[0][view], full[1]) : own.length]));
  const key = { stores: "store", items: "item" }[query.view];
  const narrowed = key && query[key === "store" ? "item" : "store"];
  const table = !key ? lines : narrowed ? sumBy(plan, key, held) : plan[query.view];
  const chosen = found[query.view];
  const summed = query.view === "lines" && full ? full : [table, chosen];
  const lacks = full ? counts.lines > held.length : plan.count < sum(plan.stores.lines, places(plan.stores.name.map(() => true)));

  const byName = ["store", "item"].includes(query.sort);
  const values = table[query.sort] ?? (byName ? null : key ? table.order : lines[query.view]);
  const rank = (at) => (!values ? at : isKnown(values[at]) ? values[at] : -Number.MAX_VALUE);
  const sign = byName === query.reverse ? -1 : 1;
  if (values || byName) chosen.sort((a, b) => sign * (rank(a) - rank(b)));
  const row = (at) => (key ? { ...rowAt(table, at), [key]: table.name[at] } : lineAt(plan, at));
  return {
    rows: chosen.slice(query.start, query.start + query.size).map(row),
    start: query.start,
    count: chosen.length,
    counts,
    totals: Object.fromEntries(layout.sums.map((name) => [name, sum(summed[0][name], summed[1])])),
    store: plan.stores.name[named(plan.stores, query.store).indexOf(true)] ?? "",
    partial: lacks && (key ? Boolean(narrowed) : summed !== full),
  };
}

unpack().then((plan) => {
  const find = (query) => findPacked(plan, query);
  startList({ find, findNow: find });
});
