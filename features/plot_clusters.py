"""Plot clusters: groups of films whose summaries use the same words."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from endcap.features.spectral import find_centres, main_directions, unit_rows
from endcap.numerics.imports import library

MOST_WORDS = 20_000


def plot_clusters(
    plots: Sequence[str | None], known: NDArray[np.bool_], width: int, seed: int
) -> NDArray[np.float32]:
    """How near (0 to 1) each plot is to each of `width` TF-IDF clusters, found among the `known` films only.

    A film without a plot gets NaN. A plot that shares no word with the known ones is near to no cluster.
    """
    texts = [plot.strip() if isinstance(plot, str) else "" for plot in plots]
    # Sorting makes the fit independent of the order of the rows.
    seen = sorted(text for text, is_known in zip(texts, known, strict=True) if is_known and text)
    nearness = np.zeros((len(texts), width), dtype=np.float32)
    words = _fit_words(seen) if width else None
    if words is not None:
        table = words.transform(seen)
        topics = main_directions(table, 2 * width, seed)
        centres = unit_rows(find_centres(unit_rows(table @ topics), width, seed))
        points = unit_rows(words.transform(texts) @ topics)
        nearness[:, : len(centres)] = np.einsum("ft,ct->fc", points, centres).clip(0, 1)
    nearness[[not text for text in texts]] = np.nan
    return nearness


def _fit_words(texts: list[str]) -> Any:
    words = library("sklearn.feature_extraction.text").TfidfVectorizer(
        stop_words="english", strip_accents="unicode", sublinear_tf=True, min_df=2, max_features=MOST_WORDS
    )
    try:
        return words.fit(texts)
    except ValueError:  # No two plots share a word.
        return None
