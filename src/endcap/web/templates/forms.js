// Forms are sent from here and stay on the page, so a refusal loses nothing that was typed.

async function ask(path, body) {
  const sending = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  try {
    const reply = await fetch(path, sending);
    const isJson = reply.headers.get("Content-Type")?.includes("json");
    return { ...(isJson ? await reply.json() : { faults: { "": await reply.text() } }), status: reply.status };
  } catch {
    return { faults: { "": "endcap does not answer. Try again when it is running: nothing is lost." } };
  }
}

function showFaults(form, faults = {}) {
  for (const place of form.querySelectorAll("[data-fault]")) {
    const name = place.dataset.fault;
    place.textContent = faults[name] ?? "";
    if (name) form.elements.namedItem(name).ariaInvalid = name in faults;
  }
}

addEventListener("submit", async (event) => {
  const form = event.target;
  if (!form.dataset.post) return;
  event.preventDefault();
  if (form.ariaBusy === "true") return;
  const [fields, state] = [new FormData(form), document.body.dataset.read ?? document.getElementById("status")?.dataset.state];
  const released = { release: fields.getAll("release"), release_lines: fields.getAll("release_lines").map((line) => JSON.parse(line)) };
  const body = { ...Object.fromEntries(fields), ...released, seen: state && JSON.parse(state).seen };
  form.ariaBusy = event.submitter.ariaDisabled = true;
  const { faults, status } = await ask(form.dataset.post, body);
  if (!faults) return location.reload();
  form.ariaBusy = event.submitter.ariaDisabled = false;
  showFaults(form, faults);
  form.querySelector('[aria-invalid="true"]')?.focus();
  if (status === 409) document.dispatchEvent(new Event("overtaken"));
});

addEventListener("change", ({ target }) => {
  for (const box of target.dataset.ticks ? target.form.querySelectorAll(`[name=${target.dataset.ticks}]`) : []) box.checked = target.checked;
});
