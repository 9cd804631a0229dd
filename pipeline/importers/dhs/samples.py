"""Whom the DHS surveys interviewed, which neither STATcompiler nor the API's figures say."""

from math import inf

# From the DHS Program's lists of surveys, to 2023: the last year known to have had a sample of ever-married
# women, and the first known to have had one of all women. No other country is listed with the former.
EVER_MARRIED = {
    "AFG": (2015, inf), "BGD": (2022, inf), "EGY": (2014, inf), "IDN": (2007, 2012), "IND": (1999, 2005),
    "JOR": (2023, inf), "LKA": (2007, inf), "MAR": (1987, 1992), "MDV": (2009, 2016), "NPL": (2001, 2006),
    "PAK": (2018, inf), "SDN": (1990, inf), "THA": (1987, inf), "TUN": (1988, inf), "TUR": (2008, 2013),
    "VNM": (2002, inf), "YEM": (1997, 2013),
}  # fmt: skip
ALL_WOMEN = {("TUR", 1998)}  # between ever-married ones: entry 1504 of the World Bank's Microdata Library


def sample_of(iso3: str | None, year: int) -> tuple[str, bool]:
    """The sample, and whether it is only carried forward from the country's earlier surveys."""
    until, all_from = EVER_MARRIED.get(iso3 or "", (0, 0))
    return ("all", False) if year >= all_from or (iso3, year) in ALL_WOMEN else ("ever_married", year > until)
