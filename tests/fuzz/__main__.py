"""Fuzz with atheris: python -m tests.fuzz readers|spec CORPUS [libFuzzer's flags]"""

import ast
import importlib
import re
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def seeds(target, choices):
    """The sample files, and the tables and specs that the tests and the manual spell out."""
    if target == "spec":
        yield from (
            path.read_bytes() for folder in ("examples", "tests") for path in (ROOT / folder).rglob("*.toml")
        )
        page = (ROOT / "docs" / "studies.md").read_bytes()
        yield from re.findall(rb"```toml\n(.*?)```", page, re.DOTALL)
        return
    samples = [path.read_bytes() for path in (ROOT / "tests" / "inputs").rglob("*.*")]
    for path in (ROOT / "tests").glob("test_read_*.py"):
        texts = (
            node.value for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.Constant)
        )
        samples += [
            text.replace("|", "\n").encode() for text in texts if isinstance(text, str) and "|" in text
        ]
    yield from (bytes([choice]) + sample for sample in samples for choice in range(choices))


def main(target, folder, *flags):
    import atheris

    with atheris.instrument_imports(include=["srmjax", "tomllib"], enable_loader_override=False):
        targets = importlib.import_module("tests.fuzz.targets")
        if target == "spec":
            importlib.import_module("srmjax.study")
    Path(folder).mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds(target, len(targets.CHOICES))):
        Path(folder, f"seed-{number}").write_bytes(seed)
    limits = ["-timeout=20", "-max_len=4096", "-rss_limit_mb=4096", f"-artifact_prefix={folder}-"]
    atheris.Setup([sys.argv[0], folder, *limits, *flags], getattr(targets, target))
    atheris.Fuzz()


main(*sys.argv[1:])
