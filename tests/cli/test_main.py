import os
import subprocess
import sys
from importlib.metadata import version

import pytest

from endcap.cli import bars, main
from endcap.cli.terminal import show_table
from endcap.data.errors import InputError
from endcap.runtime.progress import progress


def python(code, *arguments, **options):
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_help_lists_every_command_and_loads_nothing_heavy():
    code = (
        "import atexit, sys; atexit.register(lambda: print('Loaded:', *sys.modules))\n"
        "from endcap.cli.main import main; main()"
    )
    text, loaded = python(code, "--help").split("Loaded:")
    assert "replenish" in text
    assert not {"prefect", "pandas", "numpy", "pyarrow", "pydantic", "numba"} & set(loaded.split())


def test_version(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["endcap", "--version"])
    with pytest.raises(SystemExit, match="0"):
        main.main()
    assert capsys.readouterr().out == f"endcap {version('endcap')}\n"


@pytest.mark.parametrize(("kind", "code"), [(InputError, 2), (OSError, 1)])
def test_an_error_is_one_line_that_cannot_steer_the_terminal(monkeypatch, capsys, kind, code):
    def fail():
        raise kind("[red]\x1b[2J is not a date.")

    monkeypatch.setattr(main, "app", fail)
    with pytest.raises(SystemExit, match=str(code)):
        main.main()
    assert capsys.readouterr().err == "Error: [red]\\x1b[2J is not a date.\n"


def test_a_table_lines_up_numbers_and_wide_characters(capsys):
    show_table(["Item", "Units"], [["七人の侍", "1,204"], ["Up\nlift", 7]])
    assert capsys.readouterr().out.splitlines() == [
        "Item      Units",
        "--------  -----",
        "七人の侍  1,204",
        "Up lift       7",
    ]


def test_progress_in_a_log_is_plain_lines(monkeypatch, capsys):
    monkeypatch.setattr(bars, "SECONDS_BETWEEN_LINES", 0)
    monkeypatch.setattr(bars, "_since", lambda started: "1 s")
    monkeypatch.setattr(bars, "_duration", lambda seconds: "2 s")
    with bars.showing_progress(), progress("Weeks", 2) as advance:
        advance()
        advance()
    assert capsys.readouterr() == (
        "",
        "Weeks...\nWeeks: 1 of 2 after 1 s, about 2 s left\nWeeks: done in 1 s\n",
    )


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME moves the user's cache only on Linux")
@pytest.mark.slow
def test_a_read_only_install_compiles_once(tmp_path):
    (tmp_path / "adding.py").write_text(
        "from endcap.numerics.compiled import kernel\n@kernel\ndef add(a, b):\n    return a + b\n"
    )
    (tmp_path / "__pycache__").touch()  # A file in its place stops root too, as permissions would not.
    code = "from adding import add; add(1, 2); print(sum(add.stats.cache_hits.values()))"
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    assert [python(code, cwd=tmp_path, env=environment) for _ in range(2)] == ["0\n", "1\n"]


def test_running_out_of_memory_is_one_line_with_a_remedy(monkeypatch, capsys):
    monkeypatch.setattr(main, "app", lambda: bytearray(2**62))
    with pytest.raises(SystemExit, match="1"):
        main.main()
    assert capsys.readouterr().err.startswith("Error: The memory ran out. Use fewer --threads")
