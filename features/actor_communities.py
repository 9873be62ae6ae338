"""Actor communities: groups of actors who tend to appear together."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from endcap.features.spectral import find_centres, main_directions, unit_rows
from endcap.numerics.imports import library


def actor_communities(
    actors: Sequence[str | None], known: NDArray[np.bool_], width: int, seed: int
) -> NDArray[np.float32]:
    """The share of each film's cast in each of `width` communities, found among the `known` films only.

    A film without a cast gets NaN. An actor who is in no known film is in no community.
    """
    casts = [_read_cast(text) for text in actors]
    # Sorting makes the fit independent of the order of the rows.
    seen = sorted(cast for cast, is_known in zip(casts, known, strict=True) if is_known and cast)
    community = _find_communities(seen, width, seed) if seen and width else {}
    shares = np.zeros((len(casts), width), dtype=np.float32)
    for row, cast in enumerate(casts):
        members = [community[name] for name in cast if name in community]
        shares[row] = np.bincount(members, minlength=width) / len(cast) if cast else np.nan
    return shares


def _read_cast(text: str | None) -> list[str]:
    if not isinstance(text, str):
        return []
    return sorted({name.strip().casefold() for name in text.split("|")} - {""})


def _find_communities(casts: list[list[str]], width: int, seed: int) -> dict[str, int]:
    """Regularised spectral clustering of the graph of who acted with whom."""
    films = Counter(name for cast in casts for name in cast)
    # An actor seen once links no films. They matter only while nobody has been seen twice.
    names = sorted(name for name, count in films.items() if count > 1) or sorted(films)
    column = {name: index for index, name in enumerate(names)}
    pairs = [(row, column[name]) for row, cast in enumerate(casts) for name in cast if name in column]
    roles = sparse.csr_array((np.ones(len(pairs)), tuple(np.array(pairs).T)), shape=(len(casts), len(names)))
    # roles.T @ roles is the graph, so its eigenvectors are the singular vectors of roles.
    balanced = _damping(roles.sum(axis=1)) @ roles @ _damping(roles.sum(axis=0))
    points = unit_rows(main_directions(balanced, width, seed))
    labels = library("scipy.cluster.vq").vq(points, find_centres(points, width, seed))[0]
    return dict(zip(names, labels.tolist(), strict=True))


def _damping(degrees: NDArray[np.float64]) -> sparse.dia_array:
    # Without the added mean, each small island of the graph would take a community for itself.
    return sparse.diags_array(1 / np.sqrt(degrees + degrees.mean()))
