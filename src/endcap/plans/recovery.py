"""Finishing, or taking back, whatever a crash cut off as it was sent."""

from pathlib import Path

from endcap.plans import order_tables
from endcap.plans.locks import amending, complete_if_cut_off
from endcap.plans.purchases import sending


def recover(root: Path) -> list[str]:
    """Orders and purchases alike. Return a warning for each table that is still out of reach."""
    complete_if_cut_off(root)
    if not (order_tables.unconfirmed_weeks(root) or sending.unconfirmed_weeks(root)):
        return []
    with amending(root):
        return [*order_tables.restore_tables(root), *sending.restore_purchase_tables(root)]
