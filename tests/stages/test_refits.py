"""Several countries in one command, beside a refit that is already saved."""

from pathlib import Path

import pytest
from support.saved import REFIT, run

from upest.pipeline.one_country import stage


@pytest.mark.slow
def test_each_country_named_is_refitted_and_none_if_one_cannot_be(enter, monkeypatch):
    enter("format_1")
    monkeypatch.setattr(stage, "write_page", lambda *_: None)  # slow, and tested elsewhere
    refits = Path("output/countries")
    run(f"{REFIT} --country NAM --country Atlantis", status=2)
    assert not (refits / "NAM").exists()
    result = run(f"{REFIT} --country NAM --country Kenya")
    assert [result.stdout.count(f"{name}, 2010-2014") for name in ("Kenya", "Namibia")] == [1, 1]
    assert "Namibia" in (refits / "NAM/estimates.csv").read_text()
