"""Bounds on a count of chance events."""

from scipy.stats import poisson


def assert_at_most_the_rate(count, expected, least_share=1 / 3):
    """Within the 99% Poisson bounds of rates from ``least_share`` of the expected one up to that one itself."""
    assert poisson.ppf(0.01, least_share * expected) <= count <= poisson.ppf(0.99, expected)
