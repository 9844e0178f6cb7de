"""Closed forms and quadratures: absorption, Wright's law and Kimura's series."""
