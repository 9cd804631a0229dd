"""What the functions take, and the decorator that holds each call to it."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, TypedDict, get_args

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, validate_call

from upest.pipeline.api.errors import UsageError, file_error
from upest.pipeline.core.edition import WORLD as WORLD
from upest.pipeline.core.edition import Shipped
from upest.pipeline.core.study import find_study as find_study
from upest.pipeline.core.study import open_study as open_study
from upest.pipeline.support.progress import OnProgress
from upest.pipeline.support.progress import Progress as Progress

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


type Several[T] = Annotated[Sequence[T], BeforeValidator(_as_tuple)]
type Selection = Annotated[Sequence[str], BeforeValidator(_as_selection)]
type Label = Annotated[str, BeforeValidator(_as_label)]  # of a period, which a year can name
type Folder = Annotated[Path | str | None, BeforeValidator(_as_folder)]
type Fitted = Annotated[Path | str | Shipped | None, BeforeValidator(_as_path)]
type Existing = Annotated[Path, AfterValidator(_existing)]
type Positive = Annotated[int, Field(ge=1)]
type NonNegative = Annotated[int, Field(ge=0)]
type Share = Annotated[float, Field(ge=0, le=1)]
type InnerShare = Annotated[float, Field(gt=0, lt=1)]
type Kind = Literal["eti", "hdi"]


class SamplerOptions(TypedDict, total=False):
    engine: Literal["jags", "nuts"] | None
    chains: Positive | None
    warmup: NonNegative | None
    draws: Positive | None
    thin: Positive | None
    seed: NonNegative | None
    jobs: NonNegative | None  # 0, like None, is the default
    scheduler: str | None
    progress: OnProgress


class RunOptions(SamplerOptions, total=False):
    resume: bool
    force: bool
    until_converged: bool
    max_minutes: Annotated[float, Field(ge=0)] | None


def _spelled_out(function: Callable[..., Any]) -> inspect.Signature:
    """The signature with each of its `**options` as a keyword, for help() and for binding."""
    signature = inspect.signature(function)
    *others, last = signature.parameters.values()
    if last.kind is not last.VAR_KEYWORD:
        return signature
    for name, kind in get_args(last.annotation)[0].__annotations__.items():
        default = False if kind is bool else None
        others.append(inspect.Parameter(name, last.KEYWORD_ONLY, default=default, annotation=kind))
    return signature.replace(parameters=others)


def command[**P, R](function: Callable[P, R]) -> Callable[P, R]:
    """Convert the arguments as their annotations say, and turn the caller's faults into our errors."""
    checked: Callable[..., R] = validate_call(function)

    @wraps(function)
    def call(*args: P.args, **keywords: P.kwargs) -> R:
        named = inspect.signature(call).bind(*args, **keywords).arguments
        # As `fit` has always taken them: None for an option leaves it at its default.
        named = {k: x for k, x in named.items() if x is not None or k not in RunOptions.__annotations__}
        try:
            return checked(**named)
        except ValidationError as error:
            if error.title != function.__name__:  # not of these arguments
                raise
            fault = error.errors()[0]
            remedy = REMEDIES.get(fault["type"]) or fault["msg"].removeprefix("Value error, ")
            remedy = remedy.replace("Input should", "it should")
            raise UsageError(f"{fault['loc'][0]} is {fault['input']!r}; {remedy}") from None
        except BrokenPipeError:
            raise  # from the caller's own `progress` or log handler
        except OSError as error:
            raise file_error(error) from error

    vars(call)["__signature__"] = _spelled_out(function)
    return call


def fit_to_read(study: Fitted, from_: Fitted) -> Fitted:
    """`from_` alone takes the word "world" for the shipped fit; a study of that name is ./world there."""
    if from_ is None:
        return study
    if study is not None:
        raise UsageError("the study and --from each name a fit to read; give one of them")
    return WORLD if from_ == WORLD.value else from_
