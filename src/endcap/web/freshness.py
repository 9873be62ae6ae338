"""How an open page learns that what it shows has changed."""

from pathlib import Path

from endcap.data.workspace.manifest import MANIFEST
from endcap.data.workspace.plans import PLANS
from endcap.plans.audit import AuditTrail


def stamp_workspace(root: Path) -> str:
    """Differs after an ingest, a run, and each entry of the record. Take it before reading what is shown."""
    times = [path.stat().st_mtime_ns for path in (root / MANIFEST, root / PLANS) if path.exists()]
    return "-".join(map(str, [AuditTrail.of(root).last_number, *times]))
