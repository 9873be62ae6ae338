"""The weeks' plans as the record now has them, planned again only as far as a change reaches."""

import logging
import threading
from collections import OrderedDict
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from endcap.data.errors import InputError
from endcap.data.workspace.access import open_workspace
from endcap.data.workspace.plans import PLANS
from endcap.plans.audit import AuditTrail, Entry
from endcap.plans.holds import read_holds
from endcap.plans.refusal import Refusal
from endcap.plans.replanning import is_constrained, replan_network, replan_stores
from endcap.plans.stored_run import StoredRun
from endcap.plans.week_plan import WeekPlan

# Up to this many lines, sharing out the supply again is too quick to be worth a first answer.
SETTLED_AT_ONCE = 4000
_KEPT_LINES, _KEPT_PLANS = 1_000_000, 3


class Plans:
    """Shared by the requests of one app. All that it holds can be made again from the workspace."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._held: OrderedDict[tuple[Path, str], WeekPlan] = OrderedDict()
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
        lines, holds = pd.read_parquet(self.root / PLANS / f"{week}.parquet"), read_holds(self.root, week)
        sent = holds.apply(lines.assign(value=0, reason=""))[
            ["target", "order", "pull", "expected_sales"]
        ].sum()
        return dict(sent) | {"held": lines["order"].sum() - sent["order"]}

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
        limits = trail.limits(week)
        with self._holding:
            known = [plan for (folder, _), plan in self._held.items() if folder == stored.folder]
        base = known[-1] if known else self._hold(WeekPlan.of(stored))
        plan = self.revise(base, limits) if stored.can_replan else base
        if not plan.settled and self._in_background.acquire(blocking=False):
            threading.Thread(target=self._settle_in_background, args=(plan,), daemon=True).start()
        return plan

    def warm_up(self) -> None:
        """Load the latest week and the compiled kernels, so that the first change does not wait for them."""
        with suppress(InputError, OSError):  # The page that meets the fault will tell of it.
            for week in self.weeks()[:1]:
                plan = self.current(week, AuditTrail.of(self.root))
                if plan.stored and plan.stored.can_replan:
                    replan_stores(plan.stored, plan.lines, plan.limits, plan.stores.index[:1].tolist())

    def revise(self, base: WeekPlan, limits: pd.DataFrame) -> WeekPlan:
        """The plan under other limits: settled if that is known or quick, and else a first answer."""
        plan = replace(base, limits=limits)
        if known := self._find(plan):
            return known if known.limits.equals(limits) else self._hold(replace(known, limits=limits))
        assert base.stored
        both = pd.concat([base.limits, limits]).drop(columns="change")
        stores = both.drop_duplicates(keep=False)["store"].unique().tolist()
        constrained = is_constrained(base.lines)
        if constrained and (len(base.lines) <= SETTLED_AT_ONCE or 2 * len(stores) > len(base.stores)):
            return self.settle(replace(plan, settled=False))
        lines, conflicts = replan_stores(base.stored, base.lines, limits, stores)
        apart = base.settled and not constrained and not is_constrained(lines)
        kept = [text for text in base.conflicts if not _names_any(text, stores)]
        plan = replace(plan, lines=lines, conflicts=kept + conflicts, settled=apart)
        return self.settle(plan) if len(lines) <= SETTLED_AT_ONCE else self._hold(plan)

    def settle(self, plan: WeekPlan) -> WeekPlan:
        """The plan that `replenish` makes with the same limits."""
        if plan.settled:
            return plan
        with self._settling:
            if (known := self._find(plan)) and known.settled:
                return replace(known, limits=plan.limits)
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

    def _find(self, plan: WeekPlan) -> WeekPlan | None:
        with self._holding:
            if found := self._held.get(key := _key(plan)):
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


def _key(plan: WeekPlan) -> tuple[Path, str]:
    assert plan.stored
    return plan.stored.folder, plan.digest


def _names_any(conflict: str, stores: list[str]) -> bool:
    return conflict.startswith(
        tuple(f"Store {store}{end}" for store in stores for end in (", item ", ", shelf ", " ("))
    )
