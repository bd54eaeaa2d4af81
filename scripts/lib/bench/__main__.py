"""Reads the command line, and runs one suite in a scratch directory."""

import argparse
import signal
import sys
import tempfile
from pathlib import Path

from . import backups, compare, counts, hostile, laptop, link, measurements, names, scale, snapshots

SUITES = {
    "copy": measurements.copy,
    "counts": counts.run,
    "faults": measurements.faults,
    "hostile": hostile.run,
    "sizes": measurements.sizes,
    "upkeep": measurements.upkeep,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench", description="Measures AWEFS; see docs/performance.md.")
    parser.add_argument("suite", nargs="?", default="compare", choices=["compare", "backups", "link", "names", "scale", "snapshots", *SUITES])
    parser.add_argument("--runs", type=int, help="passes after the warm-up, for compare (default: 3) and names (8)")
    parser.add_argument("--systems", nargs="+", choices=compare.SYSTEMS, help="for compare (default: all) and names")
    parser.add_argument("--files", type=int, help="the larger volume, for scale (default: 2000000) and for backups and snapshots (200000)")
    parser.add_argument("--nodes", nargs="+", choices=[*link.KINDS, "laptop"], help="for link (default: all)")
    parser.add_argument("--byzantine-meta", action="store_true", help="for scale")
    parser.add_argument("--dir", default="/var/tmp", help="a directory on the disk to use (default: /var/tmp)")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    with tempfile.TemporaryDirectory(prefix="awefs-bench-", dir=arguments.dir) as scratch:
        if arguments.suite == "compare":
            compare.run(Path(scratch), arguments.systems or list(compare.SYSTEMS), arguments.runs or 3)
        elif arguments.suite == "backups":
            backups.run(Path(scratch), arguments.files or 200_000)
        elif arguments.suite == "link":
            kinds = arguments.nodes or [*link.KINDS, "laptop"]
            link.run(Path(scratch), [kind for kind in kinds if kind in link.KINDS])
            if "laptop" in kinds:
                laptop.run(Path(scratch))
        elif arguments.suite == "names":
            if not set(arguments.systems or []) <= set(names.SYSTEMS):
                parser.error("names takes --systems " + " or ".join(names.SYSTEMS))
            names.run(Path(scratch), arguments.systems or names.SYSTEMS, arguments.runs or 8)
        elif arguments.suite == "scale":
            scale.run(Path(scratch), arguments.files or 2_000_000, arguments.byzantine_meta)
        elif arguments.suite == "snapshots":
            snapshots.run(Path(scratch), arguments.files or 200_000)
        else:
            SUITES[arguments.suite](Path(scratch))


main()
