"""A scheduled week between the tables of a real PostgreSQL server."""

import pandas as pd
import pyarrow as pa
import pytest
import requests
from adbc_driver_postgresql import dbapi

from endcap import results
from endcap.data.errors import InputError
from endcap.data.ingest import ingest_files
from endcap.data.reading import read_table
from endcap.flows import schedule
from tests.postgres import PASSWORD, running_server
from tests.shops import monday, steady_sales

pytestmark = pytest.mark.slow

SALES = steady_sales({"007": 5, "8": 2, "9": 9}, stores=("1", "2", "3"), weeks=21)
STORES = pd.DataFrame({"store": ["1", "2", "3"], "capacity": 20})
POSITIONS = pd.DataFrame({"store": ["1", "2"], "item": "007", "on_hand": [2, 4]})
SETTINGS = "[model]\ntrees = 13\n[serve]\nsettle_seconds = 0\n"
HANG_UP = "pg_terminate_backend(pg_backend_pid())"


@pytest.fixture
def sql(postgres):
    """Run statements in a database that holds the shop's tables, and return the last one's rows."""

    def run(*statements):
        with dbapi.connect(postgres, autocommit=True) as connection, connection.cursor() as cursor:
            for statement in statements:
                cursor.execute(statement)
            return cursor.fetchall()

    run("DROP SCHEMA public CASCADE", "CREATE SCHEMA public")
    with dbapi.connect(postgres, autocommit=True) as connection, connection.cursor() as cursor:
        for name, frame in {"sales": SALES, "stock": POSITIONS}.items():
            cursor.adbc_ingest(name, pa.table(frame))
    run(
        "ALTER TABLE sales ALTER week TYPE date, ALTER sales TYPE numeric(9, 3)",
        "ALTER TABLE sales ALTER store TYPE int USING store::int",
        'CREATE TABLE orders (id serial, week date, store int, item varchar(9), "order" int, target int2)',
        "INSERT INTO orders (week, store, item) VALUES ('2020-01-06', 1, 'old')",
    )
    return run


@pytest.fixture
def workspace(tmp_path, postgres, prefect_server):
    """It lacks the last week, and has a wrong figure in the one before."""
    history = SALES[SALES["week"] < monday(20)]
    history = history.assign(sales=history["sales"] + (history["week"] == monday(19)))
    ingest_files(tmp_path / "ws", sales=history, stores=STORES)
    fetch = f'fetch.sales = "{postgres}?table=sales"\nfetch.positions = "{postgres}?query=stock"\n'
    queries = '[ingest.queries]\nstock = "SELECT * FROM stock;"\n'
    (tmp_path / "ws/endcap.toml").write_text(
        f'{SETTINGS}database = "{postgres}?table=orders"\n{fetch}{queries}'
    )
    return tmp_path / "ws"


def files_of(workspace):
    """Runs keep caches and leave locks, which are no part of the data."""
    kept = (path for path in workspace.rglob("*") if not {".locks", "scratch"} & set(path.parts))
    return {path: path.read_bytes() for path in kept if path.is_file()}


def test_a_week_from_tables_to_a_table_equals_the_week_from_files(workspace, sql, tmp_path, prefect_server):
    from_tables = schedule.weekly(workspace)
    for name, frame in {"sales": SALES, "stores": STORES, "positions": POSITIONS}.items():
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
        ingest_files(tmp_path / "files", **{name: tmp_path / f"{name}.csv"})
    (tmp_path / "files/endcap.toml").write_text(SETTINGS)
    from_files = schedule.weekly(tmp_path / "files")
    assert from_tables.read_bytes() == from_files.read_bytes()

    lines = results.orders(from_files)
    expected = [(monday(21).date(), *line) for line in lines[["store", "item", "order", "target"]].to_numpy()]
    listed = 'SELECT week, store::text, item, "order", target FROM orders ORDER BY 1, 2, 3'
    assert lines["order"].sum() > 0
    assert sql(listed)[1:] == sorted(expected)
    rows = sql("SELECT * FROM orders")
    schedule.weekly(workspace)
    assert sql("SELECT * FROM orders") == rows
    schedule.weekly(workspace, again=True)
    assert sql(listed)[1:] == sorted(expected)

    records = [
        requests.post(f"{prefect_server}/{kind}/filter", timeout=30).text
        for kind in ("flow_runs", "logs", "artifacts")
    ]
    assert "table=sales" in records[2].replace("\\\\", "")
    assert not any(PASSWORD in text for text in records)
    assert not any(PASSWORD.encode() in content for content in files_of(workspace).values())


def test_a_connection_that_is_killed_while_reading_changes_nothing(workspace, sql):
    sql(
        "ALTER TABLE sales RENAME TO kept",
        f"""CREATE VIEW sales AS SELECT date '{monday(20).date()}' AS week, n AS store, 'x' AS item,
            CASE WHEN n < 70000 THEN 1 ELSE {HANG_UP}::int END AS sales, repeat('x', 1000) AS padding
            FROM generate_series(1, 80000) n""",
    )
    before = files_of(workspace)
    with pytest.raises(ConnectionError, match=r"table=sales: .*Nothing was changed"):
        schedule.weekly(workspace)
    assert files_of(workspace) == before
    assert sql("SELECT item FROM orders") == [("old",)]


@pytest.mark.parametrize("when", ["IMMEDIATE", "DEFERRED"], ids=["inserting", "committing"])
def test_a_connection_that_is_killed_while_writing_changes_nothing(workspace, sql, when):
    orders = schedule.weekly(workspace)
    sql(
        f"CREATE FUNCTION hang_up() RETURNS trigger AS 'BEGIN PERFORM {HANG_UP}; END' LANGUAGE plpgsql",
        f"""CREATE CONSTRAINT TRIGGER kill AFTER INSERT ON orders DEFERRABLE INITIALLY {when}
            FOR EACH ROW EXECUTE FUNCTION hang_up()""",
    )
    sql("UPDATE stock SET on_hand = 9")
    rows, files = sql("SELECT * FROM orders"), files_of(orders.parent)
    with pytest.raises(ConnectionError, match=r"table=orders: .*Nothing was changed"):
        schedule.weekly(workspace)
    assert (sql("SELECT * FROM orders"), files_of(orders.parent)) == (rows, files)
    sql("DROP TRIGGER kill ON orders")
    schedule.weekly(workspace)
    assert orders.read_bytes() != files[orders]
    assert sql('SELECT sum("order") FROM orders') == [(results.orders(orders)["order"].sum(),)]


def test_postgresqls_own_types_are_read_as_they_are_meant(postgres, sql):
    sql("""CREATE TABLE things AS SELECT 4006381333931123456.00 AS item, 1.250 AS space, 2.5::money AS margin,
        ARRAY['DE', 'FR'] AS countries, gen_random_uuid() AS token, '{}'::jsonb AS more, true AS boxed""")
    [row] = read_table(f"{postgres}?table=public.things", "items")[0].itertuples()
    assert (row.item, row.space, row.margin, row.countries) == ("4006381333931123456", 1.25, 2.5, "DE|FR")


def test_trouble_with_the_server_is_explained(postgres, sql, tmp_path, monkeypatch):
    with pytest.raises(InputError, match='"Sales" does not exist'):
        ingest_files(tmp_path / "ws", sales=f"{postgres}?table=Sales")
    with pytest.raises(InputError, match="read-only transaction"):
        ingest_files(
            tmp_path / "ws",
            items=f"{postgres}?query=q",
            queries={"q": "SELECT nextval('orders_id_seq') item"},
        )
    with running_server() as stopped:
        monkeypatch.setenv("PGPASSWORD", "wrong")
        with pytest.raises(InputError, match=r"authentication failed.*PGPASSWORD"):
            ingest_files(tmp_path / "ws", sales=f"{stopped}?table=sales")
    with pytest.raises(ConnectionError, match="Check that the database is up"):
        ingest_files(tmp_path / "ws", sales=f"{stopped}?table=sales")
    assert not (tmp_path / "ws").exists()
