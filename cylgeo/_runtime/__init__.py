"""Threads, child processes and the display of progress."""
