"""The workloads. Each returns a rate, and those that read start with cold caches."""

import itertools
import os
import random
import statistics
import time
from collections.abc import Callable
from pathlib import Path

from .shell import MIB, call, drop_caches, seconds

SMALL = os.urandom(4096)
FILES_PER_DIRECTORY = 100
RANDOM_SECONDS = 3
WRITE = "Write and fsync, MiB/s"
READ = "Cold sequential read, MiB/s"


def write(file: Path, mib: int) -> float:
    chunk = os.urandom(MIB)

    def action() -> None:
        with open(file, "wb", buffering=0) as out:
            for _ in range(mib):
                out.write(chunk)
            os.fsync(out.fileno())

    return mib / seconds(action)


def read(file: Path) -> float:
    drop_caches()
    buffer = bytearray(MIB)

    def action() -> None:
        with open(file, "rb", buffering=0) as source:
            while source.readinto(buffer):
                pass

    return file.stat().st_size / MIB / seconds(action)


def sequential(file: Path, runs: int = 3) -> tuple[float, float]:
    """The median rates of writing 512 MiB and of reading them."""
    rates = [(write(file, 512), read(file)) for _ in range(runs)]
    return statistics.median(rate[0] for rate in rates), statistics.median(rate[1] for rate in rates)


def at_random(file: Path, operation: Callable[[int, int], object]) -> float:
    drop_caches()
    pages = file.stat().st_size // len(SMALL)
    with open(file, "r+b", buffering=0) as target:
        os.posix_fadvise(target.fileno(), 0, 0, os.POSIX_FADV_RANDOM)
        start = time.perf_counter()
        for done in itertools.count(1):
            operation(target.fileno(), random.randrange(pages) * len(SMALL))
            if (elapsed := time.perf_counter() - start) > RANDOM_SECONDS:
                break
    return done / elapsed


def random_read(file: Path) -> float:
    return at_random(file, lambda fd, offset: os.pread(fd, len(SMALL), offset))


def write_and_sync(fd: int, offset: int) -> None:
    os.pwrite(fd, SMALL, offset)
    os.fsync(fd)


def random_write(file: Path) -> float:
    return at_random(file, write_and_sync)


def small_files(tree: Path, count: int) -> list[Path]:
    return [tree / str(i // FILES_PER_DIRECTORY) / str(i) for i in range(count)]


def create(tree: Path, count: int) -> float:
    def action() -> None:
        for i, file in enumerate(small_files(tree, count)):
            if i % FILES_PER_DIRECTORY == 0:
                file.parent.mkdir(parents=True)
            file.write_bytes(SMALL)
        # This waits for the changes that are still on their way.
        directory = os.open(tree, os.O_RDONLY)
        os.fsync(directory)
        os.close(directory)

    return count / seconds(action)


def list_tree(tree: Path, count: int) -> float:
    drop_caches()
    # Dropping the caches also dropped ls and its libraries.
    call("ls", "-l", "/")
    return count / seconds(lambda: call("ls", "-lR", tree))


def read_small(tree: Path, count: int) -> float:
    drop_caches()
    return count / seconds(lambda: [file.read_bytes() for file in small_files(tree, count)])


def remove(tree: Path, count: int) -> float:
    return count / seconds(lambda: [call("rm", "-r", tree), call("sync", tree.parent)])


def at_random_places(large: Path) -> dict[str, float]:
    return {
        "Cold 4 KiB random read, IOPS": random_read(large),
        "4 KiB random write and fsync, IOPS": random_write(large),
    }


def on_small_files(tree: Path, count: int) -> dict[str, float]:
    return {
        "Create 4 KiB files, per s": create(tree, count),
        "Cold `ls -lR`, files per s": list_tree(tree, count),
        "Cold read of 4 KiB files, per s": read_small(tree, count),
        "`rm -r`, files per s": remove(tree, count),
    }


def one_pass(directory: Path) -> dict[str, float]:
    """Every workload once, by its row in the table."""
    large = directory / "large"
    rates = {WRITE: write(large, 512), READ: read(large)} | at_random_places(large) | on_small_files(directory / "tree", 1000)
    large.unlink()
    return rates
