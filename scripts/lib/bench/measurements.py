"""What AWEFS is measured by apart from its peers: large copies, faults, extreme sizes and upkeep."""

import os
import shutil
import signal
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

from . import hostile, volumes, workloads
from .shell import MIB, call, drop_caches, launch, peak_resident_mib, seconds
from .volumes import Volume

DATA_NODES = [f"d{i}" for i in range(1, 7)]
REPLICAS = ["m1", "m2", "m3"]


def say(what: str, value: str) -> None:
    print(f"{what}: {value}", flush=True)


def copy(scratch: Path) -> None:
    """The embedded volume as scripts/quickstart makes it."""
    source, home, mount = scratch / "random", scratch / "volume", scratch / "mnt"
    call("dd", "if=/dev/urandom", f"of={source}", "bs=1M", "count=2048", "conv=fsync")
    with ExitStack() as stack:
        say("First mount", f"{seconds(lambda: stack.enter_context(volumes.mounted(home, mount, '--local'))):.1f} s")
        say("cp of 2 GiB in", f"{2048 / seconds(lambda: call('cp', source, mount)):.0f} MiB/s")
        say("cp -a /usr/include", f"{seconds(lambda: call('cp', '-a', '/usr/include', mount)):.0f} s")
        say("Peak resident", f"{peak_resident_mib(Volume(home, mount).pid('mount'))} MiB")
    with ExitStack() as stack:
        say("Second mount", f"{seconds(lambda: stack.enter_context(volumes.mounted(home, mount, '--local'))):.1f} s")
        drop_caches()
        say("cp of 2 GiB out, cold", f"{2048 / seconds(lambda: call('cp', mount / 'random', scratch / 'back')):.0f} MiB/s")
        say("Peak resident", f"{peak_resident_mib(Volume(home, mount).pid('mount'))} MiB")
        call("diff", "-r", "--no-dereference", "/usr/include", mount / "include")
        same = len({call("sha256sum", file).split()[0] for file in (source, scratch / "back")}) == 1
        say("Tree and file", "agree" if same else "DIFFER")


def longest_wait(writer: Path, reader: Path, begin: Callable[[], object], rounds: int = 40) -> float:
    """The slowest step while one mount writes files and the other reads them, from the moment a fault begins."""
    data = os.urandom(MIB)
    begin()
    waits = []
    for i in range(rounds):
        waits.append(seconds(lambda: (writer / f"probe{i}").write_bytes(data)))
        waits.append(seconds((reader / f"probe{i}").read_bytes))
    return max(waits)


@contextmanager
def frozen(volume: Volume, node: str) -> Iterator[None]:
    os.kill(volume.pid(node), signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(volume.pid(node), signal.SIGCONT)


def faults(scratch: Path) -> None:
    with volumes.cluster(scratch) as volume, volumes.mounted(volume.home, scratch / "other") as other:
        large = volume.mount / "large"

        def stall(what: str, begin: Callable[[], object]) -> None:
            say(f"Longest wait, {what}", f"{longest_wait(volume.mount, other.mount, begin):.2f} s")

        def compare(what: str) -> None:
            rates = workloads.sequential(large)
            say(f"Write and read, {what}", f"{rates[0] / healthy[0]:.2f}x and {rates[1] / healthy[1]:.2f}x")

        stall("healthy", lambda: workloads.sequential(large, 1))
        healthy = workloads.sequential(large)
        say("Write and read, healthy", f"{healthy[0]:.0f} and {healthy[1]:.0f} MiB/s")
        say("aweadm status", f"{statistics.median(seconds(lambda: volume.aweadm('status')) for _ in range(3)):.2f} s")
        for node in DATA_NODES + REPLICAS:
            volume.fault(node, "slow", "--delay", "10ms")
        compare("every reply 10 ms late")
        for node in DATA_NODES + REPLICAS:
            volume.fault(node, "none")

        workloads.create(volume.mount / "warm-up", 1000)
        alone = workloads.create(volume.mount / "alone", 1000)
        together = 2400 / seconds(lambda: fill(volume.mount / "together", 8, 300))
        say("Eight writers against one", f"{together / alone:.1f}x ({together:.0f} and {alone:.0f} files per s)")

        with frozen(volume, "d1"):
            stall("a node frozen", lambda: None)
            compare("a node frozen")
        for node, fault in zip(DATA_NODES[1:], ["silent", "slow", "forget", "stale", "corrupt"]):
            stall(f"a node {fault}", lambda: volume.fault(node, fault))
            if fault == "corrupt":
                compare("a node lying")
            volume.fault(node, "none")
        stall("a node killed", lambda: os.kill(volume.pid("d1"), signal.SIGKILL))
        leader = next(node["name"] for node in volume.aweadm("node", "list") if node["leader"])
        stall("the leader killed", lambda: os.kill(volume.pid(leader), signal.SIGKILL))
    hostile.run(scratch)


def fill(tree: Path, writers: int, files_each: int) -> None:
    with ThreadPoolExecutor(writers) as pool:
        list(pool.map(lambda i: workloads.create(tree / str(i), files_each), range(writers)))


def delete_large_file(mount: Path, other: Path) -> None:
    def slowest_change(duration: float) -> float:
        deadline, waits = time.monotonic() + duration, []
        while time.monotonic() < deadline:
            waits.append(seconds((other / "probe").touch))
        return max(waits)

    (other / "probe").touch()
    workloads.write(mount / "doomed", 2048)
    quiet = slowest_change(3)
    say("Deleting a 2 GiB file", f"{seconds((mount / 'doomed').unlink):.3f} s")
    say("Slowest change on another mount while it is freed", f"{slowest_change(10):.3f} s, {quiet:.3f} s before")


def sizes(scratch: Path) -> None:
    """A huge sparse file, a large file and a huge directory."""
    with volumes.mounted(scratch / "volume", scratch / "mnt", "--local") as volume:
        sparse = volume.mount / "sparse"
        say("Creating a 1 TiB sparse file", f"{seconds(lambda: call('truncate', '-s', '1T', sparse)):.3f} s")
        say("Writing at its end", f"{seconds(lambda: call('sh', '-c', 'echo end >>$0', sparse)):.3f} s")
        say("Deleting it", f"{seconds(sparse.unlink):.3f} s")
        with volumes.mounted(volume.home, scratch / "other") as other:
            delete_large_file(volume.mount, other.mount)
        (volume.mount / "huge").mkdir()
        for i in range(100_000):
            os.mknod(volume.mount / "huge" / str(i))
        drop_caches()
        say("First of 100,000 entries", f"{seconds(lambda: next(os.scandir(volume.mount / 'huge'))):.3f} s")
        say("All of them", f"{seconds(lambda: os.listdir(volume.mount / 'huge')):.1f} s")


def upkeep(scratch: Path) -> None:
    with volumes.cluster(scratch, "-o", "noupkeep") as volume:
        def job(name: str) -> tuple[float, int]:
            timed = call("/usr/bin/time", "-f", "%e %M", "-o", "/dev/stdout", "sh", "-c", '"$@" >&2', "-",
                         os.environ["AWEFS_LAUNCHER"], "aweadm", "-c", volume.home, name).split()
            return float(timed[0]), int(timed[1]) >> 10

        for name, mib in [("first", 400), ("rest", 3600)]:
            workloads.write(volume.mount / name, mib)
            total = sum(file.stat().st_size for file in volume.mount.iterdir()) / MIB
            reading = workloads.read(volume.mount / name)
            drop_caches()
            results = {"scrub": job("scrub")}
            os.kill(volume.pid("d1"), signal.SIGKILL)
            time.sleep(1)
            shutil.rmtree(volume.home / "d1/store")
            launch("aweadm", "cluster", "up", volume.home)
            drop_caches()
            results["repair"] = job("repair")
            for what, (took, resident) in results.items():
                rate = f"{total / took:.0f} MiB/s, {total / took / reading:.2f}x the sequential read"
                say(f"{what} of {total:.0f} MiB", f"{took:.1f} s, {rate}, {resident} MiB resident")
