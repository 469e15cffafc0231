"""Time the exact interval for lists of 100,000,000 whose samples have 50,000 names in common.

    python benchmarks/exact_interval.py

Exits with 1 if an interval takes 2 s or more, or if the law at either limit is not a distribution.
"""

import sys
import time

from estimation import match_distribution, overlap_interval

LIST_SIZE = 100_000_000
MATCHES = 50_000
TARGET_SECONDS = 2.0
SAMPLE_SIZES = [
    (2_500_000, 2_500_000),
    (5_000_000, 5_000_000),
    (50_000_000, 50_000_000),
    (200_000, 50_000_000),
    (15_000_000, 15_000_000, 15_000_000),
]


def main() -> int:
    met = True
    print(f"{'Samples':<38} {'95% interval':<26} {'Seconds':>7} {'CPU':>5}  Probabilities")
    for samples in SAMPLE_SIZES:
        lists = [LIST_SIZE] * len(samples)
        began, began_cpu = time.perf_counter(), time.process_time()
        low, high = overlap_interval(lists, samples, MATCHES)
        seconds, cpu = time.perf_counter() - began, time.process_time() - began_cpu
        laws = [match_distribution(lists, samples, int(limit)).probabilities for limit in (low, high)]
        sound = all(law.min() >= 0 and abs(law.sum() - 1) < 1e-12 for law in laws)
        met &= sound and seconds < TARGET_SECONDS
        drawn, limits = " + ".join(f"{size:,}" for size in samples), f"{low:,} to {high:,}"
        print(f"{drawn:<38} {limits:<26} {seconds:7.2f} {cpu:5.2f}  {'sound' if sound else 'UNSOUND'}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
