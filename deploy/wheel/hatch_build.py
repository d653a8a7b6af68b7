"""A build hook that tags the wheel with the platform which deploy/package read from the binary."""

import os
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class PlatformTag(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        build_data.update(tag=f"py3-none-{os.environ['PLATFORM']}", pure_python=False)
