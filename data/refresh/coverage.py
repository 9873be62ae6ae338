"""How much of the outside data the workspace now has."""

from endcap.data.refresh.film_history import COLUMNS, latest_versions
from endcap.data.refresh.refresh_run import RefreshRun
from endcap.data.refresh.report import RefreshReport
from endcap.data.settings import FILE


def build_report(run: RefreshRun) -> RefreshReport:
    counts = {name: source.counts for name, source in run.sources.items()}
    return RefreshReport(counts, _coverage(run), [*_terms(run), *run.notes])


def _terms(run: RefreshRun) -> list[str]:
    if not run.sources:
        return [
            "No source is on, so nothing was asked. To turn one on, put `enabled = true` under a heading "
            f"such as [sources.wikidata] in {run.root / FILE}. "
            "Read its terms in docs/outside-data.md first."
        ]
    return [source.terms for source in run.sources.values() if source.terms]


def _coverage(run: RefreshRun) -> dict[str, tuple[int, int]]:
    items, stores, attention = run.table("items"), run.places(), run.table("attention")
    films = items["film"].dropna().unique()
    facts = latest_versions(run.table("films")).set_index("film").reindex(films)
    pairs = attention.loc[attention["film"].isin(films), ["film", "region"]].drop_duplicates()
    coverage = {"items with a film": (int(items["film"].count()), len(items))}
    coverage |= {f"films with {name}": (int(facts[name].count()), len(films)) for name in COLUMNS}
    coverage["world attention, by film"] = (int((pairs["region"] == "world").sum()), len(films))
    for level in ("country", "subdivision"):
        regions = stores[level].dropna().unique()
        have = int(pairs["region"].isin(regions).sum())
        coverage[f"{level} attention, by film and {level}"] = (have, len(films) * len(regions))
    return coverage | {
        f"stores with a {c}": (int(stores[c].count()), len(stores)) for c in ("country", "subdivision")
    }
