"""The two methods that need no study: states, and the burden of non-use."""

import logging
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from pydantic import Field

from upest.pipeline.api.answers import askable, require_free
from upest.pipeline.api.arguments import (
    From,
    InnerShare,
    Label,
    NonNegative,
    Own,
    Several,
    Share,
    command,
    fit_to_read,
)
from upest.pipeline.companions.burden.inputs import read_countries, read_risks
from upest.pipeline.companions.burden.of_fit import from_fit
from upest.pipeline.companions.burden.results import SHIFTS, Burden, Uncertainty, from_countries, from_risks
from upest.pipeline.companions.states.estimates import AbortionShare, States, estimate_states
from upest.pipeline.companions.states.inputs import read_states
from upest.pipeline.companions.tables import tell
from upest.pipeline.fits import open_fit
from upest.pipeline.support.errors import UpestError, UsageError
from upest.pipeline.support.files import bundled, require_writable, write_text
from upest.pipeline.support.writing import Earlier, has_ledger, own_files, results_among
from upest.pipeline.voice.caveats import stamps

EXAMPLE_SHARE, EXAMPLE_SE = 0.95, 0.01  # invented, like the example's states

Out = Annotated[Path, "The folder to write to."]
Seed = Annotated[NonNegative, "The same seed gives the same draws."]
Percent = Annotated[bool, "The tables' shares are percentages, with or without the % sign."]

log = logging.getLogger(__name__)


@command
def states(
    file: Path | None = None,
    *,
    out: Out = Path("states"),
    shares: Annotated[
        Path | None,
        "A table of state, births_unintended and births_unintended_se, where FILE has counts alone.",
    ] = None,
    year: Annotated[
        Several[Label],
        "A year of FILE, or a span such as 2010-2020 for a trend. [default: the shares' years]",
    ] = (),
    abortions_unintended: Annotated[
        Share | None, "The national share of abortions that follow unintended pregnancies. Required."
    ] = None,
    abortions_unintended_se: Annotated[InnerShare | None, "Its standard error. Required."] = None,
    spread: Annotated[InnerShare, "The standard deviation of that share between states."] = 0.1,
    period: Annotated[Label, "A label for a table with no years, such as 2014."] = "",
    ages: Annotated[
        str, "The age group to take from FILE, such as 15-19 or 'under 20'. If it has one only, a label."
    ] = "",
    interval: Annotated[InnerShare, "The intervals' width."] = 0.95,
    draws: Annotated[int, Field(ge=20, le=50_000), "Per chain."] = 10_000,
    seed: Seed = 1,
    percent: Percent = False,
    example: Annotated[bool, "Run on 12 simulated states, and leave their table as a template."] = False,
) -> States:
    """Estimate unintended pregnancy in areas that count births and abortions.

    `file` has a row per area, or is Guttmacher's public state file.
    """
    from upest.pipeline.companions.report import OF_TREND, earlier_states, write_states

    if example == (file is not None):
        raise UsageError("give either FILE or --example")
    if example and (shares or year or percent):
        raise UsageError("--shares, --year and --percent go with your own FILE, and not with --example")
    mean, se = abortions_unintended, abortions_unintended_se
    if example:
        mean, se = EXAMPLE_SHARE if mean is None else mean, se or EXAMPLE_SE
    file = file or bundled("states", "example.csv")
    given = read_states(file, shares, year, ages, percent)
    if mean is None or se is None:
        raise UsageError(
            "give --abortions-unintended and --abortions-unintended-se: the national share of abortions that "
            "follow unintended pregnancies, and its standard error"
        )
    _require_no_study(out)
    tell(given.notes)
    share = AbortionShare(mean, se, spread)
    found = estimate_states(given, share, period, interval, draws, seed, simulated=example)
    with _results(out, OF_TREND, earlier_states(out), [file, shares]) as folder:
        write_states(found, folder)
    if example:
        _copy_as_template(file, out / "example_states.csv")
    return found


@command
def burden(
    file: Path | None = None,
    *,
    from_: From = None,
    out: Out = Path("burden"),
    supplement: Own = None,
    methods: Annotated[
        Path | None, "Each country's method mix and years of use, for its failure rates."
    ] = None,
    future: Annotated[Path | None, "Projected fertility, for the burden avoidable in future years."] = None,
    shift: Annotated[
        Several[Share],
        "A share of the women with a need who take up a modern method. [default: 0.1, 0.2, 0.3 and 1]",
    ] = (),
    risks: Annotated[Path | None, "In place of FILE, a table of exposures and known relative risks."] = None,
    example: Annotated[bool, "Run on the chapter's 14 subregions in 2000."] = False,
    example_countries: Annotated[bool, "Run the whole chain on three simulated countries."] = False,
    example_indicators: Annotated[bool, "Run on three simulated countries' indicators."] = False,
    percent: Percent = False,
    intervals: Annotated[bool, "Add 95% intervals, by drawing the relative risks."] = False,
    rr_uncertainty: Annotated[
        InnerShare | None,
        "How far below its value a relative risk's lower limit lies; implies --intervals. [default: 0.25]",
    ] = None,
    seed: Seed = 1,
) -> Burden:
    """Attribute maternal deaths and DALYs to non-use of contraception. Write and return the `tables`.

    `file` is a fitted study, or has countries' indicators, or else the chapter's finer inputs.
    """
    from upest.pipeline.companions.report import OF_BURDEN, earlier_burden, write_burden

    if sum(map(bool, (file, from_, risks, example, example_countries, example_indicators))) != 1:
        raise UsageError(
            "give one of FILE, --from, --risks, --example, --example-countries and --example-indicators"
        )
    is_of_fit = bool(from_ or (file and file.is_dir()))
    if is_of_fit and (methods or future or percent or rr_uncertainty):
        raise UsageError("--methods, --future, --percent and --rr-uncertainty go with a table, not a fit")
    if supplement and not is_of_fit:
        raise UsageError("--supplement goes with a fit; in a table, give those figures as columns")
    if (methods or future) and not file:
        raise UsageError("--methods and --future go with a country table; give it as FILE")
    if shift and (risks or example):
        raise UsageError("--shift needs women's intentions; use a country table or --example-countries")
    if example:
        risks = bundled("burden", "subregions.csv")
        log.info("The chapter's 14 subregions. Their total deaths and DALYs are recovered from its results.")
    elif example_countries:
        file, methods, future = (bundled("burden", f"{x}.csv") for x in ("countries", "methods", "future"))
    elif example_indicators:
        file = bundled("burden", "indicators.csv")
    simulated = example_countries or example_indicators
    sources = [path for path in (file, methods, future, risks, supplement) if path]

    _require_no_study(out)
    size, shifts = rr_uncertainty or Uncertainty.size, shift or SHIFTS
    uncertainty = Uncertainty(size, seed=seed) if intervals or rr_uncertainty else None
    if is_of_fit:
        result = from_fit(askable(open_fit(fit_to_read(file, from_)), "burden"), shifts, supplement)
    elif risks:
        result = from_risks(read_risks(risks, percent), uncertainty)
    else:
        given = read_countries(sources[0], methods, future, percent)
        result = from_countries(given.countries, given.future, shifts, uncertainty, given.assumptions)
    if simulated:
        result = replace(result, stamps=stamps({"simulated": True}))
    with _results(out, OF_BURDEN, earlier_burden(out), sources) as folder:
        write_burden(result, folder, chapter=example)
    if example or simulated:
        for source in sources:
            _copy_as_template(source, out / f"example_{source.name}")
    return result


def _require_no_study(out: Path) -> None:
    if (out / "manifest.json").exists():
        raise UpestError(f"{out} holds a study's results (manifest.json); choose another --out")
    if has_ledger(out) and out / "contents.json" in own_files(out):
        raise UpestError(f"{out} holds a report; choose another --out")
    require_writable(out)


@contextmanager
def _results(
    out: Path, optional: Collection[str], earlier: Earlier | None, read: Sequence[Path | None]
) -> Iterator[Path]:
    with results_among(out, optional, earlier) as folder:
        yield folder
        for name in {*(path.name for path in folder.iterdir()), *optional}:
            require_free(out / name, read)


def _copy_as_template(source: Path, target: Path) -> None:
    """Leave alone an earlier copy, which the user may have filled in since."""
    if not target.exists():
        write_text(target, source.read_text(encoding="utf-8"))
