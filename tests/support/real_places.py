"""Made-up draws for a few real countries, as a study's fit or as an edition."""

from dataclasses import replace

from support.fake_fit import fake_fit

from upest.pipeline.core.fit import Edition
from upest.pipeline.run.edition import write_edition

EAST, CENTRAL = "Eastern sub-Saharan Africa", "Central sub-Saharan Africa"
PLACES = {
    "KEN": ("Kenya", EAST), "UGA": ("Uganda", EAST), "TZA": ("United Republic of Tanzania", EAST),
    "MDG": ("Madagascar", EAST), "COD": ("Democratic Republic of the Congo", CENTRAL),
    "AGO": ("Angola", CENTRAL), "MNG": ("Mongolia", "Mongolia"), "SOM": ("Somalia", EAST),
}  # fmt: skip
SOUND = {
    "converged": True, "simulated": False, "stale": False,
    "verdict": "Converged.", "advice": "", "divergence_warning": "",
}  # fmt: skip

REPORTED = {
    "year_start": 2017, "year_end": 2017, "kind": "study", "count": 123456, "includes_spontaneous": False,
    "source": "Simulated",
}  # fmt: skip


def real_fit(codes=tuple(PLACES), **options):
    """Three periods from 2010, then an outlook. The last of several countries has no data."""
    settings = {"simulated": False, "periods": {"outlook_from": 2025}}
    fit = fake_fit(len(codes), **{"draws": 100, "start": 2010, "end": 2029, "settings": settings} | options)
    real = dict(zip(fit.tables.countries["iso3"], codes, strict=True))
    tables = {name: table.replace({"iso3": real}) for name, table in vars(fit.tables).items()}
    names, regions = zip(*(PLACES[code] for code in codes), strict=True)
    tables["countries"] = tables["countries"].assign(name=names, region=regions, cluster="All")
    tables["abortions"]["rule"] = "indirect"
    posterior = fit.posterior.assign_coords(country=list(codes))
    return replace(fit, posterior=posterior, tables=replace(fit.tables, **tables))


def made_up_edition(folder):
    edition = Edition("test edition", "2001.1", "2001-02-03", 2019, ["Thin."], [], reported={"KEN": REPORTED})
    write_edition(replace(real_fit(), verdict=SOUND), edition, folder)
    return folder
