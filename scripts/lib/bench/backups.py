"""What the continuous backup writes to the data nodes of a large volume, and how long deleted space takes to return."""

import statistics
import time
from collections.abc import Callable
from pathlib import Path

from . import volumes, workloads
from .scale import java, nodes
from .shell import MIB, call, seconds
from .volumes import Volume

RUNS = 3
IDLE_SECONDS = 60
# Longer than a change waits for its backup.
QUIET_SECONDS = 15
PATIENCE_SECONDS = 600
DELETED_MIB = 64


def wait_until(condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise SystemExit("the volume did not settle")
        time.sleep(1)


class Writes:
    """Counts what the data nodes store or erase, by the growth of their write-ahead logs and table files."""

    def __init__(self, volume: Volume) -> None:
        self.stores = [volume.home / node / "store" for node in nodes(volume, "data")]

    def sizes(self) -> dict[Path, int]:
        return {file: file.stat().st_size for store in self.stores for kind in ("*.log", "*.sst") for file in store.rglob(kind)}

    def during(self, action: Callable[[], object]) -> int:
        before = self.sizes()
        action()
        return sum(size - before.get(file, 0) for file, size in self.sizes().items())

    def outwait(self) -> None:
        wait_until(lambda: self.during(lambda: time.sleep(QUIET_SECONDS)) == 0)


def change(volume: Volume, writes: Writes, file: Path) -> None:
    before = volume.aweadm("status")["lastBackup"]
    file.write_bytes(b"changed")
    call("sync", file)
    writes.outwait()
    if volume.aweadm("status")["lastBackup"] == before:
        raise SystemExit("no backup followed the change")


def stored_bytes(volume: Volume) -> int:
    return int(volume.aweadm("status")["storedBytes"])


def space_returns(volume: Volume, writes: Writes) -> float:
    large = volume.mount / "large"
    before = stored_bytes(volume)
    workloads.write(large, DELETED_MIB)
    writes.outwait()
    large.unlink()
    return seconds(lambda: wait_until(lambda: stored_bytes(volume) < before + MIB))


def run(scratch: Path, files: int) -> None:
    with volumes.nodes(scratch, byzantine=False) as home:
        java("awefs.bench.ManyFiles", home / "volume.toml", "tree", files)
        with volumes.mounted(home, scratch / "mnt") as volume:
            writes = Writes(volume)
            writes.outwait()
            idle = writes.during(lambda: time.sleep(IDLE_SECONDS))
            changed = sorted((volume.mount / "tree" / "from 0").iterdir())[:RUNS]
            one = statistics.median(writes.during(lambda: change(volume, writes, file)) for file in changed)
            returned = max(space_returns(volume, writes) for _ in range(RUNS))
    print(f"| With {files:,} files | Result |\n|---|--:|")
    print(f"| Written to the data nodes in {IDLE_SECONDS} s with no change | {idle:,} bytes |")
    print(f"| Written to all six together for one changed file | {one / 1024:.1f} KiB |")
    print(f"| From `rm` of {DELETED_MIB} MiB until the nodes have the space back | {returned:.0f} s |")
