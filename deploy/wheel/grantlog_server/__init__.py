"""The `grantlog` command.

The binary lies beside this file, since an import finds that place however the wheel was installed.
"""

import os
import sys


def main() -> None:
    binary = os.path.join(os.path.dirname(__file__), "grantlog")
    os.execv(binary, [binary, *sys.argv[1:]])
