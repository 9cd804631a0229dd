"""The site in Chromium, opened from disk and used as a reader would."""

import os
import shutil

import pytest

sync_api = pytest.importorskip("playwright.sync_api")
pytestmark = pytest.mark.slow

PHONE = {"width": 320, "height": 700}
ROWS = "#country-table tbody tr:visible"


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("needs chromium on PATH")
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--host-resolver-rules=MAP * ~NOTFOUND"])


@pytest.fixture
def page(browser, world_site):
    """The first page, in a window so low that the table of countries scrolls."""
    page, faults = browser.new_page(viewport={"width": 1200, "height": 400}), []
    page.set_default_timeout(120_000)
    page.on("pageerror", faults.append)
    page.on("requestfailed", faults.append)
    page.goto((world_site / "index.html").as_uri())
    yield page
    assert not faults
    page.close()


def names(page):
    return page.locator(f"{ROWS} a").all_inner_texts()


def sort_by(page, heading):
    page.locator("#country-table thead button", has_text=heading).click()


def test_no_page_is_wider_than_a_phone(page, site, world_site):
    page.set_viewport_size(PHONE)
    for path in [*site.rglob("*.html"), *world_site.glob("*.html"), world_site / "countries/KEN.html"]:
        page.goto(path.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], path.name


def test_a_phone_shows_the_evidence_beside_the_name(page):
    page.set_viewport_size(PHONE)
    grade = page.locator(ROWS, has_text="Oman").get_by_text("Abortion data: No data")
    box = grade.bounding_box()
    assert box["x"] >= 0 and box["x"] + box["width"] <= PHONE["width"]


@pytest.mark.parametrize("width", [320, 1280])
def test_the_main_tables_need_no_scrolling_sideways(page, world_site, width):
    page.set_viewport_size({"width": width, "height": 700})
    for name, boxes in (
        ("index", ".tall, .pair .scroll"),
        ("countries/KEN", ".pair .scroll, .scroll:has(.labelled)"),
    ):
        page.goto((world_site / f"{name}.html").as_uri())
        hidden = page.locator(boxes).evaluate_all("(all) => all.map((x) => x.scrollWidth - x.clientWidth)")
        assert set(hidden) == {0}, name


def test_axe_finds_no_barrier(page, world_site):
    if not (script := os.environ.get("UPEST_AXE")):
        pytest.skip("needs UPEST_AXE, the path of axe.min.js from `npm install axe-core`")
    for path in [*world_site.glob("*.html"), world_site / "countries/KEN.html"]:
        page.goto(path.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach((each) => (each.open = true))")
        page.add_script_tag(path=script)
        assert page.evaluate("axe.run().then((found) => found.violations.map((x) => x.id))") == [], path.name


def test_sorting_shows_the_top_of_the_new_order(page, world_summary):
    latest = world_summary.estimates.query("area_type == 'country' and period == '2020-2024'")
    by_number = list(latest.query("indicator == 'abortions'").sort_values("median", ascending=False)["name"])
    box = page.get_by_role("region", name="Countries")
    assert box.evaluate("(box) => (box.scrollTop = 1000, box.scrollTop)") > 100
    sort_by(page, "Abortions a year")
    assert (names(page), box.evaluate("(box) => box.scrollTop")) == (by_number, 0)
    sort_by(page, "Abortions a year")
    assert names(page) == by_number[::-1]


def test_the_search_knows_everyday_names(page):
    meant = {
        "Vietnam": "Viet Nam", "ivory coast": "Côte d’Ivoire", "COTE d'iv": "Côte d’Ivoire",
        "Turkey": "Türkiye", "turkiye": "Türkiye", "DRC": "Democratic Republic of the Congo",
        "U.K.": "United Kingdom", "USA": "United States of America", "oman": "Oman",
        "Estados Unidos": "United States of America", "South Korea": "Republic of Korea",
        "Corée du Sud": "Republic of Korea", "Russia": "Russian Federation",
    }  # fmt: skip
    for typed, name in meant.items():
        page.fill("#search", typed)
        assert page.inner_text("output[for=search]").endswith(f"Enter opens {name}") and name in names(
            page
        ), typed
    page.fill("#search", "Atlantis")
    assert (names(page), page.inner_text("output[for=search]")) == ([], "No match")


def test_a_groups_name_finds_its_members(page):
    members = {
        "Low income": ["Kenya", "Viet Nam"],
        "East Africa": ["Kenya"],
        "Europe": ["Malta", "Romania", "Russian Federation", "Ukraine", "United Kingdom"],
    }
    for typed, expected in members.items():
        page.fill("#search", typed)
        assert names(page) == expected


def test_enter_opens_the_country_and_back_keeps_the_sort_and_the_search(page):
    sort_by(page, "Abortions a year")
    order = names(page)
    page.fill("#search", "Kenya")
    page.press("#search", "Enter")
    page.wait_for_url("**/countries/KEN.html")
    page.go_back()
    assert (page.input_value("#search"), names(page)) == ("Kenya", ["Kenya"])
    page.fill("#search", "")
    assert names(page) == order != sorted(order)


def test_shift_tab_never_hides_a_row_under_the_header(page):
    page.locator(f"{ROWS} a").last.focus()
    for _ in names(page)[1:]:
        page.keyboard.press("Shift+Tab")
        header = page.locator("#country-table thead th").first.bounding_box()
        assert page.locator("tbody a:focus").bounding_box()["y"] >= header["y"] + header["height"]


def test_a_link_for_slides_saves_a_file_named_for_the_country(page, world_site):
    page.goto((world_site / "countries/KEN.html").as_uri())
    with page.expect_download() as saving:
        page.locator("a[href$='/abortion_rate.svg']").click()
    assert saving.value.suggested_filename == "Kenya_Abortion-rate.svg" and page.url.endswith("KEN.html")
    drawn = world_site / "figures/countries/KEN/abortion_rate.svg"
    assert saving.value.path().read_bytes() == drawn.read_bytes()


@pytest.mark.parametrize("code", ["KEN", "MLT"])
def test_a_shape_or_a_marker_on_the_map_leads_to_its_country(page, code):
    page.locator(f".map a[href$='{code}.html'] use").first.click()
    page.wait_for_url(f"**/countries/{code}.html")


def test_the_map_is_read_by_keyboard(page, world_summary):
    page.locator(".map-section summary").first.focus()
    page.keyboard.press("Tab")
    page.keyboard.type("Kenya")
    rates = world_summary.estimates.set_index(["area", "indicator", "period"])["median"]
    rate = rates["KEN", "unintended_pregnancy_rate", "2020-2024"]
    assert page.inner_text(".map-section output").startswith(f"Kenya · {rate:.0f} (")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    page.wait_for_url("**/countries/KEN.html")


def test_a_touch_reads_the_map_and_stays_on_the_page(browser, world_site):
    with browser.new_context(viewport=PHONE, has_touch=True) as phone:
        page = phone.new_page()
        page.goto((world_site / "index.html").as_uri())
        page.locator(".map a[href$='KEN.html'] use").first.tap()
        assert page.inner_text(".map-section output").startswith("Kenya · ") and page.url.endswith(
            "index.html"
        )
        assert page.locator(".swatches").first.bounding_box()["x"] >= 0  # though the map has scrolled
