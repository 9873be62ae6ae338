import numpy as np
import pandas as pd
from sklearn.feature_extraction.text import TfidfVectorizer

from endcap.features.likenesses import NEIGHBOURS, compare_items, title_vectors


def catalogue(count, rng):
    words = np.array([f"{one}{other}" for one in "abcdef" for other in "ghijk"])
    titles = [" ".join(rng.choice(words, rng.integers(4))) or None for _ in range(count)]
    kinds = {"medium": rng.choice(["dvd", "cd", None], count), "brand": rng.choice(list("uvwxy"), count)}
    release = pd.Series(pd.Timestamp("2024-01-01"), range(count)).where(rng.random(count) < 0.7)
    return pd.DataFrame({"title": titles, "release": release, **kinds})


def test_titles_weigh_as_in_scikit_learn_and_brackets_do_not_count():
    titles = catalogue(200, np.random.default_rng(0))["title"]
    plain = TfidfVectorizer(binary=True).fit(titles[:150].dropna()).transform(titles.fillna(""))
    found = title_vectors(titles.str.upper() + " (Blu-ray) 2", titles[:150])
    np.testing.assert_allclose(found.toarray(), plain.toarray(), atol=1e-6)
    assert title_vectors(titles[:0].reindex([0]), titles[:0]).nnz == 0


def test_neighbours_equal_those_from_a_table_of_all_pairs():
    rng = np.random.default_rng(1)
    items, start = catalogue(300, rng), rng.integers(1, 60, 300)
    known, new = start + 3 * items["release"].isna().to_numpy(), np.flatnonzero(start > 10)
    neighbours, weights, editions, relative, likeness = compare_items(items, items, new, start, known)

    vectors = title_vectors(items["title"], items["title"]).toarray()
    title, earlier, kind = vectors[new] @ vectors.T, known < start[new, None], 1.0
    for name in ("medium", "brand"):
        codes = pd.factorize(items[name])[0]
        kind = kind * np.where((codes[new, None] == codes) | (codes[new, None] < 0), 1, 0.03)
    recent = earlier * (start > 10) * 0.5 ** ((start[new, None] - start) / 52)
    alike = title**2 * (title > 0.15) * np.sqrt(recent)
    for by, plain in enumerate((kind * recent, alike, alike * kind)):
        np.testing.assert_allclose(weights[by, new], -np.sort(-plain)[:, :NEIGHBOURS], rtol=1e-5)
        theirs = np.take_along_axis(plain, neighbours[by, new], axis=1) * (weights[by, new] > 0)
        np.testing.assert_allclose(weights[by, new], theirs, rtol=1e-5)
    same = (title >= 0.6) & (start[new, None] == start) & items["release"].notna().to_numpy()
    assert editions[new].tolist() == same.sum(axis=1).tolist()
    np.testing.assert_allclose(likeness[new], (title * earlier).max(axis=1), rtol=1e-5)
    np.testing.assert_allclose(
        (title * earlier)[np.arange(len(new)), relative[new]], likeness[new], rtol=1e-5
    )
