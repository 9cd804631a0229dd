"""Firefox has rules of its own for pages that are opened from disk."""

import shutil

import pytest

webdriver = pytest.importorskip("selenium.webdriver", reason="needs `pip install selenium`")
waiting = pytest.importorskip("selenium.webdriver.support.wait")
pytestmark = pytest.mark.slow

CSS = "css selector"


@pytest.fixture
def firefox(tmp_path):
    program, driver = shutil.which("firefox-esr") or shutil.which("firefox"), shutil.which("geckodriver")
    if not (program and driver):
        pytest.skip("needs firefox and geckodriver on PATH")
    options = webdriver.FirefoxOptions()
    options.binary_location = program
    options.add_argument("--headless")
    options.set_preference("browser.download.folderList", 2)  # which means the folder below
    options.set_preference("browser.download.dir", str(tmp_path))
    with webdriver.Firefox(options, webdriver.FirefoxService(driver)) as browser:
        yield browser


def test_a_figure_is_saved_and_back_keeps_the_search(firefox, world_site, tmp_path):
    until = waiting.WebDriverWait(firefox, 120).until
    firefox.get((world_site / "index.html").as_uri())
    firefox.find_element(CSS, "#search").send_keys("Kenya", webdriver.Keys.ENTER)
    link = until(lambda _: firefox.find_element(CSS, "a[href$='KEN/abortion_rate.svg']"))
    link.click()
    saved, drawn = (
        tmp_path / "Kenya_Abortion-rate.svg",
        world_site / "figures/countries/KEN/abortion_rate.svg",
    )
    until(lambda _: saved.exists() and saved.read_bytes() == drawn.read_bytes())
    assert firefox.current_url.endswith("KEN.html")

    firefox.back()
    shown = firefox.find_elements(CSS, "#country-table tbody tr:not([hidden]) a")
    assert [each.text for each in shown] == ["Kenya"]
