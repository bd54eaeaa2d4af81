"""What private names cost. Two volumes run at once and take turns, so that the machine's drift falls on both alike."""

import statistics
import sys
import time
from contextlib import ExitStack
from pathlib import Path

from . import compare, programs, workloads

KINDS: dict[str, list[str]] = {"private": [], "plain": ["--plain-names"]}
SYSTEMS = ["cluster", "fsync"]


def one_pass(mounts: compare.Mounts) -> dict[str, float]:
    rates = programs.one_pass(mounts.first, mounts.second) | workloads.on_small_files(mounts.first / "tree", 1000)
    time.sleep(compare.SETTLE_SECONDS)
    return rates


def measure(system: str, directory: Path, runs: int) -> dict[str, compare.Measured]:
    results = {kind: compare.Measured([], None) for kind in KINDS}
    with ExitStack() as stack:
        mounts = {
            kind: stack.enter_context(compare.awefs(system, directory / kind, *options)) for kind, options in KINDS.items()
        }
        for run in range(runs + 1):
            for kind in sorted(KINDS, reverse=run % 2 == 1):
                results[kind].passes.append(one_pass(mounts[kind]))
                print(system, kind, run, [round(rate) for rate in results[kind].passes[-1].values()], file=sys.stderr)
    return results


def cells(results: dict[str, compare.Measured], row: str) -> list[str]:
    """Each ratio is of two passes that followed one another."""
    private, plain = results["private"].rates(row), results["plain"].rates(row)
    ratios = [a / b for a, b in zip(private, plain)]
    return [
        f"{statistics.median(private):,.0f}",
        f"{statistics.median(plain):,.0f}",
        f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})",
    ]


def run(scratch: Path, systems: list[str], runs: int) -> None:
    results = [measure(system, scratch / system, runs) for system in systems]
    heads = ["Workload", *(head for system in systems for head in (compare.SYSTEMS[system], "Plain names", "Ratio"))]
    print("| " + " | ".join(heads) + " |\n|---|" + "--:|" * (len(heads) - 1))
    for row in results[0]["plain"].passes[0]:
        print("| " + " | ".join([row, *(cell for result in results for cell in cells(result, row))]) + " |")
