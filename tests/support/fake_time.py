"""Stands in for the module `time` in the executor and its clocks."""


class FakeTime:
    """It moves on by `sleep`, and by `tick` seconds each time that it is read."""

    def __init__(self):
        self.now, self.tick = 1_000.0, 0.0

    def time(self):
        self.now += self.tick
        return self.now

    perf_counter = time

    def sleep(self, seconds):
        self.now += seconds
