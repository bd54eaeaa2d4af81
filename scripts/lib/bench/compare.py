"""The side-by-side table. Systems run one after another, so that none takes the processor from another."""

import shutil
import statistics
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from . import peers, programs, volumes, workloads
from .shell import peak_resident_mib

SYSTEMS = {
    "disk": "Local disk",
    "gluster": "GlusterFS 4+2",
    "cephfs": "CephFS 4+2",
    "moosefs": "MooseFS, 2 copies",
    "cluster": "Cluster",
    "fsync": "Cluster, `fsync`",
    "writeback": "Cluster, `-o writeback`",
    "embedded": "Embedded",
    "byzantine": "Byzantine",
    "byzantine-fsync": "Byzantine, `fsync`",
}
PEERS = {"gluster": peers.gluster, "cephfs": peers.cephfs, "moosefs": peers.moosefs}
RATIOS = [
    ("cluster", "gluster"),
    ("fsync", "gluster"),
    ("fsync", "moosefs"),
    ("fsync", "cluster"),
    ("writeback", "gluster"),
    ("embedded", "moosefs"),
    ("byzantine", "cluster"),
    ("byzantine-fsync", "fsync"),
]
JUST_STARTED = ("cluster", "fsync")

# Lets a system finish freeing what the pass before deleted.
SETTLE_SECONDS = 6


@dataclass(frozen=True)
class Mounts:
    """Two mounts of one filesystem, and for AWEFS the process of the first."""

    first: Path
    second: Path
    pid: int | None = None


@dataclass(frozen=True)
class Measured:
    """Each pass has a rate for each row. The first is the warm-up."""

    passes: list[dict[str, float]]
    peak_mib: int | None

    def rates(self, row: str) -> list[float]:
        return [rates[row] for rates in self.passes[1:]]


@contextmanager
def awefs(system: str, directory: Path, *cluster_options: str) -> Iterator[Mounts]:
    with ExitStack() as stack:
        if system == "embedded":
            home, options = directory / "volume", ["--local", "-k", "4"]
        else:
            durability = "fsync" if system.endswith("fsync") else "close"
            home = stack.enter_context(volumes.nodes(directory, system.startswith("byzantine"), durability, *cluster_options))
            options = ["-o", "writeback"] if system == "writeback" else []
        first = stack.enter_context(volumes.mounted(home, directory / "mnt", *options))
        second = stack.enter_context(volumes.mounted(home / "volume.toml", directory / "second"))
        yield Mounts(first.mount, second.mount, first.pid("mount"))


@contextmanager
def started(system: str, directory: Path) -> Iterator[Mounts]:
    if system == "disk":
        yield Mounts(directory, directory)
    elif system in PEERS:
        with peers.isolated(directory, PEERS[system]) as points:
            yield Mounts(*points)
    else:
        with awefs(system, directory) as mounts:
            yield mounts


def measure(system: str, directory: Path, runs: int) -> Measured:
    passes = []
    directory.mkdir()
    with started(system, directory) as mounts:
        for run in range(runs + 1):
            passes.append(programs.one_pass(mounts.first, mounts.second) | workloads.one_pass(mounts.first))
            print(system, f"run {run}" if run else "warm-up", [round(rate) for rate in passes[-1].values()], file=sys.stderr)
            time.sleep(0 if system == "disk" or run == runs else SETTLE_SECONDS)
        peak_mib = None if mounts.pid is None else peak_resident_mib(mounts.pid)
    shutil.rmtree(directory)
    return Measured(passes, peak_mib)


def cell(rates: list[float]) -> str:
    """The median, and half the range as a share of it."""
    median = statistics.median(rates)
    return f"{median:,.0f}" + (f" ±{(max(rates) - min(rates)) / 2 / median:.0%}" if len(rates) > 1 else "")


def run(scratch: Path, systems: list[str], runs: int) -> None:
    results = {system: measure(system, scratch / system, runs) for system in systems}
    cold = [system for system in JUST_STARTED if system in systems]
    pairs = [pair for pair in RATIOS if set(pair) <= set(systems)]
    heads = [
        "Workload",
        *(SYSTEMS[system] for system in systems),
        *(f"{SYSTEMS[system]}, first pass" for system in cold),
        *(f"{a} ÷ {b}" for a, b in pairs),
    ]
    print("| " + " | ".join(heads) + " |\n|---|" + "--:|" * (len(heads) - 1))
    for row in results[systems[0]].passes[0]:
        ratios = [statistics.median(results[a].rates(row)) / statistics.median(results[b].rates(row)) for a, b in pairs]
        cells = [
            row,
            *(cell(results[system].rates(row)) for system in systems),
            *(cell([results[system].passes[0][row]]) for system in cold),
            *(f"{ratio:.2f}" for ratio in ratios),
        ]
        print("| " + " | ".join(cells) + " |")
    for system, result in results.items():
        if result.peak_mib is not None:
            print(f"\nPeak resident memory of the mount, {SYSTEMS[system]}: {result.peak_mib} MiB")
