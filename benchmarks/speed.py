"""Time listoverlap beside Splink, as whole processes, on invented mailing lists.

Usage: python -m benchmarks.speed FOLDER [--rows 1000000] [--tenfold] [--splink-python PATH]

The lists are made in FOLDER and kept for the next time. Splink comes with the `benchmark` extra.
"""

import argparse
import csv
import json
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil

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
        write_lists(folder, rows)
    return folder


def with_common_value(source, role):
    """A copy of the lists in which every other row has one postcode, or one surname."""
    folder, (headers, value) = source.with_name(f"{source.name}-{role}"), COMMON[role]
    if folder.exists():
        return folder
    folder.mkdir()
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
    """Seconds, the peak megabytes of the process with all those that it starts, and standard output."""
    with tempfile.TemporaryFile() as output:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(list(map(str, command)), stdout=output, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(one.memory_info().rss for one in (process, *process.children())))
            with suppress(psutil.TimeoutExpired):
                process.wait(0.1)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise SystemExit(f"Failed: {' '.join(map(str, command))}")
        output.seek(0)
        return seconds, peak / 1e6, output.read()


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
        f"Splink, {rows:,} a list": (partial(splink, large, options.splink_python), large),
        f"`merge`, {rows:,} a list": (partial(merged, large), None),
        f"`size: all`, {rows:,} a list": (partial(ours, large, sample={"size": "all"}), large),
        f"With a review queue of 400, {rows:,} a list": (partial(ours, large, review={"size": 400}), None),
    }
    for role in COMMON:
        works[f"One {role} on half of the rows"] = (partial(ours, with_common_value(large, role)), None)
    if options.tenfold:
        huge = lists_of(root, 10 * rows)
        works[f"Default run, {10 * rows:,} a list"] = (partial(ours, huge), huge)
        works[f"With a review queue of 400, {10 * rows:,} a list"] = (
            partial(ours, huge, review={"size": 400}),
            None,
        )
        works[f"`merge`, {10 * rows:,} a list"] = (partial(merged, huge), None)
    chosen = [label for label in works if any(word in label for word in options.only or [""])]
    show({label: works[label] for label in chosen}, options.rounds)


if __name__ == "__main__":
    main()
