"""The one rule for a gap in time, and the charts that follow it."""

import pytest

from sunwarden.records.gaps import take_step
from sunwarden.web.charts import runs_of


@pytest.mark.parametrize(
    ("before_s", "step_s", "is_gap"),
    [
        ([1] * 6, 300, False),
        ([60] * 6, 600, True),
        ([900] * 6, 1800, False),
        ([900] * 6, 2700, True),
        ([900, 900, 5, 895, 5, 895], 900, False),
        ([60, 60, 86_400], 3600, True),
        ([3600] * 6, 3600, False),
        ([3600] * 6, 7200, True),
        ([60] * 6, -60, True),
    ],
)
def test_a_step_is_judged_by_those_before_it(before_s, step_s, is_gap):
    assert take_step(step_s, list(before_s)) == (0 if is_gap else step_s)


def test_a_chart_breaks_where_the_analysis_does():
    times = [1_775_001_600 + 900 * n for n in (0, 1, 2, 3, 5, 6, 9, 10)]
    assert [len(run) for run in runs_of(times, [1.0] * 8, 240)] == [6, 2]
