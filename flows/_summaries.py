"""What the scheduled runs publish, in Markdown."""

import json
from pathlib import Path

from endcap.plans.holds import Holds
from endcap.runtime.markdown import plain
from endcap.scheduling.intake import Intake


def describe_run(outcome: str, intake: Intake, holds: Holds, scores: list[str]) -> str:
    """What needs attention comes first."""
    lines = ["# Weekly run", "", plain(outcome)]
    sections = {
        "Held back": describe_holds(holds),
        "Needs attention": intake.troubles,
        "Scorecard": scores,
        "Ingested": intake.describe_taken(),
        "Notes": intake.notes,
    }
    for heading, entries in sections.items():
        if entries:
            lines += ["", f"## {heading}", "", *(f"- {plain(entry)}" for entry in dict.fromkeys(entries))]
    return "\n".join(lines)


def describe_holds(holds: Holds, most: int = 20) -> list[str]:
    advice = (
        "Mend the data or vouch for it, and run again. To send the orders as they are, "
        "release them in endcap review, or start the weekly run with release."
    )
    return [*holds.describe(most), advice] if holds else []


def describe_backtest(folder: Path) -> str:
    policies = json.loads((folder / "summary.json").read_text(encoding="utf-8"))["policies"]
    lines = ["# Backtest", "", "| Policy | Units sold | P |", "|---|--:|--:|"]
    for name, scores in policies.items():
        share = "n/a" if scores["P"] is None else f"{scores['P']:.3f}"
        lines.append(f"| {plain(name)} | {scores['units']:,.0f} | {share} |")
    return "\n".join([*lines, "", f"The report is {plain(folder / 'report.html')}."])
