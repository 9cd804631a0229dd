"""Find the country that a survey belongs to."""

from typing import NamedTuple

from upest.pipeline.importers.append import ImportJob
from upest.pipeline.inputs import iso
from upest.pipeline.support.errors import UpestError
from upest.pipeline.support.spelling import did_you_mean

MODEL_SURVEY = "ZZ"  # the practice data, which describe no country


class Country(NamedTuple):
    code: str  # for the rows
    iso3: str | None  # the real country that it stands for, if any


def match_country(job: ImportJob, text: str) -> Country:
    """Find the country that the user named. With no study, any code will do."""
    if not job.study:
        return Country(iso.identify(text) or text, iso.identify(text))
    matcher = job.matcher
    if (code := matcher.match(text)) is None:
        remedy = did_you_mean(matcher.suggest(text), "add it to the countries table, or use a code there")
        raise UpestError(f"--country {text!r} is not in the study; {remedy}")
    real = iso.by_name(matcher.names[code]) or iso.by_code(code)
    return Country(code, real if real and matcher.match(real) == code else None)


def survey_country(job: ImportJob, v000: str, stated: Country | None) -> str:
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
        if v000[:2] == MODEL_SURVEY and not job.study:
            return "ZZZ"
        raise UpestError(f"v000 is {v000 or 'missing'}, so it names no country; give one with --country")
    if (code := job.matcher.match(in_file)) is None:
        raise UpestError(
            f"the survey is of {iso.english_names()[in_file][0]} ({in_file}), which is not in the study; "
            "add it to the countries table, or give the study's own code with --country"
        )
    return code


def published_country(job: ImportJob, name: str, codes: list[str], place: str) -> Country:
    """Find a figure's country by its DHS codes and its name. Outside the study, its `code` is blank."""
    meanings = {f"the DHS code {code}": iso.DHS_CODES.get(code) for code in codes}
    meanings[repr(name)] = iso.by_name(name) or (iso.by_code(name) if len(name) == 3 else None)
    known = {text: iso3 for text, iso3 in meanings.items() if iso3}
    if len(set(known.values())) > 1:
        said = ", but ".join(f"{text} is {iso.english_names()[iso3][0]}" for text, iso3 in known.items())
        raise UpestError(f"{place}: {said}; DHS's codes are not ISO's, so use the file as DHS gives it")
    real = next(iter(known.values()), None)
    # Two letters in place of a name could be DHS's code or ISO's.
    code = job.matcher.match(real or name) if real or (job.study and len(name) > 2) else None
    return Country(code or "", real)


def codes_to_fetch(job: ImportJob, stated: Country | None) -> list[str]:
    """List the DHS codes to ask for, or none for all: a country with no known code may have a survey now."""
    if stated:
        return [code for code, iso3 in iso.DHS_CODES.items() if iso3 == stated.iso3]
    codes = [code for code, iso3 in iso.DHS_CODES.items() if job.matcher.match(iso3)]
    return codes if len(codes) == len(job.matcher.names) else []
