"""An embedded volume on four buckets against rclone on crypt with one, over the same slow line."""

import json
import os
import statistics
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from . import volumes
from .line import Line, Route
from .link import free_port, running, s3_server
from .shell import MIB, call, drop_caches, seconds

TREE = Path("/usr/include/linux")
LARGE_MIB = 192
PASSES = 3


@dataclass(frozen=True)
class System:
    """Leaving the context of a mount returns once the buckets have everything."""

    mounted: Callable[[], AbstractContextManager[Path]]
    routes: list[Route]
    copy_options: str = "-a"


def awefs(directory: Path, routes: list[Route]) -> System:
    buckets = [f"--data=b{number}=s3://bucket{number},endpoint=http://127.0.0.1:{route.port}" for number, route in enumerate(routes, 1)]

    @contextmanager
    def mounted() -> Iterator[Path]:
        with volumes.mounted(directory / "volume", directory / "mnt", "--local", "-o", "cache=none", *buckets) as volume:
            yield volume.mount

    return System(mounted, routes)


def rclone(directory: Path, route: Route, bucket: str) -> System:
    mount, config = directory / "mnt", directory / "rclone.conf"
    mount.mkdir(parents=True)
    config.write_text(f"[s3]\ntype = s3\nprovider = Other\nenv_auth = true\nendpoint = http://127.0.0.1:{route.port}\nno_check_bucket = true\n"
                      f"[crypt]\ntype = crypt\nremote = s3:{bucket}\npassword = {call('rclone', 'obscure', os.urandom(16).hex())}")
    control = f"127.0.0.1:{free_port()}"

    def is_uploading() -> bool:
        cache = json.loads(call("rclone", "rc", "--url", f"http://{control}", "vfs/stats"))["diskCache"]
        return bool(cache["uploadsQueued"] or cache["uploadsInProgress"])

    @contextmanager
    def mounted() -> Iterator[Path]:
        with running(directory / "log", "env", "-u", "AWS_CA_BUNDLE", "rclone", "mount", "crypt:", mount, "--config", config, "--cache-dir", directory / "cache",
                     "--vfs-cache-mode", "writes", "--vfs-write-back", "1s", "--rc", "--rc-no-auth", "--rc-addr", control):
            deadline = time.monotonic() + 60
            while not mount.is_mount():
                if time.monotonic() > deadline:
                    raise SystemExit("rclone did not mount: " + (directory / "log").read_text())
                time.sleep(0.1)
            try:
                yield mount
                while is_uploading():
                    time.sleep(0.2)
            finally:
                subprocess.run(["fusermount3", "-uz", mount], check=False)
        call("rm", "-rf", directory / "cache")

    # It stores no modes, and fails the call that cp sets them with.
    return System(mounted, [route], "-r --no-dereference --preserve=timestamps")


def one_pass(system: System, name: str) -> dict[str, float]:
    files = sum(len(names) for _, _, names in os.walk(TREE))
    with system.mounted() as mount:
        requests, start = sum(route.requests for route in system.routes), time.perf_counter()
        call("cp", *system.copy_options.split(), TREE, mount / name)
    results = {
        "`cp -a` until the buckets have it, s": time.perf_counter() - start,
        "Requests for each file and bucket": (sum(route.requests for route in system.routes) - requests) / files / len(system.routes),
    }
    with system.mounted() as mount:
        drop_caches()
        results["Cold `ls -lR`, s"] = seconds(lambda: call("ls", "-lR", mount / name))
        results[f"Cold read of {LARGE_MIB} MiB, s"] = seconds(lambda: call("sha256sum", mount / "large"))
        if sum(len(names) for _, _, names in os.walk(mount / name)) != files:
            raise SystemExit(f"{mount / name} lacks files")
    return results


def run(scratch: Path) -> None:
    line = Line()
    with s3_server(scratch, 5) as port:
        systems = {
            "AWEFS": awefs(scratch / "awefs", [line.route(port) for _ in range(4)]),
            "rclone": rclone(scratch / "rclone", line.route(port), "bucket5"),
        }
        for system in systems.values():
            with system.mounted() as mount:
                (mount / "large").write_bytes(os.urandom(LARGE_MIB * MIB))
        line.shape(200, 80)
        passes = [{name: one_pass(system, f"tree{number}") for name, system in systems.items()} for number in range(PASSES)]
    print("| 200 Mbit/s, 80 ms | AWEFS | rclone | rclone ÷ AWEFS |\n|---|--:|--:|--:|")
    for row in passes[0]["AWEFS"]:
        ours, theirs = ([one[name][row] for one in passes] for name in systems)
        ratios = [other / own for own, other in zip(ours, theirs)]
        print(f"| {row} | {statistics.median(ours):.2f} | {statistics.median(theirs):.2f} | "
              f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f}) |", flush=True)
