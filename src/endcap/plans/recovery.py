"""Finishing, or taking back, whatever a crash cut off as it was sent."""

from pathlib import Path

from endcap.plans import order_tables
from endcap.plans.locks import amending, complete_if_cut_off
from endcap.plans.purchases import sending


def recover(root: Path) -> list[str]:
    """Orders and purchases alike. Return a warning for each table that is still out of reach."""
    complete_if_cut_off(root)
    faults = []
    if order_tables.unconfirmed_weeks(root):
        with amending(root):
            faults = order_tables.restore_tables(root)
    return [*faults, *recover_purchases(root)]


def recover_purchases(root: Path) -> list[str]:
    """Their tables alone, so that a buyer does not wait for the database of the stores' orders."""
    if not sending.unconfirmed_weeks(root):
        return []
    with amending(root):
        return sending.restore_purchase_tables(root)
