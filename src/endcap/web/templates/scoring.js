// While the weeks are being scored, ask until they are.
(async () => {
  const notice = document.getElementById("scoring");
  while (notice) {
    await new Promise((resume) => setTimeout(resume, 1000));
    const { is_scoring, faults } = await ask("/api/scorecard");
    if (faults) return (notice.textContent = faults[""]);
    if (!is_scoring) return location.reload();
  }
})();
