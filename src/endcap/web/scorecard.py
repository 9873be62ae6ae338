"""The scorecard's routes. The page shows the last one at once, while a newer one is worked out."""

from concurrent import futures
from functools import lru_cache
from pathlib import Path
from threading import Lock
from typing import Literal

from fastapi import APIRouter, Request, Response

from endcap.data.settings import read_settings
from endcap.data.workspace.access import Snapshot, open_workspace
from endcap.evaluation.scorecard.card import NOTHING_YET, Scope, Scorecard, ScorecardSettings, sum_partition
from endcap.evaluation.scorecard.summary import describe_page
from endcap.plans.refusal import Refusal
from endcap.web.freshness import stamp_workspace
from endcap.web.rendering import Format, download, render

_SECONDS_TO_WAIT = 0.3

router = APIRouter()


class _Latest:
    """One workspace's scorecard. Scoring thousands of stores takes longer than a page may."""

    def __init__(self, root: Path) -> None:
        self._root, self._lock, self._card = root, Lock(), Scorecard.load(root)
        self._scoring: futures.Future[Scorecard] | None = None

    def read(self, seconds: float | None = _SECONDS_TO_WAIT) -> tuple[Scorecard | None, bool]:
        """The newest that is ready within `seconds`, and whether a newer one is coming."""
        with self._lock, open_workspace(self._root) as snapshot:
            scope = self._scope(snapshot)
            if not scope.weeks:
                return None, False
            if self._card and self._card.edition == scope.edition:
                return self._card, False
            if self._scoring is None:
                pool = futures.ThreadPoolExecutor(1)
                self._scoring = pool.submit(self._score)
                pool.shutdown(wait=False)
            elif seconds is not None:  # It has had its moment.
                seconds = 0
            scoring = self._scoring
        if not futures.wait([scoring], seconds).done:
            return self._card, True
        with self._lock:
            if self._scoring is scoring:
                self._scoring = None
                self._card = scoring.result()
        return self.read(seconds)

    def _scope(self, snapshot: Snapshot) -> Scope:
        return Scope.of(snapshot, read_settings(self._root, "scorecard", ScorecardSettings).weeks)

    def _score(self) -> Scorecard:
        with open_workspace(self._root) as snapshot:
            scope = self._scope(snapshot)
            return Scorecard.of_scope(
                snapshot,
                scope,
                lambda: [sum_partition(snapshot, n, scope.weeks) for n in snapshot.partitions],
            )


_latest_of = lru_cache(maxsize=4)(_Latest)


@router.get("/scorecard")
def show_scorecard(request: Request, store: str = "", item: str = "") -> Response:
    root = request.app.state.plans.root
    stamp, (card, is_scoring) = stamp_workspace(root), _latest_of(root).read()
    # With no stamp, the page keeps asking until the weeks are scored.
    state = {"section": "scorecard", "is_scoring": is_scoring, "stamp": "" if is_scoring else stamp}
    if card is None or card.sums.empty:
        return render(request, "no-scorecard.html", 200, why=NOTHING_YET, **state)
    with open_workspace(root) as snapshot:
        titles = snapshot.table("items").set_index("item")["title"]
    kind, name = ("store", store.strip()) if store.strip() else ("item", item.strip())
    unknown = name if name and name not in card.tables[kind].index else ""
    values = describe_page(card, titles, *((kind, name) if name and not unknown else ()))
    return render(request, "live-scorecard.html", 200, unknown=unknown, **state, **values)


@router.get("/scorecard.{ending}")
def download_scorecard(
    request: Request, ending: Format, by: Literal["week", "store", "item"] = "week"
) -> Response:
    card, _ = _latest_of(request.app.state.plans.root).read(None)
    if card is None or card.sums.empty:
        raise Refusal(NOTHING_YET, status=404)
    others = {f"By {key}": card.export(key) for key in card.tables if key != by and ending == "xlsx"}
    return download(card.export(by), f"scorecard.{ending}", f"By {by}", others)
