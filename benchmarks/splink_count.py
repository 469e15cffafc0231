"""Count the people on two invented mailing lists with Splink, set up as its tutorial would have it.

Usage: python -m benchmarks.splink_count SUBSCRIBERS.csv PROSPECTS.csv
"""

import json
import logging
import sys

import duckdb
import splink.comparison_level_library as levels
import splink.comparison_library as comparisons
from splink import DuckDBAPI, Linker, SettingsCreator, block_on

FIELDS = ("given", "surname", "street", "zip", "email")
HEADERS = {
    "subscribers": ("customer_no", "First Name", "Last Name", "Street", "ZIP", "Email"),
    "prospects": ("id", "FNAME", "LNAME", "ADDR1", "ZIPCODE", "EMAIL"),
}
BLOCKING = [("email",), ("given", "surname"), ("surname", "zip"), ("given", "zip"), ("street", "zip")]


def read(db, table, path):
    identifier, *columns = (f'"{name}"' for name in HEADERS[table])
    columns[3] = f"lpad(split_part({columns[3]}, '-', 1), 5, '0')"
    tidy = [
        f"nullif(upper(trim({column})), '') AS {name}" for column, name in zip(columns, FIELDS, strict=True)
    ]
    db.read_csv(path, all_varchar=True).select(", ".join([f"{identifier} AS unique_id", *tidy])).create(table)


def place():
    alike = "jaro_winkler_similarity(street_l, street_r) >= 0.9"
    conditions = [f"{alike} AND zip_l = zip_r", alike, "zip_l = zip_r"]
    graded = [levels.NullLevel("street"), *map(levels.CustomLevel, conditions), levels.ElseLevel()]
    return comparisons.CustomComparison(output_column_name="place", comparison_levels=graded)


def main():
    db = duckdb.connect()
    for table, path in zip(HEADERS, sys.argv[1:], strict=True):
        read(db, table, path)
    names = [comparisons.NameComparison(name) for name in ("given", "surname")]
    settings = SettingsCreator(
        link_type="link_only",
        comparisons=[*names, place(), comparisons.ExactMatch("email")],
        blocking_rules_to_generate_predictions=[block_on(*rule) for rule in BLOCKING],
    )
    api = DuckDBAPI(db)
    linker = Linker([api.register(table) for table in HEADERS], settings, log_level=logging.ERROR)
    training = linker.training
    training.estimate_probability_two_random_records_match([block_on("given", "surname", "zip")], recall=0.7)
    training.estimate_u_using_random_sampling(max_pairs=1e7, seed=1)
    for rule in (("given", "surname"), ("street", "zip")):
        training.estimate_parameters_using_expectation_maximisation(block_on(*rule))
    links = linker.inference.predict(threshold_match_probability=0.9).physical_name
    ends = db.sql(f"SELECT count(DISTINCT unique_id_l), count(DISTINCT unique_id_r) FROM {links}").fetchall()
    print(json.dumps({"D": min(ends[0])}))


if __name__ == "__main__":
    main()
