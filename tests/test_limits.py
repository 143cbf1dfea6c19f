"""The stated limits, from just inside and just past, under a cap on memory and CPU time."""

import pytest

from tests.limits import TRIALS, is_as_stated, run

CPU_SECONDS = 60  # so generous that only a runaway meets it
QUICK = [
    (name, side)
    for name, trial in TRIALS.items()
    for side in ("inside", "past")
    if getattr(trial, side) and side not in trial.slow
]


@pytest.mark.parametrize(("name", "side"), QUICK)
def test_a_limit_is_where_the_manual_says(tmp_path, name, side):
    trial = TRIALS[name]
    outcome = run(trial, getattr(trial, side), tmp_path, CPU_SECONDS)
    assert is_as_stated(trial, getattr(trial, side), outcome), outcome
