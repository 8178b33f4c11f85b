"""An archive with its reduction, on a clock that the test sets, with no broker between."""

import asyncio

from permlab.archive.revisions import held_readings, revisions_of
from permlab.messages.actions import Correct, Start
from permlab_reduction.follower import ResultFollower
from support.archive import T0, Filler, sheet

# 10 cm of head across 10 cm of a specimen 10 cm wide: k is the flow over 78.54 cm².
FLOW_FOR_K_1E4 = 7.854e-7


class Bench(Filler):
    def __init__(self, path):
        super().__init__(path)
        self.store.database.execute("PRAGMA synchronous = OFF")
        self._path = path

    def restarted(self):
        self.close()
        again = Bench(self._path)
        again._numbers = self._numbers
        return again

    def begin(self, test, started=0, rig="p1", **tables):
        """With the start stated in its sheet, as a person would."""
        document = sheet(test)
        document["test"]["started"] = T0 + started
        return self.act(test, Start(sheet=document | tables, started=T0 + started), T0 + started, rig)

    def log(self, seq, times, arrives, k=1e-4, **more):
        self.now = T0 + arrives
        times = list(times)
        values = {"head": [0.1] * len(times), "flow": [FLOW_FOR_K_1E4 * k / 1e-4] * len(times)}
        return self.send(seq, times, values=values, **more)

    def correct(self, test, /, at=10_000, started=None, **tables):
        document = self.archive.test(test).document
        document |= {name: document.get(name, {}) | table for name, table in tables.items()}
        return self.act(test, Correct(sheet=document, started=started and T0 + started), T0 + at)

    def reduced(self, test):
        follower = ResultFollower(self.archive, self.archive.test(test))
        asyncio.run(follower.load())
        return follower.result()

    def reduce(self):
        """As the reduction service would."""
        for test in self.archive.tests():
            if not self.archive.is_current(test.id):
                self.entry(f"{test.rig}/results", self.reduced(test.id))

    def rows(self, test):
        self.reduce()
        return self.archive.result(test).result.readings

    def causes(self, test):
        self.reduce()
        return [[cause.kind for cause in revision.causes] for revision in revisions_of(self.archive, test)]

    def held(self):
        return {held.test: held.rows for held in held_readings(self.archive)}


def holds(now, then):
    """Whether every stored value is unchanged. A later release may add keys."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then
