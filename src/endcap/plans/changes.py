"""Trying a change and making it, without overwriting what another planner did meanwhile."""

from dataclasses import dataclass

from pydantic import BaseModel

from endcap.data.workspace.access import open_workspace
from endcap.plans.audit import AuditTrail, Entry
from endcap.plans.current import Plans
from endcap.plans.effects import Effect, measure_effect, refuse_impossible
from endcap.plans.locks import amending
from endcap.plans.proposals import Proposal, Revision, work_out
from endcap.plans.refusal import Refusal, need_reason
from endcap.plans.stored_run import StoredRun
from endcap.plans.week_plan import WeekPlan


class Seen(BaseModel):
    """The run, and the last entry of the record, behind what the planner was looking at."""

    edition: str
    entry: int

    @classmethod
    def of(cls, plan: WeekPlan, trail: AuditTrail) -> "Seen":
        return cls(edition=plan.edition, entry=trail.last_of_orders.number if trail.last_of_orders else 0)


@dataclass(frozen=True)
class Preview:
    before: WeekPlan
    after: WeekPlan
    revision: Revision
    effect: Effect
    seen: Seen


def preview_change(plans: Plans, week: str, proposal: Proposal, settle: bool = False) -> Preview:
    """With `settle`, wait until the short supply is shared out again over the whole network."""
    trail = AuditTrail.of(plans.root)
    before = plans.current(week, trail)
    if locked := why_locked(before, trail):
        raise Refusal(locked, status=409)
    with open_workspace(plans.root) as snapshot:
        revision = work_out(proposal, before, trail, snapshot.calendar)
    after = plans.revise(before, revision.limits)
    if proposal.takes_back is None:
        refuse_impossible(before, after, revision)
    if settle or after.settled:
        before, after = plans.settle(before), plans.settle(after)
    effect = measure_effect(before, after, revision)
    return Preview(before, after, revision, effect, Seen.of(before, trail))


def make_change(plans: Plans, week: str, proposal: Proposal, seen: Seen, who: str) -> Entry:
    preview = preview_change(plans, week, proposal)
    revision, taking_back = preview.revision, proposal.takes_back is not None
    reason = need_reason(proposal.reason) if proposal.reason or not taking_back else ""
    targets = {"before": preview.before.lines["target"], "after": preview.after.lines["target"]}
    rows = revision.rows.drop(columns=list(targets), errors="ignore")
    places = preview.after.index.locate(rows)
    rows = rows.assign(**{name: own.reindex(places).to_numpy() for name, own in targets.items()})
    with amending(plans.root) as trail:
        refuse_if_overtaken(trail, week, seen, set(rows["store"]))
        entry = trail.draft(
            who=who,
            action="take back" if taking_back else "change",
            week=week,
            what=revision.what,
            reason=reason,
            last_week=revision.last_week,
            takes_back=proposal.takes_back,
            run=preview.before.run,
            figures=preview.effect.totals,
        )
        return trail.append(entry, rows)


def why_locked(plan: WeekPlan, trail: AuditTrail) -> str | None:
    if approval := trail.approval(plan.week):
        return f"{approval.who} has approved these orders. Reopen them to make a change."
    if plan.stored is None or not plan.stored.can_replan:
        return "This week's forecast is not stored. To change its orders, plan it again."
    return None


def refuse_if_overtaken(trail: AuditTrail, week: str, seen: Seen, stores: set[str] | None = None) -> None:
    """Others' changes are in the way only in `stores`, if those are given."""
    stored = StoredRun.of(trail.root, week)
    if stored is None or stored.folder.name != seen.edition:
        raise Refusal("Meanwhile the week was planned again.", status=409)
    for entry in reversed(trail.since(seen.entry)):
        if entry.is_of_purchases or entry.week > week:
            continue
        of_lines = entry.action in ("change", "take back")
        if not (of_lines and stores and stores.isdisjoint(trail.rows(entry)["store"])):
            raise Refusal(f"Meanwhile, by {entry.who}: {entry.what}.", status=409)
