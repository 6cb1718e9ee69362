"""Figures of the results of `peaks`, `locate` and `change`."""
