"""Snow can look like any fault: it takes light, a row of cells or a whole string. It differs only
in coming with the frost and going with the thaw, so while it could lie no fault can outrun it."""

from dataclasses import replace

from sunwarden.analysis.array.hypotheses.hypothesis import Hypothesis

# In frost, how many times more often snow takes a fault's likeness than the fault itself comes.
OFTENER = 12.0
# How long it lasts with no frost.
MELTS_IN_DAYS = 0.7


def likenesses(faults: list[Hypothesis]) -> list[Hypothesis]:
    return [
        replace(
            fault,
            name=f"snow like {fault.name}",
            code="low_output",
            cause="snow or frost on the modules",
            times_a_year=OFTENER * fault.times_a_year,
            is_snow=True,
        )
        for fault in faults
        if fault.snow_imitates
    ]
