"""How an allele's frequency is distributed over time, loss and fixation included."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from lagrangian_wf import alleles, baselines, paper, plot
from lagrangian_wf._base import ConvergenceError
from lagrangian_wf._version import __version__
from lagrangian_wf.batch.running import run_batch
from lagrangian_wf.genetics.population import Population
from lagrangian_wf.grids.samples import sample_probabilities
from lagrangian_wf.inference.fitting import Fit, fit, log_likelihood
from lagrangian_wf.inference.null import fit_null
from lagrangian_wf.inference.posterior import posterior
from lagrangian_wf.inference.scanning import scan
from lagrangian_wf.inference.series import TimeSeries
from lagrangian_wf.model.energy import Drift, EnergyFunctional, Term
from lagrangian_wf.model.forces import Force, Migration, Mutation, Selection
from lagrangian_wf.model.schedules import Steps
from lagrangian_wf.particles.adaptive.bdf import BDF
from lagrangian_wf.particles.adaptive.fixation import PressureFixation
from lagrangian_wf.particles.adaptive.implicit import BackwardEuler
from lagrangian_wf.particles.adaptive.reconstruction import SmoothReconstructor
from lagrangian_wf.particles.adaptive.remeshing import Remesher
from lagrangian_wf.particles.convex_splitting import ConvexSplitting
from lagrangian_wf.particles.fixation import FixationManager
from lagrangian_wf.particles.mesh import Mesh
from lagrangian_wf.particles.newton import NewtonSolver, NonlinearSystem
from lagrangian_wf.particles.reconstruction import Reconstructor
from lagrangian_wf.particles.solver import Solver
from lagrangian_wf.particles.state import Layout, State
from lagrangian_wf.particles.stepper import TimeStepper
from lagrangian_wf.readers.driver import read_counts
from lagrangian_wf.results.distribution import Distribution
from lagrangian_wf.results.solution import Solution, load
from lagrangian_wf.solving.driver import solve
from lagrangian_wf.solving.methods import Method, Particles, Spectral
from lagrangian_wf.spectrum.driver import frequency_spectrum
from lagrangian_wf.theory.absorption import absorption_time, fixation_probability
from lagrangian_wf.theory.kimura import neutral_series
from lagrangian_wf.theory.stationary import stationary

__all__ = [
    "BDF",
    "BackwardEuler",
    "ConvergenceError",
    "ConvexSplitting",
    "Distribution",
    "Drift",
    "EnergyFunctional",
    "Fit",
    "FixationManager",
    "Force",
    "Layout",
    "Mesh",
    "Method",
    "Migration",
    "Mutation",
    "NewtonSolver",
    "NonlinearSystem",
    "Particles",
    "Population",
    "PressureFixation",
    "Reconstructor",
    "Remesher",
    "Selection",
    "SmoothReconstructor",
    "Solution",
    "Solver",
    "Spectral",
    "State",
    "Steps",
    "Term",
    "TimeSeries",
    "TimeStepper",
    "__version__",
    "absorption_time",
    "alleles",
    "baselines",
    "fit",
    "fit_null",
    "fixation_probability",
    "frequency_spectrum",
    "load",
    "log_likelihood",
    "neutral_series",
    "paper",
    "plot",
    "posterior",
    "read_counts",
    "run_batch",
    "sample_probabilities",
    "scan",
    "solve",
    "stationary",
]

if TYPE_CHECKING:
    from lagrangian_wf import testing as testing
else:

    def __getattr__(name):
        """`lwf.testing` needs Hypothesis, which is optional, so it loads on first use."""
        if name == "testing":
            return _import_module("lagrangian_wf.testing")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
