"""The periods over which rates are constant."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from upest.pipeline.core.settings import Settings

DEFAULT_REFERENCE_YEAR = 2000


@dataclass(frozen=True)
class Periods:
    """Runs of `length` years from `start`. The last is shorter if `end` cuts it."""

    start: int
    end: int
    length: int
    reference: int  # position of the reference period, from 0
    outlook_from: int | None = None  # by default the current year, which is not over

    @property
    def years(self) -> range:
        return range(self.start, self.end + 1)

    @property
    def spans(self) -> list[tuple[int, int]]:
        return [(first, min(first + self.length - 1, self.end)) for first in self.years[:: self.length]]

    @property
    def labels(self) -> list[str]:
        return [f"{first}-{last}" for first, last in self.spans]

    @property
    def projected(self) -> list[bool]:
        """Say whether each period is an outlook and not an estimate."""
        return [last >= (self.outlook_from or date.today().year) for _, last in self.spans]

    @property
    def latest(self) -> int:
        """Find the position of the period to headline: the last that is not an outlook, if any is."""
        return max(self.projected.count(False) - 1, 0)

    @property
    def neighbours(self) -> list[int]:
        """Return the position that each period steps from: the next one towards the reference period."""
        return [p - (p > self.reference) + (p < self.reference) for p in range(len(self))]

    def position(self, year: int) -> int:
        return (year - self.start) // self.length

    def __len__(self) -> int:
        return self.position(self.end) + 1


def study_periods(settings: Settings, population_years: Iterable[int]) -> Periods:
    chosen, years = settings["periods"], list(population_years)
    start = int(min(years) if chosen["start"] is None else chosen["start"])
    end = int(max(years) if chosen["end"] is None else chosen["end"])
    length = chosen["length"]
    year = DEFAULT_REFERENCE_YEAR if chosen["reference"] is None else chosen["reference"]
    middle = (end - start) // length // 2
    reference = (year - start) // length if start <= year <= end else middle
    return Periods(start, end, length, reference, chosen.get("outlook_from"))
