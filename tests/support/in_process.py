"""An executor with no workers, for tests that are not about them."""

import io
import pickle

from upest.pipeline.sample.executors import Executor, local
from upest.pipeline.sample.executors.base import Event


class InProcess(Executor):
    """Does a worker's work here, where the imports are loaded and the programs compiled."""

    slots = 1

    def __init__(self, jobs):
        self.unheard = []

    def has_room(self):
        return not self.unheard

    def start(self, key, task):
        local.run(task, pipe := io.BytesIO())
        end = pipe.tell()
        pipe.seek(0)
        while pipe.tell() < end:
            self.unheard.append(Event(key, *pickle.load(pipe)))

    def events(self, timeout):
        heard, self.unheard = self.unheard, []
        return heard

    def cancel(self, keys):
        self.unheard = []

    def close(self):
        pass
