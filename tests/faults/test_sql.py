"""Databases that are locked, pooled, or asked to write."""

import shutil
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pandas as pd
import psycopg
import pytest

from wheeltap.errors import InputError, UnavailableError, WheeltapError
from wheeltap.infra.readers import databases, read_export
from wheeltap.infra.servers.child import listening
from wheeltap.infra.store import assets, database
from wheeltap.infra.workspace import Workspace
from wheeltap.settings import ReadSettings

TABLES = """
    CREATE TABLE r (time timestamp, id int, oil float);
    CREATE TABLE s (time timestamp, id int, air float);
    CREATE TABLE e (time text, oil float);
"""
TIMES = pd.date_range("2024-03-15 01:30", periods=6, freq="24h")
ROWS = "".join(
    f"INSERT INTO r VALUES ('{at}', {n}, {n * n % 5}.5);"
    f"INSERT INTO s VALUES ('{at}', {n}, {n % 3}.25);"
    f"INSERT INTO e VALUES ('{at.timestamp():.0f}', {n * n % 5}.5);"
    for n, at in enumerate(TIMES)
)
QUERIES = {
    "r": (True, True),
    "select time, oil from r; -- the pump's": (True, True),
    "select time, oil from r order by time /* ; */ ;\n": (True, True),
    'with x as (select time as "Time %", oil from r) select * from x': (True, True),
    'select time as " time ", oil from r': (False, False),
    "select * from r join s on r.id = s.id": (False, False),
    "e": (True, False),
}
"""Whether SQLite and PostgreSQL can pick each query's recent rows."""


@pytest.fixture
def sqlite(tmp_path):
    with closing(sqlite3.connect(tmp_path / "plant.db")) as connection:
        connection.executescript(TABLES + ROWS)
    return f"sqlite:///{tmp_path / 'plant.db'}"


def read(url, query, **options):
    return read_export(url, ReadSettings(query=query), **options)


def check_source(url, column):
    for query, can_pick in QUERIES.items():
        first = read(url, query)
        later = read(url, query, like=first.dialect, since=first.frame.index[4])
        assert later.frame.equals(first.frame[4:]), query
        fetched_all = any("every row was fetched" in notice for notice in later.notices)
        assert fetched_all != can_pick[column], query
    writes = [
        "with x as (select 1) delete from r returning *",
        "with x as (delete from r returning *) select * from x",
        "select * from r; commit; delete from r; commit",
    ]
    for query in writes:
        with pytest.raises(InputError, match="The query failed"):
            read(url, query)
    assert len(read(url, "r").frame) == 6


def test_sqlite_monitors_what_it_trains_and_is_never_written(sqlite):
    check_source(sqlite, 0)


def test_postgresql_monitors_what_it_trains_and_is_neither_written_nor_awaited(
    postgres, monkeypatch
):
    url = postgres.url("postgres")
    postgres.ask(f"{TABLES}{ROWS} CREATE SEQUENCE n")
    check_source(url, 1)
    # A rollback would not undo this.
    with pytest.raises(InputError, match="read-only"):
        read(url, "select time, nextval('n') from r")
    like = read(url, "r").dialect
    monkeypatch.setattr(databases, "LOCK_SECONDS", 1)
    with psycopg.connect(url) as other:
        other.execute("LOCK TABLE r")
        with pytest.raises(WheeltapError, match="is locked by another program"):
            read(url, "r", like=like, since=TIMES[4])
    monkeypatch.setattr(databases, "LONGEST_READ", 0.2)
    with pytest.raises(WheeltapError, match="has not answered"):
        read(url, "select time, oil, pg_sleep(0.5)::text from r")


def test_a_locked_sqlite_file_is_named(sqlite, tmp_path, monkeypatch):
    monkeypatch.setattr(databases, "LOCK_SECONDS", 1)
    with closing(sqlite3.connect(tmp_path / "plant.db")) as other:
        other.execute("BEGIN EXCLUSIVE")
        with pytest.raises(WheeltapError, match="is locked by another program"):
            read(sqlite, "r")


def test_the_store_waits_for_a_table_only_so_long_and_its_own_locks_last(
    postgres, tmp_path, monkeypatch
):
    postgres.ask("CREATE DATABASE wheeltap")
    monkeypatch.setenv("WHEELTAP_DATABASE_URL", url := postgres.url("wheeltap"))
    monkeypatch.setattr(database, "LOCK_SECONDS", 1)
    workspace = Workspace(tmp_path, create=True)
    assert not workspace.trained_assets()
    with psycopg.connect(url) as other:
        other.execute("LOCK TABLE wheeltap_assets")
        with pytest.raises(UnavailableError, match="lock timeout"):
            workspace.trained_assets()
    postgres.ask("ALTER DATABASE wheeltap SET idle_in_transaction_session_timeout = '2s'")
    with workspace.locked("pump"):
        time.sleep(2.5)
        holding = "SELECT backend_xmin FROM pg_stat_activity WHERE state = 'idle in transaction'"
        assert (len(postgres.lock_holders()), postgres.ask(holding)) == (1, [(None,)])
        with workspace.store.writing() as transaction:
            assets.update(transaction, "pump", champion=1)
    assert not postgres.lock_holders()


@pytest.mark.long
def test_a_lock_ends_with_its_process_behind_pgbouncer(postgres, tmp_path, monkeypatch):
    if not (program := shutil.which("pgbouncer")):
        pytest.skip("needs pgbouncer")
    postgres.ask("CREATE DATABASE wheeltap")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (postgres.folder / "pool.ini").write_text(
        f"[databases]\nwheeltap = host=127.0.0.1 port={postgres.port} user=wheeltap\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        "auth_type = any\npool_mode = transaction\n"
    )
    monkeypatch.setenv("WHEELTAP_DATABASE_URL", f"postgresql://wheeltap@127.0.0.1:{port}/wheeltap")
    holding = (
        "import pathlib, sys; from wheeltap.infra.workspace import Workspace\n"
        "with Workspace(pathlib.Path(sys.argv[1]), create=True).locked('pump'): print(); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}

    def soon(condition):
        return any(condition() or time.sleep(0.1) for _ in range(100))

    with subprocess.Popen([program, "pool.ini"], cwd=postgres.folder, user=postgres.user) as pool:
        try:
            assert soon(lambda: listening(port))
            with subprocess.Popen([sys.executable, "-uPc", holding, tmp_path], **pipes) as run:
                run.stdout.readline()
                assert len(postgres.lock_holders()) == 1
                run.kill()
            assert soon(lambda: not postgres.lock_holders())
            workspace = Workspace(tmp_path)
            for _ in range(3):
                with workspace.locked("pump"), workspace.store.writing() as transaction:
                    for number in range(10):
                        assets.update(transaction, "pump", champion=number + 1)
            assert workspace.trained_assets() == ["pump"]
            assert soon(lambda: not postgres.lock_holders())
        finally:
            pool.kill()
