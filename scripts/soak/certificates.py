"""Run the trials of tests/certificate on many more seeds: worlds and robots, with awkward ends.

    python scripts/soak/certificates.py [--seconds 600] [--seed 1000] [WORD ...]

Each failure is printed with its world, way and seed, and the exit status is then 1.
"""

import argparse
import itertools
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests" / "certificate"))


def main() -> int:
    from certificate_trials import WAYS, trial
    from certificate_worlds import WORLDS

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*", help="only worlds with one of these in their name")
    parser.add_argument("--seconds", type=float, default=600, help="of processor time")
    parser.add_argument("--seed", type=int, default=1000, help="the first seed")
    options = parser.parse_args()
    names = [name for name in WORLDS if any(word in name for word in options.words or [""])]
    if not names:
        parser.error(f"the worlds are: {'; '.join(WORLDS)}")
    end, counts = time.process_time() + options.seconds, Counter()
    for seed in itertools.count(options.seed):
        for name in names:
            way = list(WAYS)[(seed + list(WORLDS).index(name)) % len(WAYS)]
            with tempfile.TemporaryDirectory() as folder:
                for kind, solved, error in trial(name, way, seed, Path(folder)):
                    counts.update(queries=1, solved=solved, failed=error is not None)
                    if error is not None:
                        print(f"{name}; {way}; seed {seed}; {kind}: {error!r}", flush=True)
        if time.process_time() > end:
            break
    print(", ".join(f"{count} {name}" for name, count in counts.items()))
    return int(counts["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main())
