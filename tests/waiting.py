"""Waiting on other processes, by what they have done and not by the clock."""

import time


def eventually(condition, patience=300):
    end = time.monotonic() + patience
    while not condition():
        assert time.monotonic() < end, "It never happened."
        time.sleep(0.05)
