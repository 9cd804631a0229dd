import os
from pathlib import Path

# Compiled programs stay out of the user's cache, and still serve the next run of the tests.
os.environ["UPEST_CACHE"] = str(Path(__file__).parents[1] / ".pytest_cache" / "upest")

# Longest first, so that no worker is left with one of these while the other idles.
LONGEST = ("test_example.py", "test_hard_data.py", "test_later_periods.py", "test_engines.py")


def pytest_collection_modifyitems(items):
    place = {name: index for index, name in enumerate(LONGEST)}
    items.sort(key=lambda item: place.get(item.path.name, len(LONGEST)))
