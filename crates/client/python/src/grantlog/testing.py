"""A throwaway server for your own tests. It needs the server's binary."""

import os
import re
import secrets
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

from ._sync.client import Grantlog
from ._sync.tenant import Tenant

__all__ = ["Server", "start_server"]

START_TIMEOUT = 60.0


@dataclass(frozen=True)
class Server:
    url: str
    key: str = field(repr=False)
    """The root key."""
    client: Grantlog
    tenant: Tenant


def _find_binary() -> str:
    if named := os.environ.get("GRANTLOG_BIN"):
        return named
    if (package := find_spec("grantlog_server")) and package.origin:
        return str(Path(package.origin).with_name("grantlog"))
    if on_path := shutil.which("grantlog"):
        return on_path
    raise FileNotFoundError(
        "there is no grantlog binary: install the package grantlog-server, set GRANTLOG_BIN, "
        "or put grantlog on the PATH"
    )


def _listening_url(process: subprocess.Popen[bytes], log: Path) -> str:
    deadline = time.monotonic() + START_TIMEOUT
    while process.poll() is None and time.monotonic() < deadline:
        if found := re.search(r'"listening".*"url":"([^"]+)"', log.read_text()):
            return found[1]
        time.sleep(0.01)
    raise RuntimeError(f"grantlog did not start: {log.read_text()}")


@contextmanager
def start_server(
    policy: str | os.PathLike[str] | None = None,
    *,
    tenant: str = "default",
    binary: str | None = None,
    flags: Iterable[str] = (),
) -> Iterator[Server]:
    """Runs a server on a free port, with one tenant that has the policy, and then deletes its data.

    Unless given, `binary` is `GRANTLOG_BIN`, or else that of the package `grantlog-server`, or else
    `grantlog` on the PATH. `flags` go to `grantlog serve`.
    """
    binary = binary or _find_binary()
    key = secrets.token_hex(24)
    # The developer's own settings must not lead a test to real data.
    env = {name: value for name, value in os.environ.items() if not name.startswith("GRANTLOG_")}
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="grantlog-")))
        log = folder / "log"
        place = ["--listen", "127.0.0.1:0", "--data-dir", str(folder / "data")]
        process = subprocess.Popen(
            [binary, "serve", *place, "--log-format", "json", *flags],
            env={**env, "GRANTLOG_ROOT_KEY": key},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=stack.enter_context(log.open("wb")),
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        url = _listening_url(process, log)
        client = stack.enter_context(Grantlog(url, key))
        client.tenant(tenant).create()
        if policy is not None:
            applied = subprocess.run(
                [binary, "apply", "--yes", "--url", url, "--tenant", tenant, "--", policy],
                env={**env, "GRANTLOG_KEY": key},
                capture_output=True,
                text=True,
            )
            if applied.returncode != 0:
                raise RuntimeError(applied.stderr.strip())
        yield Server(url, key, client, client.tenant(tenant))
