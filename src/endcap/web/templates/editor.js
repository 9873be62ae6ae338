// The panel for a change. Its effect follows what she types, and only an effect that she has seen can be made.

const [editor, form] = [byId("editor"), byId("proposal")];
const editing = { subject: null, places: [], shown: null, settling: false, saving: false, timer: null };

function proposal() {
  const { how, quantity, until } = Object.fromEntries(new FormData(form));
  return { ...editing.subject, how, quantity, until };
}

const isCurrent = (asked) => editor.open && JSON.stringify(asked) === JSON.stringify(proposal());

// Where the focus goes back to: the control that opened the panel, or the nearest that is still there.
function placesAround(opener) {
  if (opener.closest("#toast")) return editing.places;
  const row = opener.closest("#in-force tr");
  const near = [opener, ...[row?.nextElementSibling, row?.previousElementSibling].map((other) => other?.querySelector("button"))];
  return [...near.map((node) => node?.id), opener.dataset.focus, opener.dataset.line, "scope"].filter(Boolean);
}

function returnFocus() {
  editing.places.map((place) => byId(place) ?? control(place)).find((node) => node && !node.hidden).focus();
}

function openEditor(title, subject, opener, quantity = "") {
  const isNew = !subject.takes_back;
  Object.assign(editing, { subject, shown: null, places: placesAround(opener) });
  byId("editor-title").textContent = title;
  byId("limit").hidden = byId("span").hidden = !isNew;
  byId("confirm").textContent = isNew ? "Make the change" : "Take it back";
  form.reset();
  form.elements.quantity.value = quantity;
  nameUnit();
  showFaults(form);
  byId("effect").replaceChildren();
  editor.showModal();
  form.elements[quantity || !isNew ? "reason" : "quantity"].focus();
  if (quantity || !isNew) preview().then(() => form.querySelector('[aria-invalid="true"]')?.focus());
}

function nameUnit() {
  form.elements.quantity.labels[0].textContent = ["raise", "lower"].includes(form.elements.how.value) ? "Percent" : "Units";
}

async function preview(settle = false) {
  const [asked, effect] = [proposal(), byId("effect")];
  clearTimeout(editing.timer);
  if (!effect.hasChildNodes()) effect.append(element("p", {}, "Planning again\u2026"));
  effect.ariaBusy = !settle;
  const found = await ask(`${API}/effect?settle=${settle}`, asked);
  if (!isCurrent(asked) || (settle && found.faults)) return;
  effect.ariaBusy = false;
  effect.innerHTML = found.html ?? ""; // Escaped by the server's templates.
  if (!settle) showFaults(form, found.faults);
  editing.shown = found.faults ? null : { asked, seen: found.seen, settled: found.settled };
  settleInTurn();
}

// The whole network takes a while, so one such request runs at a time, for the latest figures.
async function settleInTurn() {
  const shown = editing.shown;
  if (editing.settling || !shown || shown.settled || shown.tried || !isCurrent(shown.asked)) return;
  editing.settling = shown.tried = true;
  await preview(true);
  editing.settling = false;
  settleInTurn();
}

async function save() {
  const { asked, seen } = editing.shown;
  const entry = await ask(`${API}/changes`, { ...asked, seen, reason: form.elements.reason.value });
  if (entry.status === 409) {
    await Promise.all([preview(), renew()]);
    if (editing.shown) entry.faults[""] += " The effect above is now up to date. Look again, then confirm.";
  }
  showFaults(form, entry.faults);
  if (entry.faults) return form.querySelector('[aria-invalid="true"]')?.focus();
  await renew();
  editor.close();
  tell(`${entry.what}.`, entry.action === "change" ? takeBackButton(entry) : "");
}

form.oninput = ({ target }) => {
  if (target.name === "reason") return;
  nameUnit();
  byId("effect").ariaBusy = true;
  clearTimeout(editing.timer);
  editing.timer = setTimeout(preview, 300);
};

form.onsubmit = async (event) => {
  event.preventDefault();
  if (editing.saving) return;
  if (!form.elements.until.validity.valid) return showFaults(form, { until: "Finish the date, or clear it." });
  editing.saving = true;
  await (editing.shown && isCurrent(editing.shown.asked) ? save() : preview());
  editing.saving = false;
};

byId("cancel").onclick = () => editor.close();
editor.onclose = () => {
  clearTimeout(editing.timer);
  for (const input of byId("list").querySelectorAll("input")) input.value = input.defaultValue;
  returnFocus();
};
