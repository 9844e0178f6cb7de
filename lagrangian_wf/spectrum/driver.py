"""`frequency_spectrum`: its arguments, its two methods, and the check of the result."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from lagrangian_wf._base import Array, count, non_negative, number
from lagrangian_wf._messages import Message, Time
from lagrangian_wf._refinement import explained, first_answer, refine
from lagrangian_wf._threads import one_blas_thread
from lagrangian_wf.grids.resolution import MAX_TIME, CoefficientSamples
from lagrangian_wf.model.energy import Term, as_energy
from lagrangian_wf.model.held import held_where_constant
from lagrangian_wf.model.timeline import timeline
from lagrangian_wf.spectrum import by_chain, by_collocation

MAX_SAMPLE = 5000  # The table of binomials for a larger one takes gigabytes.


@one_blas_thread
def frequency_spectrum(
    energy: Term, n: int = 20, time: float = 0, theta: float = 1, tolerance: float = 1e-6
) -> Array:
    """The expected number of sites at which a sample of n has k derived copies, for k = 0..n.

    Each site mutates at most once, and then follows the model. Before time 0 the model has always
    been as it is at time 0, so that is an equilibrium.

    Parameters
    ----------
    energy : Term
        The model of one derived allele, without recurrent mutation or migration.
    n : int
        The number of gene copies in the sample, from 2 to 5000.
    time : float
        When the sample is taken, in 4N generations.
    theta : float
        4N times the mutation rate of the whole sequence, with the N that `energy` is scaled by.
    tolerance : float
        The largest error of any class, as a share of the largest class. From 1e-10 to 0.1.

    Returns
    -------
    ndarray
        Of length n + 1 and with 0 at both ends, as `dadi.Spectrum` and `moments.Spectrum` take it.

    Raises
    ------
    ConvergenceError
        If no two resolutions agree within the tolerance.

    Examples
    --------
    >>> lwf.frequency_spectrum(lwf.Drift(), n=5, theta=12).round(4)
    array([ 0., 12.,  6.,  4.,  3.,  0.])
    """
    energy, n = as_energy(energy), count("n", n, 2, MAX_SAMPLE)
    time, theta = number("time", time, 0, MAX_TIME), non_negative("theta", theta)
    tolerance = number("tolerance", tolerance, 1e-10, 0.1)
    energy = held_where_constant(energy, time)
    coefficients = CoefficientSamples(energy, timeline(energy, time), time, with_start=True)
    _refuse_inflow(coefficients)
    engines = (
        partial(refine, _compared(engine.spectra(coefficients, n, time, tolerance)), tolerance)
        for engine in (by_collocation, by_chain)
    )
    text = "the spectrum cannot reach the {tolerance} {value:g}: {reason}. Ask for a larger one"
    with explained(text, value=tolerance):
        return theta * np.concatenate([[0], first_answer(engines)[0], [0]])


def _compared(spectra: Iterator[Array]) -> Iterator[tuple[Array, float]]:
    for coarse, fine in pairwise(spectra):
        answer = np.maximum(fine, 0)
        error = (np.abs(fine - coarse) + (answer - fine)).max() / (answer.max() + 1e-300)
        yield answer, error


def _refuse_inflow(coefficients: CoefficientSamples) -> None:
    for i in np.flatnonzero(coefficients.inflows.any(axis=1)):
        text = (
            "{energy} is {model}, which has recurrent mutation or migration at {when}. In a "
            "spectrum each site mutates once, at the rate {theta}, and a lost allele stays lost; "
            "leave those terms out, or follow one locus with {solve}"
        )
        raise ValueError(Message(text, model=coefficients.energy, when=Time(coefficients.times[i])))
