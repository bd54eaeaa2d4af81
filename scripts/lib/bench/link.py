"""What crosses a slow line, and how well it is filled, with daemons and with buckets. Also the disk cache, and compression."""

import hashlib
import os
import re
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from . import volumes
from .line import Bottleneck, Line, Route
from .shell import MIB, call, launch, seconds
from .volumes import Volume

# Megabits a second, milliseconds for a round trip, and the MiB that each row moves.
LINES = [(20, 80, 48), (200, 20, 288)]
KINDS = ["daemons", "buckets"]
READERS = 6
EXPANSION = 2
S3_SERVER = Path(__file__).parent.parent / "s3-server"


@dataclass(frozen=True)
class Site:
    """A volume with t = 1 and k = 2, whose volume file leads through the line."""

    home: Path
    line: Line
    first: Route
    lie: Callable[[bool], None]
    silence: Callable[[bool], None]

    @contextmanager
    def mounted(self, options: str = "cache=none") -> Iterator[Volume]:
        with volumes.mounted(self.home / "far.toml", self.home.parent / "mnt", "-o", options) as volume:
            yield volume

    def aweadm(self, *arguments: str) -> None:
        launch("aweadm", "-c", self.home, *arguments, check=False)


def reroute(home: Path, line: Line) -> Route:
    """Writes far.toml, and returns the route of the first data node."""
    routes: list[Route] = []

    def through_line(found: re.Match[str]) -> str:
        routes.append(line.route(int(found[1])))
        return f"127.0.0.1:{routes[-1].port}"

    text = (home / "volume.toml").read_text()
    (home / "far.toml").write_text(re.sub(r"127\.0\.0\.1:(\d+)", through_line, text))
    return routes[len(re.findall(r"127\.0\.0\.1:\d+", text[:text.index("[[data]]")]))]


@contextmanager
def daemons(directory: Path, line: Line) -> Iterator[Site]:
    home = directory / "volume"
    launch("aweadm", "cluster", "up", home)

    # If the line itself were silent, a mount would go round it, to the node's recorded address.
    def fault(kind: str) -> Callable[[bool], None]:
        return lambda on: Volume(home, home).fault("d1", kind if on else "none")

    try:
        yield Site(home, line, reroute(home, line), fault("corrupt"), fault("silent"))
    finally:
        launch("aweadm", "cluster", "down", home)


def free_port() -> int:
    """The one after it is free too, as a replica needs."""
    while True:
        with socket.create_server(("127.0.0.1", 0)) as first:
            port: int = first.getsockname()[1]
            with socket.socket() as second:
                if second.connect_ex(("127.0.0.1", port + 1)) != 0:
                    return port


@contextmanager
def running(log: Path, *command: object) -> Iterator[None]:
    with log.open("w") as out, subprocess.Popen([str(word) for word in command], stdout=out, stderr=out) as process:
        try:
            yield
        finally:
            process.terminate()


@contextmanager
def s3_server(directory: Path, count: int) -> Iterator[int]:
    """Serves bucket1 and so on, and gives its port."""
    os.environ.update(AWS_ACCESS_KEY_ID="GK" + os.urandom(12).hex(), AWS_SECRET_ACCESS_KEY=os.urandom(32).hex())
    port = free_port()
    with running(directory / "s3.log", S3_SERVER, "run", directory / "s3", port):
        for number in range(1, count + 1):
            call(S3_SERVER, "bucket", directory / "s3", port, f"bucket{number}")
        yield port


@contextmanager
def buckets(directory: Path, line: Line) -> Iterator[Site]:
    home = directory / "volume"
    with s3_server(directory, 4) as port:
        nodes = [f"--data=d{number}=s3://bucket{number},endpoint=http://127.0.0.1:{port}" for number in range(1, 5)]
        launch("aweadm", "init", home, f"--meta=m1=127.0.0.1:{free_port()}", *nodes)
        with running(directory / "m1.log", os.environ["AWEFS_LAUNCHER"], "aweadm", "node", "run", home / "m1"):
            launch("aweadm", "-c", home, "format")
            first = reroute(home, line)
            yield Site(home, line, first, lambda on: setattr(first, "lying", on), lambda on: setattr(first, "silent", on))


def measure(name: str, way: Bottleneck, size: int, action: Callable[[], object], expansion: int = 1) -> None:
    """What still crosses after the action has ended counts too."""
    before = way.carried
    took = seconds(action)
    time.sleep(1)
    print(f"  {name}: {size * expansion / took / way.bytes_per_second:.2f} of the line, {(way.carried - before) / size:.3f} bytes for each byte", flush=True)


def read(site: Site, name: str, files: dict[str, str], size: int, options: str = "cache=none", fault: Callable[[bool], None] = lambda on: None) -> None:
    def check(path: Path) -> None:
        if call("sha256sum", path).split()[0] != files[path.name]:
            raise SystemExit(f"{path} has the wrong bytes")

    with site.mounted(options + ",noupkeep") as volume, ThreadPoolExecutor(len(files)) as pool:
        fault(True)
        before = site.line.down.carried
        measure(name, site.line.down, size, lambda: list(pool.map(check, (volume.mount / file for file in files))))
        fault(False)
        if options == "cache=none" and site.line.down.carried - before < size:
            raise SystemExit("the mount went round the line")


def write(site: Site, source: Path) -> None:
    log = site.home.parent / "write.log"
    with volumes.mounted(site.home / "far.toml", site.home.parent / "mnt", "--log-file", str(log)) as volume:
        measure("a writer", site.line.up, source.stat().st_size, lambda: call("cp", source, volume.mount), EXPANSION)
    status = Volume(site.home, site.home).aweadm("status")
    print(f"    afterwards {status['degradedStripes']} degraded stripes, and {log.read_text().count('lease ended')} leases lost", flush=True)


def rows(site: Site, megabits: int, round_trip: int, size: int) -> None:
    def new_file(path: Path, length: int) -> str:
        content = os.urandom(length)
        path.write_bytes(content)
        return hashlib.sha256(content).hexdigest()

    def slow(on: bool) -> None:
        site.first.own.bytes_per_second = site.line.down.bytes_per_second / 10 if on else float("inf")

    scratch = site.home.parent
    with volumes.mounted(site.home, scratch / "mnt", "-o", "cache=none") as volume:
        several = {f"part{megabits}-{i}": new_file(volume.mount / f"part{megabits}-{i}", size // READERS) for i in range(READERS)}
    source = scratch / f"large{megabits}"
    one = {source.name: new_file(source, size)}
    site.line.shape(megabits, round_trip)
    write(site, source)
    read(site, "one reader", one, size, f"cache={scratch / 'cache'}")
    read(site, "the same after a remount, with the cache", one, size, f"cache={scratch / 'cache'}")
    read(site, f"{READERS} readers", several, size)
    faults: dict[str, Callable[[bool], None]] = {"silent": site.silence, "ten times slower": slow, "lying": site.lie}
    for name, fault in faults.items():
        read(site, f"one reader, a node {name}", one, size, fault=fault)
        read(site, f"{READERS} readers, a node {name}", several, size, fault=fault)
    site.aweadm("repair")


def compression(directory: Path) -> None:
    stored = {}
    for setting in ("none", "zstd"):
        home = directory / setting
        with volumes.mounted(home, directory / "mnt", "--local", "--set", "durability=fsync", "--set", f"compression={setting}") as volume:
            call("cp", "-a", "/usr/include", volume.mount)
        with volumes.mounted(home, directory / "mnt") as volume:
            call("diff", "-r", "--no-dereference", "/usr/include", volume.mount / "include")
            stored[setting] = volume.aweadm("status")["storedBytes"]
    print(f"/usr/include takes {stored['none'] / MIB:.0f} MiB on the nodes, and with zstd {stored['zstd'] / stored['none']:.2f} of that", flush=True)


def run(scratch: Path, kinds: list[str]) -> None:
    for kind in kinds:
        (scratch / kind).mkdir()
        with (daemons if kind == "daemons" else buckets)(scratch / kind, Line()) as site:
            for megabits, round_trip, mebibytes in LINES:
                print(f"{kind}, {megabits} Mbit/s, {round_trip} ms, {mebibytes} MiB", flush=True)
                rows(site, megabits, round_trip, mebibytes * MIB)
    if kinds:
        compression(scratch)
