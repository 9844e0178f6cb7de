"""`TimeSeries` takes counts as people have them, and refuses what is not counts."""

import numpy as np
import pytest

import lagrangian_wf as lwf


def test_one_size_stands_for_all_and_the_arrays_are_kept_safe():
    counts = np.array([3.0, 9.0])
    series = lwf.TimeSeries(range(2), counts, 20, pool=50, error=0.01)
    counts[0] = 99
    assert (series.counts.tolist(), series.sizes.tolist()) == ([3, 9], [20, 20])
    assert repr(series).endswith("in pools of 50, with an error of 0.01>")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"counts": [3, 25]}, "counts holds 25 at generation 10, where sizes holds only 20.*twice"),
        ({"counts": [20, 20], "sizes": [3, 9]}, "may be swapped"),
        ({"counts": [0.15, 0.45]}, "counts holds 0.15.*look like frequencies"),
        ({"counts": [3, -1]}, "counts holds -1"),
        ({"counts": [3, np.nan]}, "counts holds nan.*size of 0 for a sample that is missing"),
        ({"counts": [3]}, "counts has 1 entries and generations has 2"),
        ({"sizes": [20, 20.5]}, "sizes holds 20.5"),
        ({"generations": [-10, 0]}, "generations holds -10.*count them forward"),
        ({"generations": []}, "generations has shape"),
        ({"pool": 0}, "pool is 0"),
        ({"error": 0.5}, "error is 0.5"),
    ],
)
def test_what_is_not_counts_is_refused_with_the_cause(changes, message):
    with pytest.raises(ValueError, match=message):
        lwf.TimeSeries(**{"generations": [0, 10], "counts": [3, 9], "sizes": [20, 20]} | changes)
