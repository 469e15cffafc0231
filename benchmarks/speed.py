"""Time listoverlap beside Splink, as whole processes, on invented mailing lists.

Usage: python -m benchmarks.speed FOLDER [--rows 1000000] [--tenfold] [--splink-python PATH]

The lists are made in FOLDER and kept for the next time. Splink comes with the `benchmark` extra.
"""

import argparse
import csv
import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

NAMES = ("subscribers", "prospects")
PRODUCT = (sys.executable, "-m", "pipeline")
COMMON = {"postcode": (("ZIP", "ZIPCODE"), "60614"), "surname": (("Last Name", "LNAME"), "Smith")}


def write_lists(folder, rows):
    from pipeline.demo.lists import make_lists

    truth = make_lists(folder, rows).overlaps["&".join(sorted(NAMES))]
    (folder / "overlap").write_text(str(truth))


def lists_of(root, rows):
    folder = root / str(rows)
    if not (folder / "overlap").exists():
        # In another process, since a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1) as pool:
            pool.submit(write_lists, folder, rows).result()
    return folder


def with_common_value(source, role):
    """A copy of the lists in which every other row has one postcode, or one surname."""
    folder, (headers, value) = source.with_name(f"{source.name}-{role}"), COMMON[role]
    folder.mkdir(exist_ok=True)
    for name, header in zip(NAMES, headers, strict=True):
        with (
            (source / f"{name}.csv").open(encoding="utf-8", newline="") as old,
            (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as new,
        ):
            rows, writer = csv.reader(old), csv.writer(new, lineterminator="\n")
            writer.writerow(first := next(rows))
            place = first.index(header)
            for number, row in enumerate(rows):
                row[place] = value if number % 2 else row[place]
                writer.writerow(row)
    return folder


def timed(command):
    """Seconds, peak megabytes and standard output."""
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: {' '.join(map(str, command))}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024, output


def ours(folder, **settings):
    job, out = folder / "job.yaml", folder / "run"
    job.write_text(json.dumps({"lists": {name: {"path": f"{name}.csv"} for name in NAMES}, **settings}))
    seconds, megabytes, output = timed([*PRODUCT, "run", job, "--out", out, "--json"])
    shutil.rmtree(out)
    (overlap,) = json.loads(output)["overlaps"].values()
    return seconds, megabytes, overlap["D"]["value"]


def merged(folder):
    file = folder / "mailing.csv"
    result = timed([*PRODUCT, "merge", *(folder / f"{name}.csv" for name in NAMES), "--to", file])
    file.unlink()
    return result


def splink(folder, python):
    script = Path(__file__).with_name("splink_count.py")
    seconds, megabytes, output = timed([python, script, *(folder / f"{name}.csv" for name in NAMES)])
    return seconds, megabytes, json.loads(output)["D"]


def show(works, rounds):
    """Each round runs every work once, so that a machine whose speed drifts treats all alike."""
    results = [[work() for work, _ in works.values()] for _ in range(rounds)]
    print("| Work | Fastest, s | Slowest, s | Peak MB | Error in D |\n|---|--:|--:|--:|--:|")
    for (label, (_, folder)), runs in zip(works.items(), zip(*results, strict=True), strict=True):
        seconds, megabytes, counts = zip(*runs, strict=True)
        error = f"{counts[0] / int((folder / 'overlap').read_text()) - 1:+.1%}" if folder else ""
        print(f"| {label} | {min(seconds):.1f} | {max(seconds):.1f} | {max(megabytes):,.0f} | {error} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rows", type=int, default=1_000_000, help="rows a list")
    parser.add_argument("--tenfold", action="store_true", help="also time lists ten times as long")
    parser.add_argument("--rounds", type=int, default=3, help="runs of each work")
    parser.add_argument("--splink-python", default=sys.executable, help="a Python that has Splink")
    parser.add_argument("--only", nargs="+", help="time only the works whose label has one of these words")
    options = parser.parse_args()
    root, rows = options.folder.resolve(), options.rows
    small, usual, large = (lists_of(root, size) for size in (1000, rows // 10, rows))

    # Label: the work, and the lists whose true overlap it is judged against.
    works = {
        "`--help`": (partial(timed, [*PRODUCT, "--help"]), None),
        "Two lists of 1,000": (partial(ours, small), small),
        f"Default run, {rows // 10:,} a list": (partial(ours, usual), usual),
        f"Default run, {rows:,} a list": (partial(ours, large), large),
        "Splink, same lists": (partial(splink, large, options.splink_python), large),
        "`merge`, same lists": (partial(merged, large), None),
        "`size: all`": (partial(ours, large, sample={"size": "all"}), large),
        "Default run and a review queue of 400": (partial(ours, large, review={"size": 400}), None),
    }
    for role in COMMON:
        works[f"One {role} on half of the rows"] = (partial(ours, with_common_value(large, role)), None)
    if options.tenfold:
        huge = lists_of(root, 10 * rows)
        works[f"Default run, {10 * rows:,} a list"] = (partial(ours, huge), huge)
        works["The same with `memory_limit: 2GB`"] = (partial(ours, huge, memory_limit="2GB"), huge)
    chosen = [label for label in works if any(word in label for word in options.only or [""])]
    show({label: works[label] for label in chosen}, options.rounds)


if __name__ == "__main__":
    main()
