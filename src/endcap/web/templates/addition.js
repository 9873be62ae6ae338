// The panel that adds an item to a store's list.

const [adder, addition, addedStore, addedItem] = ["adder", "addition", "add-store", "add-what"].map(byId);
const addButton = element("button", { id: "add-item" }, "Add an item\u2026");
byId("print").before(addButton);

async function suggest() {
  const asked = () => String(new URLSearchParams({ store: addedStore.value, item: addedItem.value }));
  const query = asked();
  const { stores, items } = await ask(`${API}/additions?${query}`);
  if (!stores || query !== asked()) return;
  byId("add-stores").replaceChildren(...stores.map((store) => new Option("", store)));
  byId("add-items").replaceChildren(...items.map(([item, title]) => new Option(title, item)));
}

addButton.onclick = () => {
  addition.reset();
  showFaults(addition);
  addedStore.value = list.found.store ? list.state.store : "";
  addedItem.value = list.state.item;
  adder.showModal();
  (list.found.store ? addedItem : addedStore).focus();
  suggest();
};

addition.oninput = ({ target }) => target.name === "reason" || suggest();
addition.onsubmit = async (event) => {
  event.preventDefault();
  if (addition.ariaBusy === "true") return;
  addition.ariaBusy = true;
  const entry = await ask(`${API}/additions`, Object.fromEntries(new FormData(addition)));
  addition.ariaBusy = false;
  showFaults(addition, entry.faults);
  if (entry.faults) return addition.querySelector('[aria-invalid="true"]')?.focus();
  adder.close();
  await renew();
  tell(`${entry.what}. Its line comes when the week has been planned again.`);
};

byId("add-cancel").onclick = () => adder.close();
document.addEventListener("listed", () => (addButton.hidden = isLocked() || !byId("status").dataset.isLatest));
