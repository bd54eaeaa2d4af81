"""How many commits and queries the small-file workloads take, by the mount's own metrics."""

import os
import re
import socket
import time
from collections.abc import Callable
from http.client import HTTPConnection
from pathlib import Path

from . import programs, volumes, workloads
from .shell import drop_caches

OPERATIONS = 1000


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def sent(port: int) -> list[float]:
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    connection.request("GET", "/metrics")
    values = dict(re.findall(r"^awefs_metadata_(\w+)_total (\S+)", connection.getresponse().read().decode(), re.MULTILINE))
    connection.close()
    return [float(values[kind]) for kind in ("commits", "queries")]


def each_page(file: Path, operation: Callable[[int, int], object]) -> None:
    with open(file, "r+b", buffering=0) as target:
        os.posix_fadvise(target.fileno(), 0, 0, os.POSIX_FADV_RANDOM)
        pages = file.stat().st_size // len(workloads.SMALL)
        for i in range(OPERATIONS):
            operation(target.fileno(), i * 7919 % pages * len(workloads.SMALL))


def count(mount: Path, port: int) -> dict[str, str]:
    rows = {}

    def row(name: str, action: Callable[[], object], operations: Callable[[], int] = lambda: OPERATIONS) -> None:
        # What the row before has left to pack and to erase is not this one's.
        time.sleep(8)
        before = sent(port)
        action()
        after, done = sent(port), operations()
        rows[name] = " | ".join(f"{(end - start) / done:.2f}" for start, end in zip(before, after))

    headers, clone, tree, large = (mount / name for name in ("headers", "clone", "tree", "large"))
    copied = programs.files_in(programs.HEADERS)
    row("`cp -a`, a file", lambda: programs.copy(headers), lambda: copied)
    row("`git clone`, a file", lambda: programs.clone(clone), lambda: programs.files_in(clone))
    both = copied + programs.files_in(clone)
    row("Cold `grep -r`, a file", lambda: programs.grep(headers), lambda: copied)
    row("A SQLite transaction", lambda: programs.transactions(mount / "database"), lambda: programs.TRANSACTIONS)
    row("`rm -r` of both trees, a file", lambda: programs.synced(mount, "rm", "-r", headers, clone), lambda: both)
    row("Write, 4 MiB", lambda: workloads.write(large, 256), lambda: 64)
    row("Cold sequential read, 4 MiB", lambda: workloads.read(large), lambda: 64)
    drop_caches()
    row("Cold random read", lambda: each_page(large, lambda fd, at: os.pread(fd, len(workloads.SMALL), at)))
    row("Random write and fsync", lambda: each_page(large, workloads.write_and_sync))
    row("Create", lambda: workloads.create(tree, OPERATIONS))
    row("Cold `ls -lR`, a file", lambda: workloads.list_tree(tree, OPERATIONS))
    row("Cold read of a 4 KiB file", lambda: workloads.read_small(tree, OPERATIONS))
    row("`rm -r`, a file", lambda: workloads.remove(tree, OPERATIONS))
    return rows


def run(scratch: Path) -> None:
    columns = []
    for durability in "close", "fsync":
        port = free_port()
        with volumes.nodes(scratch / durability, False, durability) as home:
            with volumes.mounted(home, scratch / durability / "mnt", "--metrics", str(port), "-o", "noupkeep") as volume:
                columns.append(count(volume.mount, port))
    print("| Operation | `close`: commits | Queries | `fsync`: commits | Queries |\n|---|--:|--:|--:|--:|")
    for name in columns[0]:
        print(f"| {name} | {columns[0][name]} | {columns[1][name]} |")
