"""Run every benchmark of this folder, one after another, and print their tables.

It needs a quiet machine, and the public data in ../shared. The exit status is 1 if a script fails.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import duration, parser_with_full, timed


def main():
    folder = Path(__file__).resolve().parent
    texts = {path.stem: path.read_text() for path in sorted(folder.glob("*.py"))}
    names = [name for name, text in texts.items() if "__main__" in text and name != "run_all"]
    names.append("paper_table")
    parser = parser_with_full(__doc__, "pass --full to the scripts that take it")
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    parser.add_argument("--skip", nargs="+", choices=names, default=[])
    options, failed = parser.parse_args(), []
    for name in (name for name in options.only if name not in options.skip):
        print(f"\n## {name}\n", flush=True)
        with tempfile.TemporaryDirectory() as output:
            if name in texts:
                takes_full = "--full" in texts[name] or "parser_with_full" in texts[name]
                command = [folder / f"{name}.py", *["--full"] * (options.full and takes_full)]
            else:
                command = ["-m", "hzmp_ompl", "benchmark", name, "--output", output]
            status, seconds = timed(lambda c=command: subprocess.call([sys.executable, *c]))
        print(f"{name} {'failed after' if status else 'took'} {duration(seconds)}.", flush=True)
        failed += [name] * bool(status)
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
