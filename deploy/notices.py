"""Prints the licences of the crates that are linked into the binary, and where their source is."""

import json
import subprocess
import sys
from pathlib import Path

LICENCE_FILES = ("COPYING", "COPYRIGHT", "LICENCE", "LICENSE", "NOTICE")


def cargo(*arguments: str) -> str:
    return subprocess.run(
        ["cargo", *arguments, "--locked"], check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def main() -> None:
    tree = cargo(
        "tree", "--package", "grantlog", "--edges", "normal,no-proc-macro", "--prefix", "none"
    )
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    crates_by_text: dict[bytes, list[str]] = {}
    lines = ["grantlog contains these crates, unchanged. Each address has the crate's source.", ""]
    for package in json.loads(cargo("metadata", "--format-version", "1"))["packages"]:
        name, version = package["name"], package["version"]
        if package["source"] is None or (name, f"v{version}") not in linked:
            continue
        lines.append(
            f"{name} {version} ({package['license']}) {package['repository'] or ''}".strip()
        )
        # A crate that bundles a C library has that one's licence further down.
        for file in sorted(Path(package["manifest_path"]).parent.rglob("*")):
            if (
                file.name.upper().startswith(LICENCE_FILES)
                and file.suffix != ".rs"
                and file.is_file()
            ):
                crates_by_text.setdefault(file.read_bytes().strip(), []).append(name)
    sys.stdout.buffer.write("\n".join(lines).encode())
    for text, names in crates_by_text.items():
        sys.stdout.buffer.write(
            f"\n\n==== {', '.join(sorted(set(names)))}\n\n".encode() + text + b"\n"
        )


if __name__ == "__main__":
    main()
