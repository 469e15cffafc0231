"""Coverage-guided fuzzing of the parsers, with atheris: python -m benchmarks.fuzz TARGET [SECONDS]

A parser may refuse its input with one of our errors. Any other exception, or a second's work on one input,
is a fault. Each place that fails is printed once, with its input.
"""

import os
import sys
import tempfile
import time
import traceback
from functools import partial
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["pipeline"]):
    from matchers.columns import Column
    from pipeline.common.errors import ListOverlapError
    from pipeline.config.error_messages import dotted, job_keys
    from pipeline.config.loading import check_draft
    from pipeline.config.schema import ListSpec
    from pipeline.config.yaml_text import Draft, read_draft
    from pipeline.ingest.cleaning import NEEDS_EVIDENCE, clean, settle
    from pipeline.ingest.laying_out import lay_out_lists
    from pipeline.ingest.readers import preview

CONFIGS = Path(__file__).parents[1] / "configs"
SCRATCH = tempfile.TemporaryDirectory()
FILE = Path(SCRATCH.name, "input")
LONG_CELL = 20_000
KEYS = [dotted(key).replace("NAME", "a").replace(".N", ".0") for key in job_keys()]
VALUES = [
    *("a", "b", "0", "1", "-1", "0.5", "1e999", "nan", "9" * 5000, "all", "true", "null", "surname"),
    *("~nobody/x", "${X}", "${X:-1}", "${", '"\\0"', '"\\ud800"', "[]", "[a, b]", "[[a]]", "[null]"),
    *("[1, 2, 3, 4]", "{}", "{a: b}", "{a: {}}", "{<<: a}", "[{a: [b]}]"),
]


def text(data):
    FILE.write_bytes(data)
    preview("a", ListSpec(path=FILE))


def header(data):
    """Valid text, so that the time goes on finding the header and guessing the roles."""
    FILE.write_text(data.decode(errors="ignore").replace("\0", ""), encoding="utf-8")
    lay_out_lists({"a": ListSpec(path=FILE, separator="comma", encoding="utf-8")}, {}, None)


def cells(roles, data):
    """Each line is a cell. Now and then the part between two bars is repeated, to show quadratic time."""
    values = data.decode(errors="ignore").split("\n")[:4]
    if len(data) % 16 == 0 and len(parts := values[0].split("|")) == 3 and parts[1]:
        values = [parts[0] + parts[1] * (LONG_CELL // len(parts[1])) + parts[2]]
    for role in roles:
        evidence = {role: list(filter(None, values))} if role in NEEDS_EVIDENCE else {}
        clean({role: Column.of(values)}, settle(evidence, date_order=None, where="a")[0])


def job(data):
    FILE.write_bytes(data)
    check_draft(read_draft(FILE), base=FILE.parent, source="job")


def keys(data):
    """A sound job with some of its real keys set to odd values, which bytes at random seldom reach."""
    draw, overrides = atheris.FuzzedDataProvider(data), []
    while draw.remaining_bytes() and len(overrides) < 6:
        value = draw.PickValueInList(VALUES) if draw.ConsumeBool() else draw.ConsumeUnicode(8)
        overrides.append(f"{draw.PickValueInList(KEYS)}={value}")
    draft = Draft({"lists": {name: {"path": f"{name}.csv"} for name in "ab"}})
    check_draft(draft, overrides, base=FILE.parent, source="job")


def lists():
    starts = [
        b"".join(path.read_bytes().splitlines(keepends=True)[:5]) for path in CONFIGS.glob("data/*.csv")
    ]
    first = starts[0].decode()
    return [
        *starts,
        f'Donors, March\n\n{first}Total,4\n"a\nb",""""\n'.encode(),
        *(first.replace(",", ";").replace("a", "ä").encode(name) for name in ("utf-16", "cp1252")),
        b"NAME        TOWN     ZIP\n----------- -------- -----\n" + b"Ann Lee     Salem    97301\n" * 5,
        b"BEGIN:VCARD\nVERSION:3.0\nN;ENCODING=QUOTED-PRINTABLE:Lee;Zo=C3=AB\nADR:;;1 Oak St\nEND:VCARD\n",
        b'{"name": "Ann Lee", "home": {"zip": 97301}}\n',
    ]


def seeds(examples):
    """Each example as it is, and with each of its characters marked for repeating."""
    whole = [each.encode() for each in examples.split(" // ")]
    marked = [
        each[:at] + b"|" + each[at : at + 2] + b"|" + each[at:] for each in whole for at in range(len(each))
    ]
    return whole + [each + b" " * (-len(each) % 16) for each in marked]


TARGETS = {
    "text": (text, lists),
    "header": (header, lists),
    "names": (
        partial(cells, ("full_name", "given_name", "middle_name", "surname", "suffix", "organisation")),
        partial(
            seeds,
            'Dr. Ann "Nan" van der Berg-Lee Jr, PhD // LEE, J.R. (Bo) & Mrs Zoë // 王小明 // c/o A&B Ltd',
        ),
    ),
    "addresses": (
        partial(cells, ("address", "address2", "city", "region", "postcode", "email", "phone")),
        partial(
            seeds,
            "Apt 4, 12-14 N Oak St, Salem, OR 97301-1234 // PO Box 7 // Hauptstr. 5a, 10115 Berlin // "
            "RR 2 County Road 12 // SW1A 1AA // Ann <a.b+c@example.org> // +1 (503) 555-0100 x12",
        ),
    ),
    "dates": (
        partial(cells, ("birth_date", "birth_year", "sex")),
        partial(seeds, "1980-02-01T05:00:00.0+01:00 // 1/2/80 // 3rd March 1975 // 29221.0 // 19800201 // F"),
    ),
    "keys": (keys, lambda: [bytes(range(start, start + 24)) for start in range(0, 230, 5)]),
    "job": (job, lambda: [path.read_bytes() for path in CONFIGS.glob("*.yaml")]),
}


def main(name, seconds):
    target, examples = TARGETS[name]
    corpus, seen = Path(SCRATCH.name, "corpus"), set()
    corpus.mkdir()
    for number, example in enumerate(examples()):
        (corpus / str(number)).write_bytes(example)

    def attempt(data):
        began, fault = time.process_time(), None
        try:
            target(data)
        except ListOverlapError:
            pass
        except Exception as error:
            ours = [each for each in traceback.extract_tb(error.__traceback__) if "pipeline" in each.filename]
            fault = f"{type(error).__name__} at {[f'{Path(e.filename).name}:{e.lineno}' for e in ours[-1:]]}"
        if (taken := time.process_time() - began) > 1:
            fault = f"{taken:.0f} s"
        if fault and fault not in seen:
            seen.add(fault)
            print(f"FAULT {fault}: {data!r}", flush=True)
        if time.process_time() > seconds:
            SCRATCH.cleanup()
            print(f"{name}: {len(seen)} faults in {seconds:g} CPU seconds", flush=True)
            os._exit(bool(seen))  # libFuzzer does not return.

    limits = [
        "-timeout=30",
        "-rss_limit_mb=2000",
        "-max_len=2000",
        f"-artifact_prefix={tempfile.gettempdir()}/",
    ]
    atheris.Setup([sys.argv[0], str(corpus), *limits], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]) if sys.argv[2:] else 120)
