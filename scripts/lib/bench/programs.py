"""Everyday programs on many small files. Each that writes ends with `sync DIRECTORY`."""

import os
import shutil
from pathlib import Path

from .shell import call, drop_caches, seconds
from .workloads import SMALL

HEADERS = Path("/usr/include/linux")
REPOSITORY = Path(__file__).resolve().parents[3]
TRANSACTIONS = 100
TURNS = 200


def files_in(*trees: Path) -> int:
    return sum(len(files) for tree in trees for _, _, files in os.walk(tree))


def synced(directory: Path, *command: object) -> float:
    return seconds(lambda: [call(*command), call("sync", directory)])


def grep(tree: Path) -> float:
    drop_caches()
    # Dropping the caches also dropped grep and its libraries.
    call("grep", "--version")
    return seconds(lambda: call("grep", "-rc", "struct", tree))


def take_turns(one: Path, other: Path) -> float:
    """Both are the same directory, on two mounts."""
    one.mkdir()

    def action() -> None:
        for i in range(TURNS):
            ((one, other)[i % 2] / str(i)).write_bytes(SMALL)
        call("sync", one, other)

    rate = TURNS / seconds(action)
    shutil.rmtree(one)
    return rate


def copy(target: Path) -> float:
    return synced(target.parent, "cp", "-a", HEADERS, target)


def clone(target: Path) -> float:
    return synced(target.parent, "git", "-c", "safe.directory=*", "clone", "--quiet", "--no-local", REPOSITORY, target)


def transactions(database: Path) -> float:
    inserts = "create table t(x);" + "insert into t values (1);" * TRANSACTIONS
    return synced(database.parent, "sqlite3", database, inserts)


def one_pass(directory: Path, second_mount: Path) -> dict[str, float]:
    headers, repository, database = directory / "headers", directory / "clone", directory / "database"
    copying, cloning = copy(headers), clone(repository)
    copied, cloned = files_in(HEADERS), files_in(repository)
    rates = {
        "`cp -a`, files per s": copied / copying,
        "`git clone`, files per s": cloned / cloning,
        "Cold `grep -r`, files per s": copied / grep(headers),
        "SQLite transactions per s": TRANSACTIONS / transactions(database),
        "`rm -r` of both trees, files per s": (copied + cloned) / synced(directory, "rm", "-r", headers, repository),
    }
    database.unlink()
    turns = f"turns-{os.urandom(4).hex()}"
    return rates | {"Two mounts create in turn, per s": take_turns(directory / turns, second_mount / turns)}
