"""Plots. Each draws on the Matplotlib axes `ax`, or on a new figure, and returns the axes."""

from lagrangian_wf.plot.counts import posterior
from lagrangian_wf.plot.curves import history
from lagrangian_wf.plot.genome import scan
from lagrangian_wf.plot.heatmap import evolution
from lagrangian_wf.plot.likelihood import profile, surface
from lagrangian_wf.plot.orders import convergence
from lagrangian_wf.plot.particles import energy, paths
from lagrangian_wf.plot.sites import spectrum
from lagrangian_wf.plot.snapshot import distribution
from lagrangian_wf.plot.triangle import simplex

__all__ = [
    "convergence",
    "distribution",
    "energy",
    "evolution",
    "history",
    "paths",
    "posterior",
    "profile",
    "scan",
    "simplex",
    "spectrum",
    "surface",
]
