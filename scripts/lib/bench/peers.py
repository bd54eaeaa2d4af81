"""GlusterFS, CephFS and MooseFS from Debian's packages, each in a network namespace that has nothing but loopback."""

import os
import signal
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .shell import call

# MooseFS refuses 127.0.0.1. This address exists only on the namespace's loopback.
ADDRESS = "192.0.2.1"

Inside = Callable[..., str]
Mounter = Callable[[Path], object]


@contextmanager
def isolated(directory: Path, start: Callable[[Inside, Path], Mounter]) -> Iterator[tuple[Path, Path]]:
    """Starts a filesystem, and mounts it twice."""
    namespace = f"awefs-bench-{os.getpid()}"
    points = directory / "mnt", directory / "second"

    def inside(*command: object) -> str:
        # Daemons keep their standard streams, so those must not be pipes that the caller waits on.
        script = 'log=$1; shift; "$@" >>"$log" 2>&1 || { tail "$log"; exit 1; }'
        return call("nsenter", f"--net=/run/netns/{namespace}", "sh", "-c", script, "-", directory / "log", *command)

    call("ip", "netns", "add", namespace)
    try:
        inside("ip", "link", "set", "lo", "up")
        inside("ip", "address", "add", f"{ADDRESS}/32", "dev", "lo")
        mount = start(inside, directory)
        for point in points:
            point.mkdir()
            mount(point)
        call("timeout", 120, "sh", "-c", 'until dd if=/dev/zero of="$1" count=1 conv=fsync; do sleep 1; done; rm "$1"',
             "-", points[0] / "probe")
        yield points
    finally:
        call("umount", "--lazy", *points, check=False)
        while pids := call("ip", "netns", "pids", namespace).split():
            for pid in pids:
                with suppress(ProcessLookupError):
                    os.kill(int(pid), signal.SIGKILL)
            time.sleep(0.2)
        call("ip", "netns", "delete", namespace)


def gluster(inside: Inside, directory: Path) -> Mounter:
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
    return lambda point: inside("glusterfs", "-s", ADDRESS, "--volfile-id", "bench", "-l", directory / "logs" / point.name, point)


def cephfs(inside: Inside, directory: Path) -> Mounter:
    """Six BlueStore daemons on sparse files, with data coded 4+2 and metadata in three copies, through ceph-fuse."""
    cluster = uuid.uuid4()
    settings = {
        "fsid": cluster,
        "mon_host": ADDRESS,
        "public_addr": ADDRESS,
        **{f"auth_{party}_required": "none" for party in ("cluster", "service", "client")},
        **{f"{daemon}_data": directory / "$name" for daemon in ("mon", "mgr", "mds", "osd")},
        **{f"{kind}_dir": directory for kind in ("run", "crash")},
        "log_file": directory / "$name.log",
        "mon_cluster_log_file": directory / "cluster.log",
        "osd_crush_chooseleaf_type": 0,
        "osd_pool_default_pg_autoscale_mode": "off",
        "osd_memory_target": "1G",
        "bluestore_block_size": "5G",
    }
    (directory / "ceph.conf").write_text("[global]\n" + "".join(f"{key} = {value}\n" for key, value in settings.items()))

    def ceph(program: str, *arguments: object) -> None:
        inside(program, "--conf", directory / "ceph.conf", *arguments)

    for name in "mon.a", "mgr.a", "mds.a", *(f"osd.{i}" for i in range(6)):
        (directory / name).mkdir()
    inside("monmaptool", "--create", "--fsid", cluster, "--add", "a", ADDRESS, directory / "monmap")
    ceph("ceph-mon", "-i", "a", "--mkfs", "--monmap", directory / "monmap")
    ceph("ceph-mon", "-i", "a")
    ceph("ceph-mgr", "-i", "a")
    for i in range(6):
        disk = uuid.uuid4()
        ceph("ceph", "osd", "new", disk)
        ceph("ceph-osd", "-i", i, "--mkfs", "--osd-uuid", disk)
        # A daemon that speaks before it has the monitor's map is refused with "wrong fsid".
        inside("sh", "-c", '"$@" || "$@" || "$@"', "-", "ceph-osd", "--conf", directory / "ceph.conf", "-i", i)
    for command in (
        "osd erasure-code-profile set coded k=4 m=2 crush-failure-domain=osd",
        "osd pool create meta 8",
        "osd pool create data 16 16 erasure coded",
        "osd pool set data allow_ec_overwrites true",
        "fs new bench meta data --force",
    ):
        ceph("ceph", *command.split())
    ceph("ceph-mds", "-i", "a")
    inside("timeout", 120, "sh", "-c", 'until ceph --conf "$1" mds stat | grep up:active; do sleep 1; done', "-", directory / "ceph.conf")
    return lambda point: ceph("ceph-fuse", point)


def moosefs(inside: Inside, directory: Path) -> Mounter:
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

    def mount(point: Path) -> None:
        inside("mfsmount", "-H", ADDRESS, "-o", "mfsnice=0,mfsallowoomkiller", point)
        inside("mfssetgoal", 2, point)

    return mount
