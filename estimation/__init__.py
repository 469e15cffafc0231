"""Statistics for the overlap of lists: numbers in, small frozen results out.

The names in `__all__` are the public library, described in docs/explanation/methods.md.
Impossible input raises `InputError`.
Result classes other than `Estimate` and `Interval` are to be read, not built.
"""

from estimation.allocation import neyman_allocation
from estimation.matching_error.clerks import (
    clerk_analysis,
    clerk_covariance,
    clerk_score_analysis,
    largest_clerk_covariance,
    post_stratified_clerk_covariance,
)
from estimation.matching_error.population import (
    dual_system,
    dual_system_from_counts,
    error_budget,
    population_error,
)
from estimation.matching_error.rates import (
    correct_match_rate,
    expected_rematch_table,
    match_rate_error,
    post_stratified_error,
    rematch_study,
)
from estimation.overlap.distribution import match_distribution, match_moments
from estimation.overlap.inference import (
    overlap_estimate,
    overlap_interval,
    overlap_test,
    overlap_variance,
    stratified_overlap_estimate,
    stratified_overlap_interval,
    stratified_overlap_variance,
)
from estimation.overlap.planning import (
    overlap_cost,
    overlap_plan,
    search_plan,
    stratified_overlap_allocation,
    stratified_search_allocation,
    stratum_weights,
)
from estimation.overlap.repeats import (
    counted_overlap_estimate,
    counted_search_estimate,
    goodman_estimate,
    goodman_noise,
    goodman_weights,
)
from estimation.replication import (
    expected_jackknife_variance,
    jackknife,
    jackknife_leave_outs,
    jackknife_overlap,
    jackknife_ratio,
)
from estimation.results import Estimate, Interval, proportion_interval
from estimation.screening import (
    cyclic_bounds,
    many_character_estimate,
    screening_allocation,
    screening_covariances,
    screening_estimate,
    screening_interval,
    screening_likelihood,
    screening_likelihood_covariances,
    screening_orders,
    screening_variance,
    three_character_estimate,
    three_character_variance,
)
from estimation.two_phase import subsampling_variance, two_phase_estimate, two_phase_plan, two_phase_variance
from estimation.validation import InputError

__all__ = [
    "Estimate",
    "InputError",
    "Interval",
    "clerk_analysis",
    "clerk_covariance",
    "clerk_score_analysis",
    "correct_match_rate",
    "counted_overlap_estimate",
    "counted_search_estimate",
    "cyclic_bounds",
    "dual_system",
    "dual_system_from_counts",
    "error_budget",
    "expected_jackknife_variance",
    "expected_rematch_table",
    "goodman_estimate",
    "goodman_noise",
    "goodman_weights",
    "jackknife",
    "jackknife_leave_outs",
    "jackknife_overlap",
    "jackknife_ratio",
    "largest_clerk_covariance",
    "many_character_estimate",
    "match_distribution",
    "match_moments",
    "match_rate_error",
    "neyman_allocation",
    "overlap_cost",
    "overlap_estimate",
    "overlap_interval",
    "overlap_plan",
    "overlap_test",
    "overlap_variance",
    "population_error",
    "post_stratified_clerk_covariance",
    "post_stratified_error",
    "proportion_interval",
    "rematch_study",
    "screening_allocation",
    "screening_covariances",
    "screening_estimate",
    "screening_interval",
    "screening_likelihood",
    "screening_likelihood_covariances",
    "screening_orders",
    "screening_variance",
    "search_plan",
    "stratified_overlap_allocation",
    "stratified_overlap_estimate",
    "stratified_overlap_interval",
    "stratified_overlap_variance",
    "stratified_search_allocation",
    "stratum_weights",
    "subsampling_variance",
    "three_character_estimate",
    "three_character_variance",
    "two_phase_estimate",
    "two_phase_plan",
    "two_phase_variance",
]
