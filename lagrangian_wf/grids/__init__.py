"""Methods on nodes that stand still: Chebyshev collocation, and a birth-death chain."""
