"""Studies of one country, and tasks run to their end."""

from support.studies import population, write_study

from upest.pipeline.one_country.task import run_task

BRIEF = ("--warmup", 2, "--draws", 10, "--thin", 1, "--jobs", 1)
UGANDA = "iso3,name,region,cluster\nUGA,Uganda,Eastern sub-Saharan Africa,Sub-Saharan Africa\n"


def alone(folder, settings=None, countries=UGANDA, years=range(1990, 2020), **tables):
    code = countries.splitlines()[1].split(",")[0]
    return write_study(folder, settings, countries=countries, population=population([code], years), **tables)


def finish(engine, task):
    running = run_task((engine, task))
    try:
        while True:
            next(running)
    except StopIteration as end:
        return {name: x[:, 1:] for name, x in end.value[0].items()}
