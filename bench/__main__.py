"""Time corvec beside its peers and print the ratios: `python -m bench [--full] [NAME ...]`."""

import argparse
import importlib
import pkgutil

from bench import cases, harness


def main() -> None:
    for module in pkgutil.iter_modules(cases.__path__):
        importlib.import_module(f"{cases.__name__}.{module.name}")
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("names", nargs="*", help="cases, or starts of their names")
    parser.add_argument("--full", action="store_true", help="include the cases that take minutes")
    parser.add_argument("--list", action="store_true", help="name the cases and stop")
    options = parser.parse_args()
    if options.list:
        for case in harness.CASES:
            print(case.name + (" (slow)" if case.slow else ""))
        return
    if options.names:
        chosen = [case for case in harness.CASES if case.name.startswith(tuple(options.names))]
    else:
        chosen = [case for case in harness.CASES if options.full or not case.slow]
    if not chosen:
        parser.error("no such case; --list names them")
    harness.run(chosen)


if __name__ == "__main__":
    main()
