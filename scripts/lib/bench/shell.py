"""Commands, clocks and caches."""

import os
import subprocess
import time
from collections.abc import Callable
from pathlib import Path

MIB = 1 << 20
TIMEOUT_SECONDS = 1800


def call(*command: object, check: bool = True) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=TIMEOUT_SECONDS)
    if check and done.returncode != 0:
        raise SystemExit(f"{' '.join(words)} failed: {done.stdout}{done.stderr}")
    return done.stdout


def launch(*arguments: object, check: bool = True) -> str:
    """Runs awefs or aweadm."""
    return call(os.environ["AWEFS_LAUNCHER"], *arguments, check=check)


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def drop_caches() -> None:
    """Also outwaits the one second for which the filesystems' clients keep attributes."""
    os.sync()
    time.sleep(1.1)
    Path("/proc/sys/vm/drop_caches").write_text("3")


def peak_resident_mib(pid: int) -> int:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) >> 10
