"""Errors, checks of arguments, arrays, names and files. Nothing here knows of winds or stations."""
