""" "Plan again": a run in a process of its own, so that the app stays quick."""

import subprocess
import sys
import threading
from pathlib import Path

from filelock import FileLock, Timeout

from endcap.data.workspace.access import open_workspace
from endcap.data.workspace.locks import file_lock
from endcap.plans.locks import PLANNING_AGAIN, amending
from endcap.plans.plan_again import repeat_run
from endcap.plans.refusal import Refusal

_PROGRAM = """
import sys
from endcap.flows._replenish import plan_again
try:
    print(plan_again(*sys.argv[1:]))
except (ValueError, OSError) as error:
    sys.exit(" ".join(str(error).split()))
"""


class Rerun:
    """`planned` is the week that the last one planned, or `fault` why it planned none."""

    def __init__(self, root: Path) -> None:
        self._root = root
        self.planned = self.fault = ""

    def start(self, week: str, who: str) -> None:
        """From now on no approval is taken, although the run's process needs some seconds to start."""
        lock = file_lock(self._root, PLANNING_AGAIN)
        with open_workspace(self._root) as snapshot, amending(self._root) as trail:
            repeat_run(snapshot, week)  # For its refusals.
            try:
                lock.acquire(timeout=1)
            except Timeout:
                raise Refusal("The week is being planned again already.", status=409) from None
            self.planned = self.fault = ""
            threading.Thread(target=self._run, args=(week, lock), daemon=True).start()
            what = "Started a run on the latest data"
            trail.append(trail.draft(who=who, action="plan again", week=week, what=what))

    def _run(self, week: str, lock: FileLock) -> None:
        try:
            command = [sys.executable, "-P", "-c", _PROGRAM, str(self._root), week]
            ended = subprocess.run(
                command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace"
            )
            if ended.returncode:
                self.fault = (ended.stderr.strip().splitlines() or ["The run was killed."])[-1]
            else:
                self.planned = ended.stdout.split()[-1]
        finally:
            lock.release()
