"""Time derive beside its peers, which come with the extra `bench`."""

import argparse
import importlib
import sys
from pathlib import Path

from benchmarks import report
from benchmarks.harness import DisagreementError, Figure, Job, Timing, race
from derive.files.atomic import write_text

NAMES = ("regression", "survival", "beats", "meta", "kernels", "audit")
DOCS = Path(__file__).parent.parent / "docs"


def measure(name: str, *, quick: bool) -> list[Timing | Figure]:
    results: list[Timing | Figure] = []
    for item in importlib.import_module(f"benchmarks.{name}").jobs(quick):
        print(f"{name}: {item.name}", file=sys.stderr)
        results.append(race(item, turns=1 if quick else 5) if isinstance(item, Job) else item)
    return results


def publish(name: str, results: list[Timing | Figure]) -> None:
    page = DOCS / "performance.md"
    text = page.read_text(encoding="utf-8") if page.exists() else "# Performance\n"
    write_text(page, report.place(text, name, report.tables(results)))
    if series := [result for result in results if isinstance(result, Timing) and result.series]:
        report.plot(series, DOCS / "images" / f"performance-{name}.png")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; all by default")
    parser.add_argument("--quick", action="store_true", help="small sizes and one turn each")
    parser.add_argument("--write", action="store_true", help="update docs/performance.md")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"no benchmark {unknown.pop()!r}; choose from {', '.join(NAMES)}")
    for name in arguments.names or NAMES:
        try:
            results = measure(name, quick=arguments.quick)
        except DisagreementError as error:
            print(f"error: {error}", file=sys.stderr)
            return 1
        print(f"\n## {name}\n\n{report.tables(results)}\n", flush=True)
        if arguments.write:
            publish(name, results)
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
