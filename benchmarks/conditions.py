"""What a condition costs: the time of a solve with `given=`, over that of the plain one."""

from functools import partial

from scipy import stats
from threadpoolctl import threadpool_limits
from timing import best_time, publish, table

import lagrangian_wf as lwf

BOTTLENECK = lwf.Drift(lwf.Steps([0, 0.05, 0.1], [1, 0.2, 3]))
MODELS = {
    "neutral, one copy in 1000 diploids": (lwf.Drift(), 5e-4, 0.5),
    "a sweep, gamma = 20": (lwf.Drift() + lwf.Selection(20), 0.01, 0.3),
    "a strong sweep, gamma = 400": (lwf.Drift() + lwf.Selection(400), 1e-3, 0.015),
    "recessive, gamma = -30": (lwf.Drift() + lwf.Selection(-30, h=0.1), 0.2, 0.1),
    "a bottleneck, gamma = 20": (BOTTLENECK + lwf.Selection(20), 0.1, 0.2),
}
CONDITIONS = ("fixed", "lost", "present", "segregating")


def main():
    paragraphs = []
    with threadpool_limits(1):
        for method in ("particles", "auto"):
            ratios = {}
            for name, model in MODELS.items():
                calls = (
                    partial(lwf.solve, *model, method=method, given=g) for g in (None, *CONDITIONS)
                )
                plain, *conditioned = best_time(*calls, patience=0.3)
                ratios[name] = [seconds / plain for seconds in conditioned]
            overall = stats.gmean(list(ratios.values()), axis=None)
            rows = [[name, *(f"{ratio:.1f}" for ratio in row)] for name, row in ratios.items()]
            paragraphs += [
                table([f"`{method}`", *CONDITIONS], rows),
                f"Geometric mean: {overall:.2f}",
            ]
    publish("conditions", *paragraphs)


if __name__ == "__main__":
    main()
