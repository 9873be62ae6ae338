"""check, ingest and export, as a user calls them."""

import subprocess
import sys

import pytest
from typer.testing import CliRunner

from endcap.cli.main import app
from endcap.data.errors import InputError

UNTIDY = "Datum;Filiale;Was;Menge;Preis\n22.01.2024;Köln;=1+1;2;1,5\n15.01.2024;Köln;007;1;1,25\n"
CLEAN = """week,store,item,sales,stock,sold_out,price
2024-01-15,Köln,007,1,,,1.25
2024-01-22,Köln,'=1+1,2,,,1.5
"""
FLAGS = ["--column", "item=Was", "--column", "price=Preis", "--covariates", "price"]


@pytest.fixture
def sales(tmp_path):
    (tmp_path / "sales.csv").write_text(UNTIDY, encoding="cp1252")
    return tmp_path / "sales.csv"


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.slow
def test_check_prints_only_the_table_on_standard_output_and_never_loads_prefect(sales):
    script = "import sys; sys.modules['prefect'] = None; from endcap.cli.main import main; main()"
    command = [sys.executable, "-c", script, "check", sales, "--as", "sales", "--print", *FLAGS]
    done = subprocess.run(command, capture_output=True, check=True)
    assert done.stdout.decode() == CLEAN
    assert b'"Menge" as sales' in done.stderr


def test_ingest_then_export(sales, tmp_path, prefect_server):
    assert "holds 2 weeks of sales" in run("ingest", tmp_path / "ws", "--sales", sales, *FLAGS).stdout
    assert run("export", tmp_path / "ws", "sales").stdout == CLEAN
    run("export", tmp_path / "ws", "sales", "--out", tmp_path / "sales.xlsx")
    again = run("check", tmp_path / "sales.xlsx", "--as", "sales", "--print", "--covariates", "price")
    assert again.stdout == CLEAN


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        (["ingest", "ws"], "Name a file"),
        (["ingest", "ws", "--sales", "absent.csv"], "does not exist"),
        (["ingest", "ws", "--sales", "sales.csv", "--dates", "weekly"], "--dates is 'weekly'"),
        (["check", "sales.csv", "--as", "sale"], "is not a table"),
        (["check", "sales.csv", "--as", "sales", "--column", "Was"], "NAME=HEADER"),
        (["export", "ws", "sales"], "is not a workspace"),
    ],
)
def test_a_slip_in_the_command_is_explained(sales, monkeypatch, arguments, advice):
    monkeypatch.chdir(sales.parent)
    with pytest.raises(InputError, match=advice):
        run(*arguments)
    assert list(sales.parent.iterdir()) == [sales]
