"""Real SQL engines for the tests and the benchmark. PostgreSQL is started on loopback, in a folder of its own."""

import os
import shutil
import socket
import sqlite3
import subprocess
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

PASSWORD = "s3cr3t/p@ss"
_ESCAPED = "s3cr3t%2Fp%40ss"


def postgres_programs():
    """The folder that has initdb, or None."""
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return found and Path(found).resolve().parent


@contextmanager
def postgres_server():
    """Gives its URL."""
    with tempfile.TemporaryDirectory() as folder, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        Path(folder, "password").write_text(PASSWORD)
        user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
        if user:
            shutil.chown(folder, user)

        def run(program, *arguments):
            command = [postgres_programs() / program, "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "-U", "tester", "--pwfile=password", "-A", "password", "-E", "UTF8", "--locale=C.UTF-8", "-N")
        settings = f"-p {port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c fsync=off"
        run("pg_ctl", "-o", settings, "-l", "log", "-w", "start")
        try:
            yield f"postgresql://tester:{_ESCAPED}@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "-m", "immediate", "-w", "stop")


def quoted(name):
    return '"{}"'.format(name.replace('"', '""'))


class Engine:
    """`source` is what satnet is given: a file's path or a URL."""

    def __init__(self, dialect, source):
        self.dialect, self.source = dialect, str(source)

    def connect(self):
        if self.dialect == "postgres":
            import psycopg

            return closing(psycopg.connect(self.source, autocommit=True))
        if self.dialect == "duckdb":
            import duckdb

            return closing(duckdb.connect(self.source))
        return closing(sqlite3.connect(self.source))

    def load(self, table, names, rows, types=None):
        """Every column is text, unless `types` has another for it."""
        types = [(types or {}).get(name, "TEXT") for name in names]
        columns = ", ".join(f"{quoted(name)} {kind}" for name, kind in zip(names, types, strict=True))
        with self.connect() as link:
            link.execute(f"DROP TABLE IF EXISTS {quoted(table)}")
            link.execute(f"CREATE TABLE {quoted(table)} ({columns})")
            if self.dialect == "postgres":
                with link.cursor().copy(f"COPY {quoted(table)} FROM STDIN") as copy:
                    for row in rows:
                        copy.write_row(row)
            elif self.dialect == "sqlite":
                link.executemany(f"INSERT INTO {quoted(table)} VALUES ({', '.join('?' * len(names))})", rows)
                link.commit()
            elif rows := list(rows):
                import pyarrow as pa

                texts = [[None if cell is None else str(cell) for cell in own] for own in zip(*rows, strict=True)]
                link.register("given", pa.table({f"c{at}": pa.array(own, pa.string()) for at, own in enumerate(texts)}))
                link.execute(f"INSERT INTO {quoted(table)} SELECT * FROM given")

    def run(self, query):
        """The result's names, and its rows."""
        with self.connect() as link:
            cursor = link.execute(query)
            return [own[0] for own in cursor.description or ()], cursor.fetchall() if cursor.description else []
