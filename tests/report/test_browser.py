import html
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

PHONE = 360
FLAGS = [
    "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND",
]  # fmt: skip
COLLECT = """<pre></pre><script>
const all = [];
onmessage = (event) => {
  all.push(event.data);
  document.querySelector("pre").textContent = JSON.stringify(all);
};
</script>"""


def browse(site, folder):
    """Open every page in a frame, because a headless window cannot be as narrow as a phone."""
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("needs chromium on PATH")
    pages = list(shutil.copytree(site, folder / "report").rglob("*.html"))
    probe = Path(__file__).with_name("probe.js").read_text()
    for page in pages:
        page.write_text(
            page.read_text("utf-8").replace("<title>", f"<script>{probe}</script><title>"), "utf-8"
        )
    frames = [f'<iframe src="{page.as_uri()}" width="{PHONE}" height="700"></iframe>' for page in pages]
    (folder / "frames.html").write_text(COLLECT + "".join(frames))
    as_root = ["--no-sandbox"] if os.name == "posix" and os.geteuid() == 0 else []
    command = [
        browser,
        *FLAGS,
        *as_root,
        f"--user-data-dir={folder / 'profile'}",
        "--virtual-time-budget=5000",
    ]
    command += ["--dump-dom", (folder / "frames.html").as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, check=True)
    seen = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", done.stdout)[1]))
    assert len(seen) == len(pages)
    return {each["page"]: each for each in seen}


@pytest.mark.slow
def test_the_report_works_on_a_phone(site, awkward_summary, tmp_path):
    seen = browse(site, tmp_path)
    for page in seen.values():
        assert (page["errors"], page["width"], page["overflow"]) == ([], PHONE, 0), page["page"]

    latest = awkward_summary.estimates.query("area_type == 'country' and period == '2015-2019'")
    by_number, by_rate = (
        list(latest[latest["indicator"] == name].sort_values("median", ascending=False)["name"])
        for name in ("abortions", "abortion_rate")
    )
    assert by_number != by_rate
    assert seen["index.html"]["sorted"] == [by_number, by_number[::-1], by_rate]
    in_the_west = [name for name in by_rate if name.startswith(("Côte", "Namibia"))]
    assert seen["index.html"]["found"] == [
        [["Côte d’Ivoire"], "1 of 4"],
        [in_the_west, "2 of 4"],
        [[], "No match"],
        [by_rate, "4 of 4"],
    ]
