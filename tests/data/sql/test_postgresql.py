"""Encodings, types and rights of a real PostgreSQL server."""

import pandas as pd
import pytest
from adbc_driver_postgresql import dbapi

from endcap.data.errors import InputError
from endcap.data.reading import read_table
from endcap.data.writing import check_suffix, write_table
from tests.postgres import PASSWORD

pytestmark = pytest.mark.slow

ORDERS = pd.DataFrame({"week": [pd.Timestamp("2024-01-01")], "store": "Köln", "item": "1234567", "order": 2})


def run(address, *statements):
    with dbapi.connect(address, autocommit=True) as connection, connection.cursor() as cursor:
        for statement in statements:
            cursor.execute(statement)
        return cursor.fetchall()


def test_a_database_that_is_not_utf8_keeps_its_accents(postgres):
    run(postgres, "CREATE DATABASE old ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0")
    old = postgres.removesuffix("postgres") + "old"
    write_table(ORDERS, f"{old}?table=orders")
    assert run(old, "SELECT length(store), ascii(substr(store, 2)) FROM orders") == [(4, 246)]
    assert read_table(f"{old}?table=orders", "stores")[0]["store"].tolist() == ["Köln"]
    with pytest.raises(InputError, match="LATIN1"):
        write_table(ORDERS.assign(store="Щи"), f"{old}?table=orders")


@pytest.mark.parametrize("kind", ["varchar(5)", "char(5)", "code", "item_code"])
def test_a_code_that_is_too_long_for_its_column_is_refused(postgres, kind):
    run(
        postgres,
        "DROP SCHEMA IF EXISTS short CASCADE",
        "CREATE SCHEMA short",
        "CREATE DOMAIN short.code AS varchar(5)",
        "CREATE DOMAIN short.item_code AS short.code",
        "SET search_path = short",
        f'CREATE TABLE orders (week date, store text, item {kind}, "order" int)',
    )
    write_table(ORDERS.assign(item="12345"), f"{postgres}?table=short.orders")
    with pytest.raises(InputError, match="too long"):
        write_table(ORDERS, f"{postgres}?table=short.orders")
    assert run(postgres, "SELECT CAST(item AS text) FROM short.orders") == [("12345",)]


def test_infinity_is_an_open_end_and_other_types_are_text(postgres):
    run(
        postgres,
        *(f"CREATE EXTENSION {name}" for name in ("citext", "ltree", "isn")),
        "CREATE TYPE answer AS ENUM ('yes', 'no')",
        "CREATE DOMAIN day AS date",
        """CREATE TABLE listing AS SELECT 'Köln'::citext AS store, '4006381333931'::ean13 AS item,
            'yes'::answer AS listed, '-infinity'::timestamptz AS start, 'infinity'::day AS "end",
            'food.tea'::ltree AS aisle""",
    )
    [row] = read_table(f"{postgres}?table=listing", "range")[0].itertuples(index=False)
    assert row == ("Köln", "4006381333931", True, pd.NaT, pd.NaT)
    assert read_table(f"{postgres}?table=listing", "items")[0]["aisle"].tolist() == ["food.tea"]


def test_missing_rights_are_found_before_the_run(postgres):
    run(
        postgres,
        f"CREATE USER clerk PASSWORD '{PASSWORD}'",
        "REVOKE CREATE ON SCHEMA public FROM PUBLIC",
        'CREATE TABLE sent (id serial, week date, store text, item text, "order" int)',
        "GRANT SELECT, DELETE ON sent TO clerk",
    )
    clerk = postgres.replace("endcap@", "clerk@")
    with pytest.raises(InputError, match="INSERT on it and USAGE on the sequence sent_id_seq"):
        check_suffix(f"{clerk}?table=sent")
    with pytest.raises(InputError, match="permission denied for schema public"):
        check_suffix(f"{clerk}?table=new")
    run(postgres, "GRANT INSERT ON sent TO clerk", "GRANT USAGE ON sent_id_seq TO clerk")
    write_table(ORDERS, f"{clerk}?table=sent")
    assert run(postgres, "SELECT id, item FROM sent") == [(1, "1234567")]
