"""The papers' examples, recomputed where they were misprinted, and constructed ones for the extensions."""

import doctest
import importlib
import json
import math
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

import estimation as e

CASES = json.loads(Path(__file__).with_name("worked_examples.json").read_text())


def overlap(list_sizes, sample_sizes, d):
    shared = e.overlap_estimate(list_sizes, sample_sizes, d)
    return {
        "D_hat": shared.value,
        "var_D_hat": shared.variance,
        "se_D": shared.se,
        "se_D_case1": math.sqrt(shared.binomial_variance),
        "se_D_case2": math.sqrt(shared.poisson_variance),
        "p_hat": shared.value / list_sizes[0],
        "P_hat": shared.value / list_sizes[1],
        "se_p": shared.se / list_sizes[0],
        "se_P": shared.se / list_sizes[1],
    }


def overlap_test(M, N, m, n, D0, alpha, d_star, D_values):
    figures = {}
    for law in ("exact", "binomial", "poisson"):
        strict = e.overlap_test([M, N], [m, n], D0, alpha, law=law)
        nearest = e.overlap_test([M, N], [m, n], D0, alpha, law=law, rule="nearest")
        assert nearest.critical_value == d_star
        figures |= {
            "lambda": strict.expected_matches,
            "d_star_sqrt_rule": strict.hand_rule,
            f"d_star_strict_{law}": strict.critical_value,
            f"d_star_nearest_{law}": nearest.critical_value,
            f"power_{law}": [nearest.power(D) for D in D_values],
        }
    return figures


def overlap_allocation(N, p, cv, costs):
    M = 40_000  # The sizes do not depend on it.
    m, n = e.overlap_plan([M, N], p * M, cv=cv, costs=costs[:2]).unrounded_sizes
    return {"mn": m * n, "m": m, "n": n, "cost": e.overlap_cost([m, n], costs[:2], costs[2])}


def overlap_cost(m, n, nominal_mn, costs):
    return {
        "cost_list2": e.overlap_cost([0, n], costs[:2], costs[2]),
        "cost_nominal_mn": e.overlap_cost([m, n], costs[:2]) + nominal_mn * costs[2],
        "cost": e.overlap_cost([m, n], costs[:2], costs[2]),
    }


def overlap_strata(M, N, D, m):
    strata, whole = list(zip(M, N, strict=True)), ([sum(M), sum(N)], [m, m], sum(D))
    sizes = e.stratified_overlap_allocation(strata, [m, m], D)
    stratified = e.stratified_overlap_variance(strata, sizes, D)
    return {
        "cube_roots": e.stratum_weights(strata, D),
        "allocation": [row[0] for row in sizes],
        "var_unstratified": e.overlap_variance(*whole),
        "var_stratified": stratified,
        "ratio": stratified / e.overlap_variance(*whole),
        "var_by_eq21": e.overlap_variance(*whole, law="poisson"),
    }


def overlap_interval(list_sizes, sample_sizes, d, alpha):
    lower, upper = e.overlap_interval(list_sizes, sample_sizes, d, 1 - alpha)
    return {"lower": lower, "upper": upper}


def overlap_pmf(list_sizes, sample_sizes, D):
    law, moments = (
        e.match_distribution(list_sizes, sample_sizes, D),
        e.match_moments(list_sizes, sample_sizes, D),
    )
    return {
        "pmf": [law.pmf(d) for d in range(min(sample_sizes) + 1)],
        "var_D_hat": e.overlap_variance(list_sizes, sample_sizes, D),
        "mu3_d": moments.third,
        "mu4_d": moments.fourth,
    }


def duplicates(list_sizes, sample_sizes, sample_counts, list_counts):
    goodman = e.goodman_estimate(list_sizes, sample_sizes, sample_counts)
    counted = e.counted_overlap_estimate(list_sizes, sample_sizes, sample_counts, list_counts)
    return {
        "weights_list1": e.goodman_weights(list_sizes[0], sample_sizes[0], 3)[1:],
        "goodman": goodman.value,
        "goodman_var": goodman.variance,
        "weighted": counted.value,
        "weighted_var": counted.variance,
    }


def jackknife_ratio(x, y):
    ratio = e.jackknife_ratio(x, y)
    return vars(ratio) | {
        "f": ratio.plain,
        "leave_out": ratio.leave_outs,
        "f_dot": ratio.leave_out_mean,
        "f_tilde": ratio.value,
        "se": ratio.se,
    }


def jackknife_overlap(D, M, N, m, n, k):
    true = e.overlap_variance([M, N], [m, n], D)
    one, both = (e.expected_jackknife_variance([M, N], [m, n], D, k, samples_cut=cut) for cut in (1, 2))
    return {"true_variance": true, "ratio_one_list": one / true, "ratio_both_lists": both / true}


def double_sampling_design(p, X, sigma, A, B, C):
    plan = e.two_phase_plan(p, X, sigma, [A, B], C)
    return {
        "a": plan.within,
        "b": plan.between,
        "b2": plan.between**2,
        "N_eq52": plan.approximate_first_phase,
        "m0_eq53": plan.approximate_second_phase,
        "m0_second_pass": plan.refined_second_phase,
        "N": plan.first_phase,
        "m0": sum(plan.second_phase),
        "m": plan.second_phase,
        "V1": plan.variance,
        "V0": plan.single_phase_variance,
        "V1_over_V0": plan.variance_ratio,
    }


def double_sampling_variance(p, X, sigma, N, m):
    parts = e.two_phase_variance(p, X, sigma, N, m)
    return {
        "terms": parts.weights,
        "a1": sum(parts.weights),
        "V1": parts.variance,
        "V1_eq42": parts.best_split_variance,
        "middle_term": parts.split_loss,
    }


def two_phase_estimate(first_phase_counts, values, population):
    finite = e.two_phase_estimate(first_phase_counts, values, population)
    infinite = e.two_phase_estimate(first_phase_counts, values)
    return {"mean": finite.value, "variance": finite.variance, "variance_infinite": infinite.variance}


def destructive_variance(P00, P10, P01, P11, n1, n2):
    names = ("D1", "D2", "G1", "G2", "ML")
    return {name: e.screening_variance([P00, P10, P01, P11], [n1, n2], name) for name in names}


def destructive_estimate(arm1, arm2):
    likelihood = e.screening_likelihood(arm1, arm2)
    figures = {"mle_eq18": likelihood.unconstrained, "mle_constrained": likelihood.cells}
    for name in ("D1", "D2", "G1", "G2"):
        share = e.screening_estimate(arm1, arm2, name)
        figures |= {name: share.value, f"var_{name}": share.variance}
    return figures


def destructive_three(P111, events, n):
    sizes = e.screening_allocation(events, n)
    expected_arms = [[round(100 * P111), 0, round(100 * E), round(100 * (1 - P111 - E))] for E in events]
    return {
        "P000": e.three_character_estimate(expected_arms).value,
        "allocation": sizes,
        "variance": e.three_character_variance(events, P111, sizes),
    }


def rematch(a, b, c, d, cv):
    study = e.rematch_study([a, b, c, d])
    return {
        "p_hat": study.match_rate,
        "NDR": study.net_difference,
        "GDR": study.gross_difference,
        "theta": study.false_non_match,
        "phi": study.false_match,
        "SMV": study.matching_variance,
        "I_M": study.inconsistency,
        "I_M_case1": study.repeat_inconsistency,
        "relbias_p": study.relative_bias,
        "relbias_N": e.population_error(study.relative_bias, cv**2).relative_bias,
    }


def table_sum(first, second):
    """A misprint: the parts fall 9 short of the paper's table 4, and a = 2232 gives its printed theta."""
    total = [a + b for a, b in zip(first, second, strict=True)]
    assert round(e.rematch_study([second[0] + 9, *second[1:]]).false_non_match, 4) == 0.0093
    return {"total": total}


def stage_rates(theta, phi, gdr):
    """Whether any match rate gives the printed gross difference rate against a perfect rematch."""
    possible = []
    for missed, false, printed in zip(theta, phi, gdr, strict=True):
        tables = (e.expected_rematch_table(p, [missed / 100, false / 100], [0, 0]) for p in (0, 1))
        low, high = sorted(e.rematch_study(table).gross_difference for table in tables)
        possible.append(low <= printed / 100 <= high)
    return {"gdr_between_theta_and_phi": possible}


def matching_error(p, theta, gamma, clerks, cv0):
    n = (1 - p) / (p * cv0**2)
    budget = e.error_budget(p, theta, theta / gamma, n, clerks=clerks)
    return {
        "n": n,
        "SV": budget.rate.sampling_variance,
        "SMV": budget.rate.matching_variance,
        "CC_max": budget.clerk_covariance,
        "rho_max": budget.clerk_correlation,
        "cv_p": budget.rate_cv,
        "phi_share_of_CC": e.largest_clerk_covariance(p, 0, theta / gamma) / budget.clerk_covariance,
        "gamma_zero_bias": budget.rate.neutral_ratio,
        "bias_p": budget.rate.bias,
        "relbias_p": budget.rate.relative_bias,
        "relbias_N": budget.population.relative_bias,
        "RM2": budget.added_mse,
        "RV2": budget.added_variance,
        "RB2": budget.squared_bias,
    }


def clerk_anova(sizes, matches):
    clerks = e.clerk_analysis(sizes, matches)
    return {
        "p_hat": clerks.value,
        "MSB": clerks.between_mean_square,
        "MSW": clerks.within_mean_square,
        "m0": clerks.effective_workload,
        "CC": clerks.covariance,
        "rho": clerks.correlation,
        "var_p_hat": clerks.variance,
    }


def dual_system(census, e_sample, erroneous, p_sample, matched):
    size = e.dual_system_from_counts(census, p_sample, matched, checked=e_sample, erroneous=erroneous)
    return {
        "EE": size.erroneous.value,
        "var_EE": size.erroneous.variance,
        "p_hat": size.match_rate.value,
        "N_hat": size.value,
        "variance": size.variance,
        "se": size.se,
    }


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["id"])
def test_worked_example(case):
    figures = globals()[case["method"]](**case["inputs"])
    for name, correct in case["correct"].items():
        assert figures[name] == pytest.approx(correct, rel=1e-8, abs=1e-15), name


def test_examples_in_docstrings():
    modules = [module.name for module in pkgutil.walk_packages(e.__path__, "estimation.")]
    results = [doctest.testmod(importlib.import_module(name)) for name in modules]
    assert sum(result.attempted for result in results) > 20
    assert not any(result.failed for result in results)


def test_importing_the_library_loads_nothing_heavy():
    code = "import sys, estimation; print(*{'scipy', 'pandas', 'duckdb', 'pipeline'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""
