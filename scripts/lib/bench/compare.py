"""The side-by-side table. Systems run one after another, so that none takes the processor from another."""

import shutil
import statistics
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from . import peers, volumes, workloads
from .shell import peak_resident_mib

SYSTEMS = {
    "disk": "Local disk",
    "gluster": "GlusterFS 4+2",
    "moosefs": "MooseFS, 2 copies",
    "cluster": "AWEFS cluster",
    "writeback": "AWEFS cluster, `-o writeback`",
    "embedded": "AWEFS embedded",
    "byzantine": "AWEFS Byzantine",
}
RATIOS = [("cluster", "gluster"), ("writeback", "gluster"), ("embedded", "moosefs"), ("byzantine", "cluster")]

# Lets a system finish freeing what the pass before deleted.
SETTLE_SECONDS = 6


def awefs(system: str, directory: Path) -> AbstractContextManager[volumes.Volume]:
    if system == "embedded":
        return volumes.mounted(directory / "volume", directory / "mnt", "--local", "-k", "4")
    return volumes.cluster(directory, *(["-o", "writeback"] if system == "writeback" else []), byzantine=system == "byzantine")


@contextmanager
def started(system: str, directory: Path, peaks_mib: dict[str, int]) -> Iterator[Path]:
    if system == "disk":
        yield directory
    elif system in ("gluster", "moosefs"):
        with peers.isolated(directory, peers.gluster if system == "gluster" else peers.moosefs) as mount:
            yield mount
    else:
        with awefs(system, directory) as volume:
            yield volume.mount
            peaks_mib[system] = peak_resident_mib(volume.pid("mount"))


def measure(system: str, directory: Path, runs: int, peaks_mib: dict[str, int]) -> dict[str, list[float]]:
    rates: dict[str, list[float]] = {}
    directory.mkdir()
    with started(system, directory, peaks_mib) as mount:
        for run in range(runs + 1):
            result = workloads.one_pass(mount)
            print(system, f"run {run}" if run else "warm-up", [round(rate) for rate in result.values()], file=sys.stderr)
            if run > 0:
                for row, rate in result.items():
                    rates.setdefault(row, []).append(rate)
            time.sleep(0 if system == "disk" or run == runs else SETTLE_SECONDS)
    shutil.rmtree(directory)
    return rates


def cell(rates: list[float]) -> str:
    """The median, and half the range as a share of it."""
    median = statistics.median(rates)
    return f"{median:,.0f} ±{(max(rates) - min(rates)) / 2 / median:.0%}"


def run(scratch: Path, systems: list[str], runs: int) -> None:
    peaks_mib: dict[str, int] = {}
    results = {system: measure(system, scratch / system, runs, peaks_mib) for system in systems}
    pairs = [pair for pair in RATIOS if set(pair) <= set(systems)]
    heads = ["Workload", *(SYSTEMS[system] for system in systems), *(f"{a} ÷ {b}" for a, b in pairs)]
    print("| " + " | ".join(heads) + " |\n|---|" + "--:|" * (len(heads) - 1))
    for row in results[systems[0]]:
        ratios = [statistics.median(results[a][row]) / statistics.median(results[b][row]) for a, b in pairs]
        cells = [row, *(cell(results[system][row]) for system in systems), *(f"{ratio:.2f}" for ratio in ratios)]
        print("| " + " | ".join(cells) + " |")
    for system, mib in peaks_mib.items():
        print(f"\nPeak resident memory of the mount, {SYSTEMS[system]}: {mib} MiB")
