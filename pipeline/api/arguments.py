"""Options, each declared once for Python and the shell alike, here or in a function's signature.

The text in an `Annotated` is the option's help.
"""

import inspect
from collections.abc import Callable, Iterable, Sequence
from functools import partial, wraps
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, TypedDict, TypeVar, get_args, get_origin

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, validate_call

from upest.pipeline.core.study import WORLD as WORLD
from upest.pipeline.core.study import Shipped
from upest.pipeline.support.errors import InputError as InputError
from upest.pipeline.support.errors import StrictError as StrictError
from upest.pipeline.support.errors import UpestError as UpestError
from upest.pipeline.support.errors import UsageError as UsageError
from upest.pipeline.support.errors import file_error
from upest.pipeline.support.progress import OnProgress
from upest.pipeline.support.progress import Progress as Progress

T = TypeVar("T")
# Where pydantic's own words would not help, by its type of error.
REMEDIES = dict.fromkeys(("missing", "too_long", "tuple_type"), "give two") | {"path_type": "give a path"}


def _as_tuple(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    return tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)


def _as_selection(value: Any) -> tuple[Any, ...]:
    """A filter that matched nothing must not pass for the default, which may refit a whole study."""
    if not (chosen := _as_tuple(value)) and value is not None:
        raise ValueError("it should name at least one, or be left out")
    return chosen


def _as_label(value: Any) -> Any:
    return f"{value:g}" if isinstance(value, Real) else value


def _as_path(value: Any) -> Any:
    return Path(value) if isinstance(value, PathLike) else value


def _as_folder(value: Any) -> Any:
    if value is WORLD:
        raise ValueError(
            "the shipped fit can only be read; `upest import world --revision 2024` makes its study"
        )
    return _as_path(value)


def _existing(path: Path) -> Path:
    path.stat()
    return path


def _as_share(ends: bool, value: Any) -> float:
    """Take a share as the input files do: on 0-1, or with a percent sign."""
    text = str(value).strip()
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = -1
    if not (0 <= share <= 1 if ends else 0 < share < 1):
        bounds, example = ("from 0 to 1", "0.5 or 50%") if ends else ("between 0 and 1", "0.95 or 95%")
        raise ValueError(f"it should be a share {bounds}; write it like {example}")
    return share


Several = Annotated[Sequence[T], BeforeValidator(_as_tuple)]
Selection = Annotated[Sequence[str], BeforeValidator(_as_selection)]
Label = Annotated[str, BeforeValidator(_as_label)]  # of a period, which a year can name
Folder = Annotated[Path | str | None, BeforeValidator(_as_folder)]
Fitted = Annotated[Path | str | Shipped | None, BeforeValidator(_as_path)]
Existing = Annotated[Path, AfterValidator(_existing)]
Positive = Annotated[int, Field(ge=1)]
NonNegative = Annotated[int, Field(ge=0)]
Share = Annotated[float, BeforeValidator(partial(_as_share, True))]
InnerShare = Annotated[float, BeforeValidator(partial(_as_share, False))]

From = Annotated[Fitted, "Read the world fit that ships with upest, and no study."]
Strict = Annotated[bool, "Fail if the fit has not converged: status 3, or StrictError in Python."]
Sources = Annotated[Existing | None, "Read the source files in this folder, and download nothing."]
Published = Annotated[
    Several[Existing], "Set WHO's figures beside ours, from a file saved from its Global Health Observatory."
]
Own = Annotated[
    Existing | None,
    "Your own figures on safety, maternal deaths or adolescents. [default: the study's supplement.csv]",
]
Interval = Annotated[InnerShare | None, "Width of the intervals, such as 0.95. [default: the study's]"]
Lang = Annotated[Literal["en", "fr", "es"], "English, French or Spanish."]


class SamplerOptions(TypedDict, total=False):
    engine: Annotated[
        Literal["jags", "nuts"] | None, "The sampler (default jags). nuts is far faster on many countries."
    ]
    chains: Annotated[Positive | None, "Independent chains."]
    warmup: Annotated[NonNegative | None, "Iterations per chain before any is kept."]
    draws: Annotated[Positive | None, "Kept draws per chain."]
    thin: Annotated[Positive | None, "Iterations per kept draw."]
    seed: Annotated[NonNegative | None, "The same seed gives the same draws."]
    jobs: Annotated[Positive | None, "Processes at once (default: one per core)."]
    scheduler: Annotated[str | None, "Run on the workers of the Dask scheduler at this address."]
    progress: OnProgress


class RunOptions(SamplerOptions, total=False):
    resume: Annotated[bool, "Go on with the saved chains as they were set up; with --draws, extend them."]
    force: Annotated[bool, "Replace the saved draws, once the new ones are finished."]
    until_converged: Annotated[bool, "Add draws until the diagnostics pass or time is up."]
    max_minutes: Annotated[
        Annotated[float, Field(gt=0)] | None,
        "Stop sampling after this long (default: 60 with --until-converged, else no limit).",
    ]


def help_of(parameter: inspect.Parameter) -> str:
    notes = get_args(parameter.annotation)[1:] if get_origin(parameter.annotation) is Annotated else ()
    return next((note for note in reversed(notes) if isinstance(note, str)), "")


def complaint(error: ValidationError) -> str:
    fault = error.errors()[0]
    remedy = REMEDIES.get(fault["type"]) or fault["msg"].removeprefix("Value error, ")
    return f"{fault['input']!r}; {remedy.replace('Input should', 'it should')}"


def _spelled_out(function: Callable[..., Any]) -> inspect.Signature:
    """Return the signature with each of its `**options` as a keyword, for help() and for binding."""
    signature = inspect.signature(function)
    *others, last = signature.parameters.values()
    if last.kind is not last.VAR_KEYWORD:
        return signature
    for name, kind in get_args(last.annotation)[0].__annotations__.items():
        default = False if bool in (kind, *get_args(kind)[:1]) else None
        others.append(inspect.Parameter(name, last.KEYWORD_ONLY, default=default, annotation=kind))
    return signature.replace(parameters=others)


def command[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """Convert the arguments as their annotations say, and turn the caller's faults into our errors."""
    checked: Callable[..., R] = validate_call(function)

    @wraps(function)
    def call(*args: P.args, **keywords: P.kwargs) -> R:
        named = inspect.signature(call).bind(*args, **keywords).arguments
        try:
            return checked(**named)
        except ValidationError as error:
            if error.title != function.__name__:  # not of these arguments
                raise
            raise UsageError(f"{error.errors()[0]['loc'][0]} is {complaint(error)}") from None
        except BrokenPipeError:
            raise  # from the caller's own `progress` or log handler
        except OSError as error:
            raise file_error(error) from error

    signature = vars(call)["__signature__"] = _spelled_out(function)
    keywords = [f"\n{name}: {text}" for name, each in signature.parameters.items() if (text := help_of(each))]
    call.__doc__ = f"{inspect.getdoc(function)}\n{''.join(keywords)}"
    return call


def fit_to_read(study: Fitted, from_: Fitted) -> Fitted:
    """`from_` alone takes the word "world" for the shipped fit; a study of that name is ./world there."""
    if from_ is None:
        return study
    if study is not None:
        raise UsageError("the study and --from each name a fit to read; give one of them")
    return WORLD if from_ == WORLD.value else from_
