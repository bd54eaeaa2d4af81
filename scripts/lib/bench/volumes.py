"""AWEFS volumes to measure."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .shell import launch


@dataclass(frozen=True)
class Volume:
    home: Path
    mount: Path

    def pid(self, node: str) -> int:
        """The process of a node, or of the "mount"."""
        return int((self.mount.with_suffix(".pid") if node == "mount" else self.home / node / "pid").read_text())

    def aweadm(self, *arguments: str) -> Any:
        return json.loads(launch("aweadm", "-c", self.home, *arguments, "--json", check=False))

    def fault(self, node: str, *fault: str) -> None:
        launch("aweadm", "cluster", "fault", self.home, node, *fault)


@contextmanager
def mounted(home: Path, mount: Path, *options: str) -> Iterator[Volume]:
    mount.mkdir(parents=True, exist_ok=True)
    launch("awefs", "mount", home, mount, "--pid-file", mount.with_suffix(".pid"), *options)
    try:
        yield Volume(home, mount)
    finally:
        launch("awefs", "umount", mount)


@contextmanager
def nodes(directory: Path, byzantine: bool, durability: str = "close", *options: str) -> Iterator[Path]:
    """Six data nodes and three metadata replicas (four if Byzantine)."""
    home = directory / "cluster"
    launch("aweadm", "cluster", "up", home, "-t", 1, "-k", 4, "--set", f"durability={durability}", *options,
           *(["--byzantine-meta"] if byzantine else []))
    try:
        yield home
    finally:
        launch("aweadm", "cluster", "down", home)


@contextmanager
def cluster(directory: Path, *mount_options: str, byzantine: bool = False) -> Iterator[Volume]:
    with nodes(directory, byzantine) as home, mounted(home, directory / "mnt", *mount_options) as volume:
        yield volume
