"""The weeks' plans as the record now has them, planned again only as far as a change reaches."""

import logging
import threading
from collections import OrderedDict
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.errors import InputError
from endcap.data.workspace.access import open_workspace
from endcap.data.workspace.plans import PLANS
from endcap.plans.audit import AuditTrail, Entry
from endcap.plans.holds import FOLDER as HELD
from endcap.plans.holds import read_holds
from endcap.plans.refusal import Refusal
from endcap.plans.replanning import is_constrained, replan_network, replan_stores
from endcap.plans.stored_run import StoredRun
from endcap.plans.week_plan import WeekPlan

# Up to this many lines, sharing out the supply again is too quick to be worth a first answer.
SETTLED_AT_ONCE = 4000
_KEPT_LINES, _KEPT_PLANS = 1_000_000, 3
_Key = tuple[Path, str]  # A run's folder, and the digest of the limits.


class Plans:
    """Shared by the requests of one app. All that it holds can be made again from the workspace."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._held: OrderedDict[_Key, WeekPlan] = OrderedDict()
        self._last_asked: dict[str, tuple[pd.DataFrame, _Key]] = {}
        self._approved: tuple[Entry, WeekPlan] | None = None
        self._holding, self._settling, self._in_background = (threading.Lock() for _ in range(3))

    def weeks(self) -> list[str]:
        """The latest first."""
        return sorted((path.stem for path in (self.root / PLANS).glob("????-??-??.parquet")), reverse=True)

    def known(self, week: str) -> str:
        if week not in self.weeks():
            raise Refusal(f"No orders have been planned for {week}.", status=404)
        return week

    def totals(self, week: str) -> dict[str, float]:
        """Of the orders that were last written or approved, and the units that were `held` back."""
        paths = self.root / PLANS / f"{week}.parquet", self.root / HELD / f"{week}.json"
        return _sum_sent(self.root, week, tuple(path.stat().st_mtime_ns for path in paths if path.exists()))

    def current(self, week: str, trail: AuditTrail) -> WeekPlan:
        if (stored := StoredRun.of(self.root, self.known(week))) is None:
            with open_workspace(self.root) as snapshot:
                return WeekPlan.of_figures(
                    self.root, week, snapshot.table("items").set_index("item")["title"]
                )
        approval = trail.approval(week)
        if not (approval or stored.can_replan) and WeekPlan.is_frozen(stored):
            # Reopened, with no forecast to work out its changes from. It can be approved again as it was.
            approval = next((e for e in trail.entries[::-1] if (e.week, e.action) == (week, "approve")), None)
        if approval:
            if (last := self._approved) is None or last[0] != approval:
                last = self._approved = approval, WeekPlan.thaw(stored, trail.up_to(approval).limits(week))
            return last[1]
        plan = self._under(stored, week, trail.limits(week))
        if not plan.settled and self._in_background.acquire(blocking=False):
            threading.Thread(target=self._settle_in_background, args=(plan,), daemon=True).start()
        return plan

    def _under(self, stored: StoredRun, week: str, changes: pd.DataFrame) -> WeekPlan:
        """Until the record grows, a trail gives the very same `changes`, and they are not looked at again."""
        asked, key = self._last_asked.get(week, (None, (Path(), "")))
        if asked is changes and key[0] == stored.folder and (plan := self._find(key)):
            return plan
        with self._holding:
            known = [plan for (folder, _), plan in self._held.items() if folder == stored.folder]
        base = known[-1] if known else self._hold(WeekPlan.of(stored))
        plan = self.revise(base, changes) if stored.can_replan else base
        self._last_asked[week] = changes, _key(plan)
        return plan

    def warm_up(self) -> None:
        """Load the latest week and the compiled kernels, so that the first change does not wait for them."""
        with suppress(InputError, OSError):  # The page that meets the fault will tell of it.
            for week in self.weeks()[:1]:
                plan = self.current(week, AuditTrail.of(self.root))
                if plan.stored and plan.stored.can_replan:
                    replan_stores(plan.stored, plan.lines, plan.limits, plan.stores.index[:1].tolist())

    def revise(self, base: WeekPlan, changes: pd.DataFrame) -> WeekPlan:
        """The plan under other changes: settled if that is known or quick, and else a first answer."""
        plan = replace(base, limits=(limits := base.resolve(changes)))
        if known := self._find(_key(plan)):
            return known
        assert base.stored
        both = pd.concat([base.limits, limits]).drop(columns="change")
        if not (stores := both.drop_duplicates(keep=False)["store"].unique().tolist()):
            return self._hold(plan)
        constrained = is_constrained(base.lines)
        if constrained and (len(base.lines) <= SETTLED_AT_ONCE or 2 * len(stores) > len(base.stores)):
            return self.settle(replace(plan, settled=False))
        lines, conflicts = replan_stores(base.stored, base.lines, limits, stores)
        # A conflict may name several stores, so only the whole network's plan words them rightly.
        own = base.lines["store"].isin(stores)
        tied = constrained or is_constrained(lines) or conflicts or (base.lines["is_conflict"][own] > 0).any()
        conflicts = list(dict.fromkeys([*base.conflicts, *conflicts]))
        plan = replace(plan, lines=lines, conflicts=conflicts, settled=base.settled and not tied)
        return self.settle(plan) if len(lines) <= SETTLED_AT_ONCE and not plan.settled else self._hold(plan)

    def settle(self, plan: WeekPlan) -> WeekPlan:
        """The plan that `replenish` makes with the same limits."""
        if plan.settled:
            return plan
        with self._settling:
            if (known := self._find(_key(plan))) and known.settled:
                return known
            assert plan.stored
            lines, conflicts = replan_network(plan.stored, plan.limits)
            return self._hold(replace(plan, lines=lines, conflicts=conflicts, settled=True))

    def _settle_in_background(self, plan: WeekPlan) -> None:
        try:
            self.settle(plan)
        except OSError:  # A new run has taken this one's place.
            logging.getLogger(__name__).debug("The plan was not settled.", exc_info=True)
        finally:
            self._in_background.release()

    def _find(self, key: _Key) -> WeekPlan | None:
        with self._holding:
            if found := self._held.get(key):
                self._held.move_to_end(key)
            return found

    def _hold(self, plan: WeekPlan) -> WeekPlan:
        with self._holding:
            if plan.settled or not (_key(plan) in self._held and self._held[_key(plan)].settled):
                self._held[_key(plan)] = plan
            sizes = np.cumsum([len(own.lines) + 10_000 for own in reversed(self._held.values())])
            for _ in range(np.count_nonzero(sizes[_KEPT_PLANS:] > _KEPT_LINES)):
                self._held.popitem(last=False)
        return plan


@lru_cache(maxsize=500)
def _sum_sent(root: Path, week: str, modified: tuple[int, ...]) -> dict[str, float]:
    lines = pd.read_parquet(root / PLANS / f"{week}.parquet")
    sent = read_holds(root, week).apply(lines.assign(value=0, reason=""))
    sums = sent[["target", "order", "pull", "expected_sales"]].sum()
    return dict(sums) | {"held": lines["order"].sum() - sums["order"]}


def _key(plan: WeekPlan) -> _Key:
    assert plan.stored
    return plan.stored.folder, plan.digest
