"""python -m benchmarks [NAME...]: run the named benchmarks, or the two headline ones."""

import sys
from importlib import import_module
from pathlib import Path

from threadpoolctl import threadpool_limits

HEADLINE = ("solvers", "throughput")


def main() -> None:
    modules = sorted(Path(__file__).parent.glob("[a-z]*.py"))
    known = [path.stem.replace("_", "-") for path in modules if "\ndef run(" in path.read_text()]
    names = known if sys.argv[1:] == ["all"] else sys.argv[1:] or HEADLINE
    if unknown := set(names) - set(known):
        sys.exit(f"no benchmark {', '.join(unknown)}; choose from all, {', '.join(known)}")
    for name in names:
        benchmark = import_module(f"benchmarks.{name.replace('-', '_')}")
        with threadpool_limits(1):
            benchmark.run()


if __name__ == "__main__":
    main()
