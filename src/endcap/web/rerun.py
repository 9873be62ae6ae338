"""Forecasting and planning a week again from the data as it now is, with the last run's options."""

import subprocess
import sys
import threading
from pathlib import Path

from endcap.plans.approval import own_outputs, warehouse_file
from endcap.plans.outbox import Consignment
from endcap.plans.refusal import Refusal
from endcap.plans.week_plan import WeekPlan

_OPTIONS = ("policy", "lead_weeks", "trees", "seed", "pull_cost", "holding_cost", "service_level")
_COMMAND = "from endcap.cli.main import main; main()"


class Rerun:
    """One `endcap replenish` at a time, in a process of its own so that the app stays quick."""

    def __init__(self, root: Path) -> None:
        self._root, self._running = root, threading.Lock()
        self.fault = ""

    @property
    def is_running(self) -> bool:
        return self._running.locked()

    def start(self, plan: WeekPlan) -> None:
        if plan.stored is None:
            raise Refusal("This week's run is not stored. Run endcap replenish for it.", status=409)
        settings = plan.as_run.summary["record"]["settings"]
        options = {name: settings.get(name) for name in _OPTIONS} | plan.stored.given_files()
        own, sent = own_outputs(self._root, plan), warehouse_file(self._root, plan.week)
        draft = Consignment(self._root, plan.week, sent).draft
        options |= {"week": plan.week, "out": own.orders if own else draft}
        flags = [
            f"--{name.replace('_', '-')}={value}" for name, value in options.items() if value is not None
        ]
        flags += ["--no-pull"] * settings.get("no_pull", False)
        if not self._running.acquire(blocking=False):
            raise Refusal("The week is being planned again already.", status=409)
        self.fault = ""
        threading.Thread(target=self._run, args=(flags,), daemon=True).start()

    def _run(self, flags: list[str]) -> None:
        try:
            command = [sys.executable, "-P", "-c", _COMMAND, "replenish", str(self._root), *flags]
            ended = subprocess.run(
                command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
            )
            if ended.returncode:
                self.fault = (ended.stderr.strip().splitlines() or ["The run was killed."])[-1]
        finally:
            self._running.release()
