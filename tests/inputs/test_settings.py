import pytest
import yaml

from upest.pipeline.core.settings import check_settings, default_settings, flatten, load_settings
from upest.pipeline.support.errors import InputError


@pytest.fixture
def load(tmp_path):
    def load(content):
        (tmp_path / "upest.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return dict(flatten(load_settings(tmp_path / "upest.yaml")))

    return load


def test_the_defaults_pass_their_own_checks(load):
    assert load(yaml.safe_dump(default_settings())) == load("") == dict(flatten(default_settings()))


@pytest.mark.parametrize(
    ("content", "setting", "value"),
    [
        ("interval: 95%", "interval", 0.95),
        ("Interval: 0,9\t", "interval", 0.9),
        ("interval:\xa0'0.9'", "interval", 0.9),
        ("priors: {propensity_margin: 1e-5}", "priors.propensity_margin", 1e-5),
        ("sampling: {seed: 010}", "sampling.seed", 10),
        ("sampling: {engine: NUTS}", "sampling.engine", "nuts"),
        ("sampling: {jags: &a {draws: 50}, nuts: {<<: *a}}", "sampling.nuts.draws", 50),
        ("high_income_clusters: [NO, 01]", "high_income_clusters", ["NO", "01"]),
        ("leave_out: survey", "leave_out", ["survey"]),
        ("simulated: Yes\nperiods:\n", "simulated", True),
        ("title: 2024", "title", "2024"),
        ("title: Co\u0302te".encode("utf-16"), "title", "Côte"),
        ("title: Côte\r\n".encode("cp1252"), "title", "Côte"),
    ],
)
def test_value(load, content, setting, value):
    assert load(content)[setting] == value


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 40))
REFUSED = {
    "unknown": ("\nintervall: 0.9", "line 2, intervall: is not a setting; did you mean interval"),
    "misplaced": ("chains: 4", "chains, indented under sampling:"),
    "twice": ("interval: 0.8\ninterval: 0.9", "given twice, first on line 1"),
    "percentage": ("interval: 80", "write 80% or 0.8"),
    "not finite": ("interval: .nan", "not a number"),
    "fraction": ("sampling: {chains: 2.5}", "not a whole number"),
    "flag for a number": ("sampling: {chains: yes}", "not a whole number"),
    "ambiguous": ("sampling:\n  jags:\n    draws: 1.000", "ambiguous"),
    "range": ("priors: {trad_sd: 0}", "above 0"),
    "choice": ("leave_out: [surveys]", "did you mean survey"),
    "list for a value": ("interval: [0.8, 0.95]", "several values"),
    "value for a section": ("periods: 5", "is a section"),
    "bounds": ("priors: {sigma_delta_min: 2}", "not below priors.sigma_delta_max"),
    "years": ("periods: {start: 2010, end: 2000}", "periods.end"),
    "model file": ("model_file: mine.bug", "is not a file"),
    "tag": ("title: !!python/name:os.getcwd x", "YAML tag"),
    "tab": ("periods:\n\tlength: 5", "line 2: has a tab"),
    "syntax": ("title: a: b", "not valid YAML"),
    "no space": ("interval:0.9", "no settings by name"),
    "two documents": ("title: a\n---\ntitle: b", "second document"),
    "nesting": ("title: " + "[" * 5000, "nested deeper"),
    "aliases": (LAUGHS, "aliases expanded"),
    "loop": ("title: &a [*a]", "refers to itself"),
    "size": ("#" * 300_000, "larger than the limit"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refused(load, case):
    with pytest.raises(InputError, match=REFUSED[case][1]) as caught:
        load(REFUSED[case][0])
    assert len(caught.value.problems) == 1


def test_every_fault_comes_at_once(load):
    with pytest.raises(InputError, match="3 problems"):
        load("interval: 2\nmodle: x\nsampling: {chains: 0}")


def test_a_new_default_brings_its_own_type(tmp_path):
    path = tmp_path / "upest.yaml"
    path.write_text("new: {size: 3, weights: [1, 2], free: 010, on: maybe}")
    settings = check_settings(path, {"new": {"size": 0.5, "weights": [0.1], "free": None, "on": False}})
    assert settings.values == {"new": {"size": 3.0, "weights": [1.0, 2.0], "free": "010", "on": False}}
    assert [problem.column for problem in settings.problems] == ["new.on"]


def test_misnamed_file_is_not_passed_over(tmp_path):
    (tmp_path / "upest.yml").write_text("interval: 0.9")
    with pytest.raises(InputError, match="rename it"):
        load_settings(tmp_path / "upest.yaml")
