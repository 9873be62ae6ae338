// An approval must be of what she has read. When the plan moves, the page says so and its ticks are cleared.

document.addEventListener("renewed", ({ detail: { before } }) => {
  const [{ seen }, notice] = [shownState(), document.getElementById("renewed")];
  const isReplanned = seen.edition !== before.seen.edition;
  if (!isReplanned && seen.entry === before.seen.entry) return;
  const news = isReplanned ? "The week has been planned again." : `Meanwhile, by ${document.getElementById("status").dataset.latest}`;
  notice.textContent = `${news} This page shows the orders as they now are.`;
  notice.hidden = false;
  notice.scrollIntoView({ block: "nearest" });
});

document.addEventListener("renewed", ({ detail: { before, refusal } }) => {
  const isNews = JSON.stringify(shownState().seen) !== JSON.stringify(before.seen);
  // She may have been about to press the button, so it asks once more. Not so if she was waiting for a run.
  if (refusal) delete document.body.dataset.read;
  else if (isNews && !before.running) document.body.dataset.read ??= JSON.stringify(before);
});
