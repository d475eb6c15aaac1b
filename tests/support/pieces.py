"""Pieces for the executor's tests, where a Dask worker can import them."""

import os
import time


def square(piece, _):
    return piece * piece


def until_expired(piece, clock):
    while not clock.expired():
        time.sleep(0.01)
    return piece


def process_id(*_):
    return os.getpid()


def crash(*_):
    os._exit(1)
