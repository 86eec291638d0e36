"""Connecting to Ray, or starting one that neither listens nor looks beyond this machine."""

import contextlib
import logging
import os
import secrets
import site
import socket
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nomagym.basics import checks
from nomagym.basics.checks import InputError

_HOME = "USERPROFILE" if os.name == "nt" else "HOME"


@contextlib.contextmanager
def session(address: str, cores: int) -> Iterator[Any]:
    """Ray, connected to `address`. `local` starts one on loopback for the duration."""
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    options: dict[str, Any] = {}
    if address == "local" or address.startswith(("127.", "localhost:")):
        _keep_to_loopback()
        options = {"_node_ip_address": "127.0.0.1"}
    try:
        import ray
    except ImportError:
        raise InputError("ray needs the ray extra: in a clone, pip install '.[ray]'") from None
    if ray.is_initialized():
        yield ray
        return
    with contextlib.ExitStack() as running:
        with contextlib.ExitStack() as starting:
            if address == "local":
                scratch = running.enter_context(tempfile.TemporaryDirectory(prefix="nomagym-"))
                starting.enter_context(_scratch_home(Path(scratch)))
                # Ray would ask a metadata service about any TPU that it found.
                options |= {"include_dashboard": False, "num_cpus": cores, "resources": {"TPU": 0}}
            else:
                _reach(address)
            try:
                ray.init(address, logging_level=logging.ERROR, log_to_driver=False, **options)
            except (ConnectionError, ValueError) as error:
                raise InputError(f"ray: cannot connect to {address!r}: {error}") from None
        running.callback(ray.shutdown)
        yield ray


def restore_home() -> None:
    """In a task on a Ray that was started here: give users' code their own home folder back."""
    if home := os.environ.pop("NOMAGYM_HOME", None):
        os.environ[_HOME] = home


def _keep_to_loopback() -> None:
    """Despite its name, this is Ray's switch for a single node on loopback on any system."""
    os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
    if constants := sys.modules.get("ray._private.ray_constants"):  # it reads that at import only
        vars(constants)["ENABLE_RAY_CLUSTER"] = False


@contextlib.contextmanager
def _scratch_home(scratch: Path) -> Iterator[None]:
    """Set the environment variables that a Ray head inherits, so that it asks no outside service.

    Even with usage reporting off, a head asks the clouds' metadata services which cloud it is on,
    unless its home folder has a cluster configuration. So it gets a scratch home with an empty one.
    """
    (scratch / "ray_bootstrap_config.yaml").write_text("{}\n")
    home = os.path.expanduser("~")
    changes = {
        _HOME: str(scratch),
        "NOMAGYM_HOME": home,
        "PYTHONUSERBASE": site.getuserbase(),  # for packages installed with --user
        # At Ray's usual priority, any other work starves its workers.
        "RAY_worker_niceness": os.environ.get("RAY_worker_niceness", "0"),  # noqa: SIM112
    }
    if os.path.isfile(token := os.path.join(home, ".ray", "auth_token")):
        changes["RAY_AUTH_TOKEN_PATH"] = os.environ.get("RAY_AUTH_TOKEN_PATH", token)
    elif "RAY_AUTH_TOKEN_PATH" not in os.environ:
        # Ray keeps a token for the life of the process, so it must outlast the scratch home.
        os.environ.setdefault("RAY_AUTH_TOKEN", secrets.token_hex(32))
    earlier = {name: os.environ[name] for name in changes if name in os.environ}
    os.environ.update(changes)
    try:
        yield
    finally:
        for name in changes:
            del os.environ[name]
        os.environ.update(earlier)


def _reach(address: str) -> None:
    """Fail at once on a closed port, where Ray would keep trying for many minutes."""
    if address != "auto":
        host, _, port = address.removeprefix("ray://").rpartition(":")
        if not (host and port.isdecimal() and int(port) < 65536):
            raise InputError(f"ray must be local, auto or HOST:PORT, not {checks.shown(address)}")
        try:
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        except OSError as error:
            raise InputError(f"ray: cannot connect to {address!r}: {error}") from None
