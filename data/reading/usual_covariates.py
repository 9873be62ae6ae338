"""Columns of the sales that plainly hold prices and promotions, and so need not be named."""

import re
from collections.abc import Collection

from endcap.data.reading.grid import Head
from endcap.data.reading.layout import Layout
from endcap.data.reading.samples import holds_flags, holds_numbers, holds_shares
from endcap.data.reading.synonyms import RECEIPT_HEADERS, plain_name, squash

_PLANNED = re.compile(
    r"(unit|sell|selling|sale|sales|retail|shelf|list|regular|base|item|promo|avg|average)?price(perunit)?"
    r"|(verkaufs|stuck|einzel)?preis|prix|precio|discount(pct|percent|percentage|rate|depth)"
    r"|(is|on|in|has)?(promo(tion)?|promoted|deal|feat(ure)?d?|display|offer|flyer|tpr|aktion)(flag|ind|yn)?"
)


def covariate_name(header: str) -> str:
    return plain_name(re.sub(r"[(\[].*", "", header))


def find_covariates(layout: Layout, below: Head, turned_off: Collection[str]) -> dict[str, int]:
    """By name, their positions. On a receipt a price may be the line's total, so none is taken there."""
    if layout.weeks or any(squash(header) in RECEIPT_HEADERS for header in layout.headers):
        return {}
    found: dict[str, int] = {}
    for at, header in enumerate(layout.headers):
        name, is_share = covariate_name(header), "%" in header or holds_shares(below, at)
        # A discount in money grows with the sales, and is known only with them.
        planned = _PLANNED.fullmatch(squash(header)) or (squash(header) == "discount" and is_share)
        is_free = at not in layout.used and name not in turned_off
        if planned and is_free and (holds_numbers(below, at) or holds_flags(below, at)):
            found.setdefault(name, at)
    return found
