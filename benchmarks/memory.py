"""The peak memory of a process with all its children."""

import threading
from contextlib import suppress

import psutil


class PeakMemory:
    """Resident sizes added up, which counts shared libraries again for each process."""

    def __init__(self, pid):
        self.root, self.megabytes, self.done = psutil.Process(pid), 0.0, threading.Event()
        self.watcher = threading.Thread(target=self.watch)

    def watch(self):
        while not self.done.wait(0.1):
            with suppress(psutil.NoSuchProcess):
                processes = (self.root, *self.root.children(recursive=True))
                resident = sum(process.memory_info().rss for process in processes)
                self.megabytes = max(self.megabytes, resident / 1e6)

    def __enter__(self):
        self.watcher.start()
        return self

    def __exit__(self, *_):
        self.done.set()
        self.watcher.join()
