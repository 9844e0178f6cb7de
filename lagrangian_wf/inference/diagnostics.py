"""What the frequencies of many loci say about a scan's assumptions, before any model is fitted."""

from collections.abc import Iterable, Sequence

import numpy as np

from lagrangian_wf._messages import Message, Name
from lagrangian_wf.inference.loci import totals
from lagrangian_wf.inference.series import Locus, TimeSeries

FEWEST_LOCI = 100  # For a null.
_EARLY_COPIES = 20  # Enough to tell a rare allele from a common one.
_FREQUENCIES = np.arange(1, 20) / 20
_FAR_FROM_UNIFORM = 0.1  # In the Kolmogorov-Smirnov distance, beyond what chance gives.
_ONE_REGION = 5e6  # Base pairs. One sweep can move the frequencies across so many.


class UniformStartCheck:
    """Compares the earliest samples with a uniform start, which makes every count as likely.

    Samples after the generation `latest` have drifted too far to show the start.
    """

    def __init__(self, latest: float) -> None:
        self._latest, self._loci, self._below = latest, 0, np.zeros(len(_FREQUENCIES))

    def add(self, loci: Iterable[Sequence[TimeSeries]]) -> None:
        earliest = np.reshape([_earliest(locus[0], self._latest) for locus in loci], (-1, 2))
        counts, copies = earliest[earliest[:, 1] > 0].T
        self._loci += len(counts)
        # A count k of n stands for the frequencies from k / (n + 1) to (k + 1) / (n + 1).
        self._below += (np.outer(_FREQUENCIES, copies + 1) - counts).clip(0, 1).sum(axis=1)

    def warning(self) -> Message | None:
        if self._loci < FEWEST_LOCI:
            return None
        shares = self._below / self._loci
        worst = np.abs(shares - _FREQUENCIES).argmax()
        if abs(shares[worst] - _FREQUENCIES[worst]) < _FAR_FROM_UNIFORM + self._loci**-0.5:
            return None
        text = (
            "the p-values assume a uniform start, but {share:.0%} of the loci begin under the "
            "frequency {x:g}, so they may be far too small; fit the start with {fit_null}"
        )
        return Message(text, share=shares[worst], x=_FREQUENCIES[worst])


def is_folded(loci: Sequence[Sequence[TimeSeries]]) -> bool:
    """Whether the counted allele was chosen as the minor one, or as the major one.

    The frequencies then stop abruptly at 1/2: those over all the samples, or those of the earliest.
    """
    for pairs in (map(totals, loci), (_earliest(locus[0], np.inf, 1) for locus in loci)):
        x = np.array([count / copies for count, copies in pairs if 2 * count != copies])
        bins = np.histogram(x, [0.3, 0.4, 0.5, 0.6, 0.7])[0]
        for further, before, after in (bins[:3], bins[:0:-1]):
            if before >= max(10, further / 2) and after <= before / 5:
                return True
    return False


def about_alike_replicates(loci: Sequence[Sequence[TimeSeries]]) -> Message | None:
    """What to warn of if replicates that are taken to start apart have similar frequencies."""
    pairs = np.reshape(
        [[totals([series]) for series in locus[:2]] for locus in loci if len(locus) > 1], (-1, 2, 2)
    )
    counts, copies = pairs[pairs[..., 1].all(axis=1)].T
    if counts.shape[1] < FEWEST_LOCI or not (x := counts / copies).std(axis=1).all():
        return None
    if (correlation := np.corrcoef(x)[0, 1]) < 0.4:
        return None
    text = (
        "the replicates are taken to start apart, but the frequencies of the first two have a "
        "correlation of {correlation:.2f}; if one population founded them all, give {shared_start}"
    )
    return Message(text, correlation=correlation, shared_start=Name("shared_start", True))


def about_one_region(loci: Sequence[Locus]) -> str | None:
    """What to warn of if the loci are too close together to stand for a genome."""
    positions = [locus.position for locus in loci if locus.position is not None]
    if len(positions) < len(loci) or len({locus.chromosome for locus in loci}) > 1:
        return None
    if (span := max(positions) - min(positions)) > _ONE_REGION:
        return None
    return (
        f"the null rests on {span:,} base pairs of chromosome {loci[0].chromosome}, where one "
        "sweep could move them all and pass for drift; give loci from all over the genome"
    )


def _earliest(
    series: TimeSeries, latest: float, enough: int = _EARLY_COPIES
) -> tuple[float, float]:
    """The count and the copies of the first generations that together have `enough` copies."""
    count = copies = previous = 0.0
    columns = series.generations.tolist(), series.counts.tolist(), series.sizes.tolist()
    for generation, own, size in sorted(zip(*columns, strict=True)):
        if generation > latest or (copies >= enough and generation > previous):
            break
        count, copies, previous = count + own, copies + size, generation
    return count, copies
