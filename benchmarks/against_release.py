"""`replenish` on a large simulated network, against an earlier release.

    git worktree add ../released COMMIT && make -C ../released install
    python benchmarks/against_release.py ../released --stores 20000

The release builds the workspace, and both order from it. A small network
goes first, so that no kernel is compiled on the clock.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parents[1]
_BUILD = "print(json.dumps(str(scale.build({stores}, Path({folder!r})))))"
_ORDER = (
    "from endcap.flows import replenish; from time import perf_counter as now; own = Path({workspace!r}); "
    "start = now(); replenish.fn(own, out=own.with_suffix('.csv')); "
    "print(json.dumps([now() - start, measuring.peak_gb()]))"
)


def run(checkout: Path, code: str) -> str:
    python = sys.executable if checkout == HERE else checkout / ".venv" / "bin" / "python"
    command = [python, "-c", f"import json, measuring, scale; from pathlib import Path; {code}"]
    done = subprocess.run(command, cwd=checkout / "benchmarks", check=True, stdout=subprocess.PIPE, text=True)
    return done.stdout.splitlines()[-1]


def compare(released: Path, stores: int) -> list[list[float]]:
    """Seconds and GB of the release, and of this code."""
    with tempfile.TemporaryDirectory() as folder:
        workspace = json.loads(run(released, _BUILD.format(stores=stores, folder=folder)))
        return [json.loads(run(code, _ORDER.format(workspace=workspace))) for code in (released, HERE)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("released", type=Path, help="a checkout of the release, with its .venv")
    parser.add_argument("--stores", type=int, default=20_000)
    given = parser.parse_args()
    compare(given.released.resolve(), 4)
    theirs, ours = compare(given.released.resolve(), given.stores)
    print(f"The release: {theirs[0]:.0f} s, {theirs[1]:.2f} GB")
    print(f"This code: {ours[0]:.0f} s, {ours[1]:.2f} GB, {ours[0] / theirs[0]:.2f} times as long")


if __name__ == "__main__":
    main()
