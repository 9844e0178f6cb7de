"""Closed forms and quadratures: absorption, Wright's distribution and Kimura's series."""
