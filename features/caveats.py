"""What a run should tell its user about the data that it had."""

import numpy as np

from endcap.data.reading.findings import counted
from endcap.features.context import ESTIMATED_WEEKS_OF_STOCK, FeatureContext
from endcap.features.families import PAPER_FAMILIES
from endcap.features.matrix import FeatureMatrix
from endcap.panel.as_of import ALWAYS
from endcap.panel.totals import ROWS


def describe_data(context: FeatureContext, design: FeatureMatrix | None) -> list[str]:
    """`design` holds the features that the last week's model had, if the run has a model."""
    network, notes = context.network, list(context.snapshot.notes)
    if design is not None and (
        absent := [name for name in PAPER_FAMILIES[1:] if name not in design.families]
    ):
        notes.append(f"These families of features have no data and are left out: {', '.join(absent)}.")
    if network.above_stock:
        notes.append(
            f"{network.above_stock:,} rows sold more than their opening stock. That means a delivery during "
            "the week, so their demand is taken to be at least the opening stock."
        )
    if not context.as_of.live:
        notes += _describe_leaks(context)
        unstated = network.stores[context.stores["capacity"].isna().to_numpy()]
        if len(unstated):
            named = ", ".join(unstated[:5]) + (
                f" and {len(unstated) - 5:,} more" if len(unstated) > 5 else ""
            )
            notes.append(
                f"No capacity is given for stores {named}. Each is taken to hold "
                f"{ESTIMATED_WEEKS_OF_STOCK} times its median weekly sales of the half year before."
            )
    return notes


def _describe_leaks(context: FeatureContext) -> list[str]:
    notes, films, network = [], context.films, context.network
    if undated := int(np.sum(films.seen_in == ALWAYS)):
        notes.append(
            f"{undated:,} films have facts with no as_of date, which count as always known. "
            "Today's votes and grosses flatter the past, so new releases may score too well."
        )
    late = np.setdiff1d(films.film, films.film[films.seen_in <= context.as_of.seen(context.as_of.last)])
    if len(late):
        notes.append(
            f"The facts of {counted(len(late), 'film')} are dated after the last decision, and are not used."
        )
    if context.attention.first_week <= context.as_of.last:
        notes.append(
            "Attention is used only once its week has ended. If its source scaled each series by a later "
            "peak, as a Google Trends export does, its level still hints at the future."
        )
    if context.snapshot.covariates and network.implied_zeros > 0.01 * network.item_totals[ROWS].sum():
        notes.append(
            f"The covariates ({', '.join(context.snapshot.covariates)}) exist only where something sold. "
            "A value that changes then gives a sale away, which flatters the policies that use them. "
            "Add rows with zero sales, and their planned values, to close this leak."
        )
    return notes
