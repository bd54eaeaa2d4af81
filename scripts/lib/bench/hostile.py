"""What one hostile node costs: a data node, and a replica of a volume with Byzantine metadata."""

import os
import re
import statistics
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from . import volumes, workloads
from .shell import launch
from .volumes import Volume

FAULTS = ["bloat", "drip", "flood", "flap"]
BACKUP_PATIENCE_SECONDS = 120


@dataclass(frozen=True)
class Sample:
    write: float
    read: float
    heap_mib: int
    collected_heap_mib: int
    backed_up: bool


@contextmanager
def logging_collections(home: Path, mount: Path, log: Path) -> Iterator[Volume]:
    os.environ["AWEFS_JAVA_OPTS"] = f"-Xlog:gc:file={log}"
    try:
        with volumes.mounted(home, mount) as volume:
            del os.environ["AWEFS_JAVA_OPTS"]
            yield volume
    finally:
        os.environ.pop("AWEFS_JAVA_OPTS", None)


def sample(volume: Volume, log: Path) -> Sample:
    """The heap is the most in use before a collection, and after one. An operation that fails ends the run."""
    # A heap that has grown stays so, and would be charged to the next fault.
    subprocess.run(["jcmd", str(volume.pid("mount")), "GC.run"], check=True, capture_output=True)
    logged, backup = len(log.read_text()), volume.aweadm("status")["lastBackup"]
    write, read = workloads.sequential(volume.mount / "large")
    collections = re.findall(r"(\d+)M->(\d+)M", log.read_text()[logged:])
    heap_mib, collected_heap_mib = (max(int(sizes[side]) for sizes in collections) for side in (0, 1))
    deadline = time.monotonic() + BACKUP_PATIENCE_SECONDS
    while not (backed_up := volume.aweadm("status")["lastBackup"] != backup) and time.monotonic() < deadline:
        time.sleep(2)
    return Sample(write, read, heap_mib, collected_heap_mib, backed_up)


def recover(volume: Volume) -> None:
    """Outwaits the mount's longest quarantine, with nothing left to repair."""
    (volume.mount / "large").unlink()
    time.sleep(8)
    volume.aweadm("repair")


def late_node(volume: Volume) -> None:
    def rate() -> float:
        return statistics.median(workloads.random_read(volume.mount / "large") for _ in range(3))

    rate()
    rate()
    healthy = rate()
    volume.fault("d1", "slow", "--delay", "200ms")
    rate()
    print(f"Random reads, a data node 200 ms late: {rate() / healthy:.2f}x", flush=True)
    volume.fault("d1", "none")


def run(scratch: Path) -> None:
    home, log = scratch / "hostile", scratch / "gc.log"
    launch("aweadm", "cluster", "up", home, "-t", 1, "-k", 4, "--byzantine-meta")
    try:
        with logging_collections(home, scratch / "hostile-mnt", log) as volume:
            workloads.sequential(volume.mount / "large", 3)
            healthy = sample(volume, log)
            print(f"Healthy: {healthy.write:.0f} and {healthy.read:.0f} MiB/s, "
                  f"{healthy.heap_mib} MiB of heap, {healthy.collected_heap_mib} after a collection", flush=True)
            late_node(volume)
            for role in ("a data node", "the leader"):
                for number, fault in enumerate(FAULTS, 2):
                    recover(volume)
                    leader = next(node["name"] for node in volume.aweadm("node", "list") if node["leader"])
                    node = leader if role == "the leader" else f"d{number}"
                    volume.fault(node, fault)
                    now = sample(volume, log)
                    volume.fault(node, "none")
                    print(f"{fault} on {role}: write {now.write / healthy.write:.2f}x, read {now.read / healthy.read:.2f}x, "
                          f"heap {now.heap_mib / healthy.heap_mib:.2f}x, "
                          f"after a collection {now.collected_heap_mib / healthy.collected_heap_mib:.2f}x, "
                          f"{'a' if now.backed_up else 'NO'} backup", flush=True)
    finally:
        launch("aweadm", "cluster", "down", home)
