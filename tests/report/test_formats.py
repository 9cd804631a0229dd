import math
import re

import pytest

from upest.pipeline.support.files import file_stems
from upest.pipeline.support.spelling import natural_order
from upest.pipeline.voice.language import ENGLISH


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((64.2, 60.1, 69.6, "rate"), "64 (60–70)"),
        ((4.26, 3.9, 11.04, "rate"), "4.3 (3.9–11.0)"),
        ((12.1, 11.8, 12.4, "rate"), "12.1 (11.8–12.4)"),
        ((-0.204, -0.41, -0.001, "rate"), "−0.20 (−0.41 to 0.00)"),
        ((61.2, 58, 63.4, "percent"), "61% (58–63)"),
        ((73_340_000, 66_700_000, 82_010_000, "count"), "73.3 million (66.7–82.0)"),
        ((999_700, 850_000, 1_200_000, "count"), "1.00 million (0.85–1.20)"),
        ((45_649, 987.6, 123_456, "count"), "45,600 (988–123,000)"),
        ((math.nan, math.nan, math.nan, "percent"), "–"),
    ],
)
def test_estimates_read_as_in_a_paper(values, text):
    assert ENGLISH.cell(values[:3], values[3]) == text


def test_a_failing_diagnostic_never_prints_as_a_passing_one():
    assert (ENGLISH.rhat(1.0501), ENGLISH.rhat(1.05), ENGLISH.ess(99.9)) == ("1.051", "1.050", "99")


def test_file_names_are_safe_and_distinct_whatever_the_code():
    codes = ["UGA", "US-NY", "../x", "..\\x", "x", "X", "CON", "a b", "a-b", "北京", "上海", "z" * 300, "."]
    stems = file_stems(codes)
    assert (stems["UGA"], stems["US-NY"]) == ("UGA", "US-NY")
    assert len({stem.lower() for stem in stems.values()}) == len(codes)
    assert all(re.fullmatch(r"[A-Za-z0-9_-]{1,60}", stem) for stem in stems.values())
    assert stems["CON"] != "CON"


@pytest.mark.parametrize(
    "names",
    [
        ["Low income", "Lower middle income", "Upper middle income", "High income", "No income group"],
        ["Low-income countries", "Lower-middle-income countries", "High-income countries"],
        ["Low", "Middle", "High"],
        ["L", "LM", "UM", "H"],
        ["Low SDI", "Low-middle SDI", "Middle SDI", "High-middle SDI", "High SDI"],
        ["Coast", "Éast", "Highlands", "Low Countries and France", "Middle East"],
    ],
)
def test_levels_go_from_low_to_high_and_other_groups_by_name(names):
    assert sorted(names[1:] + names[:1], key=natural_order) == names
