"""How files, jobs and a data node fare on a volume, and on one with ten times the files and the bytes."""

import os
import re
import shutil
import signal
import statistics
import subprocess
import sys
import time
from pathlib import Path

from . import volumes, workloads
from .shell import call, launch, peak_resident_mib
from .volumes import Volume

DESIGN_FILES = 100_000_000
DESIGN_TABLE_FILES = 20 * 10**12 // (64 << 20)
FILES_PER_MIB = 2_000_000 / 10240
FILES_PER_TABLE_FILE = 100
RUNS = 3

Figures = dict[str, float]


def java(main: str, *arguments: object) -> None:
    """Runs a class of the tests."""
    call("java", "-Xmx512m", "-cp", os.environ["AWEFS_BENCH_CLASSPATH"], main, *arguments)


def medians(samples: list[Figures]) -> Figures:
    return {row: statistics.median(sample[row] for sample in samples) for row in samples[0]}


def file_operations(volume: Volume, mib: int) -> Figures:
    large = volume.mount / "large"
    workloads.one_pass(volume.mount)
    small = medians([workloads.on_small_files(volume.mount / "tree", 500) for _ in range(RUNS)])
    written = {workloads.WRITE: workloads.write(large, mib)}
    read = {workloads.READ: statistics.median(workloads.read(large) for _ in range(RUNS))}
    return written | read | medians([workloads.at_random_places(large) for _ in range(RUNS)]) | small


def stop(volume: Volume, node: str) -> None:
    pid = volume.pid(node)
    os.kill(pid, signal.SIGTERM)
    while Path(f"/proc/{pid}/exe").exists():
        time.sleep(0.05)


def start(volume: Volume, node: str) -> Figures:
    """The time runs from the start of the node's process until it listens, which is when it writes its pid file."""
    launch("aweadm", "cluster", "up", volume.home)
    pid = volume.pid(node)
    ticks = int(Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()[19])
    began = time.time() - time.clock_gettime(time.CLOCK_BOOTTIME) + ticks / os.sysconf("SC_CLK_TCK")
    live_bytes = int(call("jcmd", pid, "GC.class_histogram").split()[-1])
    return {
        "start-up, s": (volume.home / node / "pid").stat().st_mtime - began,
        "live heap, MiB": live_bytes / (1 << 20),
        "resident, MiB": peak_resident_mib(pid),
    }


def restarts(volume: Volume, node: str) -> Figures:
    def restart() -> Figures:
        stop(volume, node)
        return start(volume, node)

    return medians([restart() for _ in range(RUNS)])


def nodes(volume: Volume, role: str) -> list[str]:
    return sorted(node["name"] for node in volume.aweadm("node", "list") if node["role"] == role)


def job(volume: Volume, *arguments: str) -> Figures:
    """Each second a signal has the JVM collect all garbage, and the live heap is the most that this leaves."""
    log, output = volume.home.parent / "gc.log", volume.home.parent / "output"
    log.write_text("")
    began = time.monotonic()
    with open(output, "w") as sink, subprocess.Popen(
        [os.environ["AWEFS_LAUNCHER"], "aweadm", "-c", volume.home, *arguments], stdout=sink, stderr=sink,
        env=os.environ | {"AWEFS_JAVA_OPTS": f"-XX:+PrintClassHistogram -Xlog:gc:file={log}::filecount=0"},
    ) as process:
        while process.returncode is None:
            try:
                process.wait(1)
            except subprocess.TimeoutExpired:
                if log.stat().st_size > 0:
                    process.send_signal(signal.SIGQUIT)
    if process.returncode != 0:
        raise SystemExit(f"aweadm {' '.join(arguments)} failed: {output.read_text()[-2000:]}")
    # A command that ends within a second has only its minor collections, which leave more.
    live_mib = max(map(int, re.findall(r"Pause Full.*->(\d+)M", log.read_text()) or re.findall(r"->(\d+)M", log.read_text())))
    figures = {"s": time.monotonic() - began, "live heap, MiB": live_mib}
    print(*arguments, figures, file=sys.stderr, flush=True)
    return figures


def jobs(volume: Volume) -> dict[str, Figures]:
    """Leaves the volume as it was, but for one data node that has taken another's place."""
    results = {name: job(volume, name) for name in ("gc", "status", "fsck", "backup")}
    replicas, leaving = nodes(volume, "meta"), nodes(volume, "data")[0]
    for replica in replicas:
        stop(volume, replica)
        shutil.rmtree(volume.home / replica / "store")
    launch("aweadm", "cluster", "up", volume.home, check=False)
    results["restore"] = job(volume, "restore")
    results["node replace"] = job(volume, "node", "replace", replicas[-1])
    launch("aweadm", "cluster", "grow", volume.home)
    results["node drain"] = job(volume, "node", "drain", leaving)
    launch("aweadm", "-c", volume.home, "node", "remove", leaving)
    return results


def stand_ins(volume: Volume, more: int) -> Figures:
    node = nodes(volume, "data")[0]
    stop(volume, node)
    java("awefs.datanode.StandInSegments", volume.home / node / "store", more)
    start(volume, node)
    return restarts(volume, node)


def table(title: str, sizes: tuple[int, int], small: Figures, large: Figures, design: int | None = None) -> None:
    """A projection follows the line through the two measurements, and never falls."""
    heads = [title, *(f"{size:,}" for size in sizes), "Ratio", *([f"Projection to {design:,}"] if design else [])]
    print("\n| " + " | ".join(heads) + " |\n|---|" + "--:|" * (len(heads) - 1))
    for row, first in small.items():
        cells = [row, f"{first:,.1f}", f"{large[row]:,.1f}", f"{large[row] / first:.2f}"]
        if design:
            slope = max(0, large[row] - first) / (sizes[1] - sizes[0])
            cells.append(f"{large[row] + slope * (design - sizes[1]):,.0f}")
        print("| " + " | ".join(cells) + " |", flush=True)


def run(scratch: Path, files: int, byzantine: bool) -> None:
    sizes = (files // 10, files)
    operations, node, upkeep = [], [], []
    with volumes.nodes(scratch, byzantine) as home:
        for before, size in zip((0, *sizes), sizes):
            java("awefs.bench.ManyFiles", home / "volume.toml", f"up to {size}", size - before)
            with volumes.mounted(home, scratch / "mnt") as volume:
                operations.append(file_operations(volume, round(size / FILES_PER_MIB)))
                node.append(restarts(volume, nodes(volume, "data")[0]))
                print(size, operations[-1], node[-1], file=sys.stderr, flush=True)
                (volume.mount / "large").unlink()
            upkeep.append({f"`{name}`, {row}": value for name, figures in jobs(volume).items() for row, value in figures.items()})
        table("Files", sizes, operations[0], operations[1])
        table("Files", sizes, upkeep[0], upkeep[1], DESIGN_FILES)
        table("A data node, at files", sizes, node[0], node[1])
        few, many = (size // FILES_PER_TABLE_FILE for size in sizes)
        table("A data node, at table files", (few, many), stand_ins(volume, few), stand_ins(volume, many - few), DESIGN_TABLE_FILES)
