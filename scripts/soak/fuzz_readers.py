"""Damage small files of every kind at random: each must be read, or refused in one clear line.

    python scripts/soak/fuzz_readers.py [--cases N] [--seed N] [--only NAME ...] [--plan] [--quick]

Prints a Markdown table, then each failure. Files that fail are kept, and the exit status is 1.
"""

import argparse
import io
import json
import re
import shutil
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path
from random import Random

from fuzz_samples import samples

from hzmp_ompl import FreeSpace, InputError, load_scene
from hzmp_ompl.benchmark.config.experiment import read_experiments
from hzmp_ompl.benchmark.config.files import read_config
from hzmp_ompl.formats.queries import read_queries

SLOW_SECONDS = 5.0
LONGEST_MESSAGE = 400

NUMBERS = [0, -1, 1, 2, 3, 0.5, -0.0, 255, 65536, 2**31, 10**20, 1e-9, 1e9, 1e49, -1e49, 1e-320]
VALUES = [*NUMBERS, 10**400, None, True, "", "1", "nan", "\ud800", "a\nb", [], [[]], {}, [0, 0]]
TOKENS = [
    *(str(number).encode() for number in NUMBERS),
    *b"nan inf 1e999 null 0x10 1_0 ( ) [ ] { } , ; : # \" ' \\ - . *a &a !!set ? % EMPTY Z".split(),
    *(b"", b" ", b"\n", b"\r", b"\t", b"\0", b"\xff", b"\x1b", b"9" * 5000, b"[" * 3000),
    *(letter.encode() for letter in "²٣\u2028\ufeff"),
]
WORD = re.compile(rb"[\w.+-]+|\W")


def damage_bytes(data, random):
    at, length = random.randrange(len(data) + 1), random.choice([1, 1, 2, 4, 16])
    before, part, after = data[:at], data[at : at + length], data[at + length :]
    return random.choice(
        [before, before + after, before + part * 2 + after]
        + [before + random.randbytes(len(part)) + after] * 3
    )


def damage_word(data, random):
    words = WORD.findall(data) or [b""]
    named = [i for i, word in enumerate(words) if word[:1].isalnum()]
    at = random.choice(named if named and random.random() < 0.7 else range(len(words)))
    words[at] = random.choice(TOKENS if random.random() < 0.7 else words)
    return b"".join(words)


def damage_line(data, random):
    lines = data.split(b"\n")
    at = random.randrange(len(lines))
    lines[at : at + random.randrange(2)] = random.choice([[], [random.choice(lines)]])
    return b"\n".join(lines)


def damage_json(data, random):
    """Replace or remove one value, so that the file stays JSON."""
    try:
        root = [json.loads(data)]
    except (ValueError, RecursionError):
        return damage_word(data, random)
    places = [(root, 0)]
    for holder, key in places:
        value = holder[key]
        if isinstance(value, dict | list):
            places += [
                (value, k) for k in (value if isinstance(value, dict) else range(len(value)))
            ]
    (holder, key), (other, other_key) = random.choice(places), random.choice(places)
    if holder is not root and random.random() < 0.2:
        del holder[key]
    else:
        copy = json.loads(json.dumps(other[other_key]))
        holder[key] = random.choice([copy, random.choice(NUMBERS), random.choice(VALUES)])
    return json.dumps(root[0]).encode()


def damage_member(data, random):
    """Damage one file in a zip, under a checksum that still holds."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(result, "w") as new:
        chosen = random.choice(old.namelist())
        for name in old.namelist():
            member = old.read(name)
            new.writestr(name, damaged(name, member, random) if name == chosen else member)
    return result.getvalue()


def damaged(name, data, random):
    if name.endswith(".hzmp") and random.random() < 0.8:
        return damage_member(data, random)
    ways = [damage_bytes, damage_word, damage_word, damage_line]
    if name.endswith(("json", ".gltf")):
        ways += [damage_json] * 10
    elif not data.isascii():
        ways += [damage_bytes] * 6
    for _ in range(random.choice([1, 1, 1, 2, 4])):
        data = random.choice(ways)(data, random)
    return data


def read(path, plan):
    """Read a file as its name says. With `plan`, also plan across a 2-D scene."""
    if path.suffix in (".csv", ".scen", ".3dscen"):
        read_queries(path, 3 if path.suffix == ".3dscen" else 2)
    elif path.stem == "config":
        read_experiments(read_config(path), fallback_seed=0)
    elif path.suffix == ".hzmp":
        free_space = FreeSpace.load(path)
        if plan:
            free_space.plan(free_space.scene.low, free_space.scene.high, 0.1)
    else:
        crs = "EPSG:4326" if path.stem == "degrees" else None
        scene = load_scene(path, walkable=path.stem == "walkable", crs=crs)
        if plan and scene.dimension == 2 and crs is None:
            FreeSpace(scene).plan(scene.low, scene.high, 0.1)


def outcome(path, plan):
    """The word "read" or "refused", or else what went wrong; and the seconds spent."""
    began, result = time.process_time(), "read"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)
            warnings.simplefilter("ignore", UserWarning)
            read(path, plan)
    except InputError as error:
        message = str(error).replace(str(path.parent), "")
        clear = message.isprintable() and 0 < len(message) <= LONGEST_MESSAGE
        result = "refused" if clear else f"unclear message {message[:LONGEST_MESSAGE]!r}"
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        frame = next((f for f in reversed(frames) if "hzmp_ompl" in f.filename), frames[-1])
        result = f"{Path(frame.filename).name}:{frame.lineno}: {error!r:.200}"
    return result, time.process_time() - began


def fuzz(folder, cases, seed=0, only=None, plan=False, slow=float("inf")):
    """The outcomes for each kind of file, and the failures with their files, kept in `folder`."""
    counts, failures, files = {}, [], samples(folder)
    for name in only or files:
        data, path, counts[name] = files[name], folder / name, Counter()
        if (clean := outcome(path, plan)[0]) != "read":
            failures.append((path, f"the undamaged file: {clean}"))
        for case in range(cases):
            path.write_bytes(damaged(name, data, Random(f"{seed} {name} {case}")))
            result, seconds = outcome(path, plan)
            if result not in ("read", "refused") or seconds > slow:
                kept = path.rename(path.with_name(f"{case}_{name}"))
                failures.append((kept, f"{result}, in {seconds:.1f} s"))
                result = "failed"
            counts[name][result] += 1
        path.write_bytes(data)
    return counts, failures


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cases", type=int, default=3000, help="for each kind of file")
    parser.add_argument("--quick", dest="cases", action="store_const", const=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="files, as the table names them")
    parser.add_argument("--plan", action="store_true", help="also plan in what is read")
    options = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="hzmp-fuzz-"))
    counts, failures = fuzz(folder, **vars(options), slow=SLOW_SECONDS)
    print("| file | read | refused | failed |\n| --- | --- | --- | --- |")
    for name, count in counts.items():
        print(f"| {name} | {count['read']} | {count['refused']} | {count['failed']} |")
    for path, result in failures:
        print(f"{path}: {result}")
    if failures:
        sys.exit(1)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
