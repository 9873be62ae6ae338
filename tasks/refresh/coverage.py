"""How much of the outside data the workspace now has."""

from endcap.data.film_history import COLUMNS, latest_versions
from endcap.data.refresh_report import RefreshReport, Table
from endcap.data.settings import FILE
from endcap.data.sources import geocoder, imdb, imdb_datasets, omdb, trends
from endcap.tasks.markdown import plain
from endcap.tasks.refresh.visit import Visit
from endcap.tasks.running import publish, step

TERMS = {"imdb": imdb.TERMS, "imdb_datasets": imdb_datasets.TERMS, "omdb": omdb.TERMS, "trends": trends.TERMS}


@step
def report_coverage(visit: Visit) -> RefreshReport:
    report = RefreshReport(visit.tallies, _coverage(visit), [*_terms(visit), *visit.notes])
    tables = [report.plan_table() if visit.dry else report.source_table(), report.coverage_table()]
    publish("refresh", "\n\n".join([*map(_markdown, tables), *map(plain, report.faults + report.notes)]))
    return report


def _terms(visit: Visit) -> list[str]:
    if not visit.sources.on:
        return [
            "No source is on, so nothing was asked. To turn one on, put `enabled = true` under a heading "
            f"such as [sources.wikidata] in {visit.root / FILE}. "
            "Read its terms in docs/outside-data.md first."
        ]
    credit = visit.sources.geocoder.enabled and visit.sources.geocoder.service == "nominatim"
    return [terms for name, terms in TERMS.items() if name in visit.sources.on] + [geocoder.CREDIT] * credit


def _coverage(visit: Visit) -> dict[str, tuple[int, int]]:
    items, stores, attention = visit.table("items"), visit.places(), visit.table("attention")
    films = items["film"].dropna().unique()
    facts = latest_versions(visit.table("films")).set_index("film").reindex(films)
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


def _markdown(table: Table) -> str:
    headers, rows = table
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [headers, ["---"] * len(headers), *rows])
