"""Several alleles at one locus, or the haplotypes of two: the whole distribution on the simplex."""

from lagrangian_wf.alleles.distribution import Distribution
from lagrangian_wf.alleles.driver import fixation_probability, solve
from lagrangian_wf.alleles.population import Population
from lagrangian_wf.alleles.solution import Solution
from lagrangian_wf.alleles.terms import Drift, Mutation, Recombination, Selection, Term

__all__ = [
    "Distribution",
    "Drift",
    "Mutation",
    "Population",
    "Recombination",
    "Selection",
    "Solution",
    "Term",
    "fixation_probability",
    "solve",
]
