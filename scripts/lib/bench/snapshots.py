"""What snapshots and clones cost: to make, to have, and to the other mounts meanwhile."""

import itertools
import os
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from . import volumes, workloads
from .scale import java, medians, table
from .shell import MIB, call, launch, seconds
from .volumes import Volume

RUNS = 3
SNAPSHOTS = 100
QUIET_SECONDS = 20
COPY_MIB = 4096


def aweadm(volume: Volume, *arguments: object) -> str:
    return launch("aweadm", "-c", volume.home, *arguments)


def taking(volume: Volume) -> dict[str, float]:
    def once() -> float:
        took = seconds(lambda: aweadm(volume, "snapshot", "create", "timed"))
        aweadm(volume, "snapshot", "delete", "timed")
        return took

    return {"`snapshot create`, ms": 1000 * statistics.median(once() for _ in range(RUNS))}


def rates(large: Path, before_each: Callable[[int], object]) -> dict[str, float]:
    """Each pass writes over the file of the pass before, which a snapshot may hold."""

    def once(run: int) -> dict[str, float]:
        before_each(run)
        at_random = workloads.at_random_places(large)
        return {workloads.WRITE: workloads.write(large, 256), workloads.READ: workloads.read(large)} | at_random

    return medians([once(run) for run in range(RUNS)])


def slowest_during(directory: Path, action: Callable[[], object]) -> tuple[float, float]:
    """How long the action takes, and the slowest step of a program that makes, syncs, reads and removes small files meanwhile."""

    def step(file: Path) -> None:
        with open(file, "wb", buffering=0) as out:
            out.write(workloads.SMALL)
            os.fsync(out.fileno())
        file.read_bytes()
        file.unlink()

    slowest = 0.0
    with ThreadPoolExecutor(1) as pool:
        took = pool.submit(seconds, action)
        for number in itertools.takewhile(lambda _: not took.done(), itertools.count()):
            slowest = max(slowest, seconds(partial(step, directory / str(number))))
            time.sleep(0.05)
        return took.result(), slowest


def disturbances(volume: Volume, other: Path, tree: str) -> None:
    other.mkdir()
    actions: dict[str, Callable[[], object]] = {
        "Nothing": lambda: time.sleep(QUIET_SECONDS),
        "`clone`": lambda: aweadm(volume, "clone", f"/{tree}", "/clone"),
        "`snapshot create`": lambda: aweadm(volume, "snapshot", "create", "with clone"),
        "`rm -r` of the clone": lambda: [call("rm", "-r", volume.mount / "clone"), call("sync", volume.mount)],
        "`snapshot delete`": lambda: aweadm(volume, "snapshot", "delete", "with clone"),
    }
    print("\n| Meanwhile | Time, s | Another mount's slowest step, s | Ratio |\n|---|--:|--:|--:|")
    usual = 0.0
    for name, action in actions.items():
        took, slowest = slowest_during(other, action)
        usual = usual or slowest
        print(f"| {name} | {took:.1f} | {slowest:.2f} | {slowest / usual:.1f} |", flush=True)


def copy(volume: Volume) -> None:
    original, duplicate = volume.mount / "original", volume.mount / "duplicate"
    workloads.write(original, COPY_MIB)
    before = volume.aweadm("status")["stripes"]
    took = seconds(lambda: call("cp", original, duplicate))
    added = volume.aweadm("status")["stripes"] - before
    for changed, other, offset in ((original, duplicate, MIB), (duplicate, original, COPY_MIB // 2 * MIB)):
        with open(changed, "r+b", buffering=0) as one, open(other, "rb", buffering=0) as two:
            old = os.pread(one.fileno(), len(workloads.SMALL), offset)
            os.pwrite(one.fileno(), workloads.SMALL, offset)
            os.fsync(one.fileno())
            if os.pread(two.fileno(), len(old), offset) != old:
                raise SystemExit(f"a write to {changed} has changed {other}")
    print(f"\n`cp` of {COPY_MIB:,} MiB took {took:.1f} s, and added {added} stripes.", flush=True)


def run(scratch: Path, files: int) -> None:
    few = files // 100
    with volumes.nodes(scratch, byzantine=False, durability="fsync") as home, volumes.mounted(home, scratch / "mnt") as volume:
        fill = partial(java, "awefs.bench.ManyFiles", home / "volume.toml")
        fill("few", few)
        small = taking(volume)
        fill("half", files // 2)
        fill("rest", files // 2 - few)
        table("Files", (few, files), small, taking(volume))
        copy(volume)

        large = volume.mount / "large"
        workloads.write(large, 256)
        workloads.at_random_places(large)
        with volumes.mounted(home, scratch / "second") as second:
            disturbances(volume, second.mount / "other", "half")
        without = rates(large, lambda _: None)
        java("awefs.bench.ManySnapshots", home / "volume.toml", SNAPSHOTS)
        table("Snapshots", (0, SNAPSHOTS), without, rates(large, lambda run: aweadm(volume, "snapshot", "create", f"run {run}")))
