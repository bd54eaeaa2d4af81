"""GlusterFS and MooseFS from Debian's packages, each in a network namespace that has nothing but loopback."""

import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .shell import call

# MooseFS refuses 127.0.0.1. This address exists only on the namespace's loopback.
ADDRESS = "192.0.2.1"

Inside = Callable[..., str]


@contextmanager
def isolated(directory: Path, start: Callable[[Inside, Path, Path], None]) -> Iterator[Path]:
    namespace = f"awefs-bench-{os.getpid()}"
    mount = directory / "mnt"
    mount.mkdir(parents=True)

    def inside(*command: object) -> str:
        # Daemons keep their standard streams, so those must not be pipes that the caller waits on.
        script = 'log=$1; shift; "$@" >>"$log" 2>&1 || { tail "$log"; exit 1; }'
        return call("nsenter", f"--net=/run/netns/{namespace}", "sh", "-c", script, "-", directory / "log", *command)

    call("ip", "netns", "add", namespace)
    try:
        inside("ip", "link", "set", "lo", "up")
        inside("ip", "address", "add", f"{ADDRESS}/32", "dev", "lo")
        start(inside, directory, mount)
        call("timeout", 120, "sh", "-c", 'until dd if=/dev/zero of="$1" count=1 conv=fsync; do sleep 1; done; rm "$1"',
             "-", mount / "probe")
        yield mount
    finally:
        call("umount", "--lazy", mount, check=False)
        while pids := call("ip", "netns", "pids", namespace).split():
            for pid in pids:
                with suppress(ProcessLookupError):
                    os.kill(int(pid), signal.SIGKILL)
            time.sleep(0.2)
        call("ip", "netns", "delete", namespace)


def gluster(inside: Inside, directory: Path, mount: Path) -> None:
    """A dispersed volume of four data bricks and two of redundancy."""
    socket = directory / "cli.sock"
    options = {
        "working-directory": directory / "state",
        "run-directory": directory / "run",
        "logging-directory": directory / "logs",
        "glusterd-sockfile": socket,
        "transport-type": "socket",
        "transport.socket.bind-address": ADDRESS,
    }
    for name in ("state", "run", "logs"):
        (directory / name).mkdir()
    lines = ["volume management", "type mgmt/glusterd", *(f"option {k} {v}" for k, v in options.items()), "end-volume"]
    (directory / "glusterd.vol").write_text("\n".join(lines) + "\n")
    inside("glusterd", "-f", directory / "glusterd.vol", "-p", directory / "run/pid", "-l", directory / "logs/daemon")
    cli = ("gluster", "--mode=script", f"--glusterd-sock={socket}", f"--log-file={directory}/logs/cli", "volume")
    bricks = [f"{ADDRESS}:{directory}/brick{i}" for i in range(6)]
    inside(*cli, "create", "bench", "disperse", 6, "redundancy", 2, *bricks, "force")
    inside(*cli, "start", "bench")
    inside("glusterfs", "-s", ADDRESS, "--volfile-id", "bench", "-l", directory / "logs/mount", mount)


def moosefs(inside: Inside, directory: Path, mount: Path) -> None:
    """Two copies on three chunk servers, at the same priority as everything else."""

    def start(program: str, name: str, **settings: object) -> None:
        common = {"WORKING_USER": "root", "WORKING_GROUP": "root", "NICE_LEVEL": 0, "DISABLE_OOM_KILLER": 0}
        everything: dict[str, object] = {**common, "DATA_PATH": directory / name, **settings}
        (directory / name).mkdir(exist_ok=True)
        (directory / f"{name}.cfg").write_text("".join(f"{key}={value}\n" for key, value in everything.items()))
        inside(program, "-c", directory / f"{name}.cfg", "start")

    (directory / "master").mkdir()
    (directory / "master/metadata.mfs").write_text("MFSM NEW")
    (directory / "exports").write_text(f"{ADDRESS} / rw,alldirs,admin,maproot=0:0\n")
    listeners = {f"MATO{peer}_LISTEN_HOST": ADDRESS for peer in ("ML", "CS", "CL")}
    start("mfsmaster", "master", EXPORTS_FILENAME=directory / "exports", **listeners)
    for i in range(3):
        (directory / f"chunks{i}").mkdir()
        (directory / f"disks{i}").write_text(f"{directory}/chunks{i}\n")
        start("mfschunkserver", f"server{i}", HDD_CONF_FILENAME=directory / f"disks{i}", MASTER_HOST=ADDRESS,
              BIND_HOST=ADDRESS, CSSERV_LISTEN_HOST=ADDRESS, CSSERV_LISTEN_PORT=9431 + i)
    inside("mfsmount", "-H", ADDRESS, "-o", "mfsnice=0,mfsallowoomkiller", mount)
    inside("mfssetgoal", 2, mount)
