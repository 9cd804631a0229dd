"""Find the country that a survey belongs to."""

from dataclasses import dataclass

from upest.pipeline.core.study import Study
from upest.pipeline.importers.append import study_matcher
from upest.pipeline.inputs import iso
from upest.pipeline.inputs.countries import CountryMatcher
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.spelling import did_you_mean

MODEL_SURVEY = "ZZ"  # the practice data, which describe no country


@dataclass(frozen=True)
class Country:
    code: str  # for the rows
    iso3: str | None  # the real country that it stands for, if any


def match_country(text: str, study: Study | None) -> Country:
    """Find the country that the user named. With no study, any code will do."""
    if study is None:
        real = iso.by_code(text) or iso.by_name(text)
        return Country(real or text, real)
    matcher = study_matcher(study)
    code = matcher.match(text)
    if code is None:
        remedy = did_you_mean(
            matcher.suggest(text), "add it to the countries table, or use a code from there"
        )
        raise UpestError(f"--country {text!r} is not in the study; {remedy}")
    real = iso.by_name(matcher.names[code]) or iso.by_code(code)
    return Country(code, real if real and matcher.match(real) == code else None)


def survey_country(v000: str, stated: Country | None, study: Study | None) -> str:
    """Return the code for a survey's rows. A stated area may be in the file's country, but no other."""
    in_file = iso.DHS_CODES.get(v000[:2])
    if stated:
        if in_file and stated.iso3 not in (None, in_file):
            raise UpestError(
                f"v000 is {v000}, the DHS code for {iso.english_names()[in_file][0]}, but --country "
                f"means {stated.code}; leave --country out, or use {in_file}"
            )
        return stated.code
    if in_file is None:
        if v000[:2] == MODEL_SURVEY and study is None:
            return "ZZZ"
        fault = (
            f"v000 is {v000}, which names no country" if v000 else "the file has no v000 to name its country"
        )
        raise UpestError(f"{fault}; give one with --country")
    code = study_matcher(study).match(in_file) if study else in_file
    if code is None:
        raise UpestError(
            f"the survey is of {iso.english_names()[in_file][0]} ({in_file}), which is not in the study; "
            "add it to the countries table, or give the study's own code with --country"
        )
    return code


def published_country(
    name: str, codes: tuple[str, ...], matcher: CountryMatcher | None, place: str
) -> Country:
    """Find a figure's country by its DHS codes and its name. Outside the study, its `code` is blank."""
    meanings = {f"the DHS code {code}": iso.DHS_CODES.get(code) for code in codes}
    meanings[repr(name)] = iso.by_name(name) or (iso.by_code(name) if len(name) == 3 else None)
    known = {text: iso3 for text, iso3 in meanings.items() if iso3}
    if len(set(known.values())) > 1:
        said = ", but ".join(f"{text} is {iso.english_names()[iso3][0]}" for text, iso3 in known.items())
        raise UpestError(f"{place}: {said}; DHS's codes are not ISO's, so use the file as DHS gives it")
    real = next(iter(known.values()), None)
    if matcher is None:
        return Country(real or "", real)
    # Two letters in place of a name could be DHS's code or ISO's.
    code = matcher.match(real or name) if real or len(name) > 2 else None
    return Country(code or "", real)


def codes_to_fetch(stated: Country | None, study: Study | None) -> list[str]:
    """List the DHS codes to ask for, or none for all: a country with no known code may have a survey now."""
    if stated:
        return [code for code, iso3 in iso.DHS_CODES.items() if iso3 == stated.iso3]
    if study is None:
        return []
    matcher = study_matcher(study)
    codes = [code for code, iso3 in iso.DHS_CODES.items() if matcher.match(iso3)]
    return codes if len(codes) == len(matcher.names) else []
