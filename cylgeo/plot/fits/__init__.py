"""Figures of a fit and its regimes."""
