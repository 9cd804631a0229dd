"""The commands behind the archives in tests/released, which each release ran and today's tests run again."""

# As typed after `upest`, in the folder that holds the studies.
REFITS = {
    "jags": "fit jags --country X0001 --warmup 2 --draws 10",
    "nuts": "fit nuts --country XAA --engine nuts --warmup 10 --draws 10",
}
# Made-up studies of Uganda that are refitted under a world fit which shipped, each with its last year.
UNDER_SHIPPED = {"under-paper": 2019, "under-edition": 2029}
SHIPPED_REFIT = "fit {} --country UGA --from world --warmup 2 --draws 10 --thin 1 --jobs 1"
VALIDATIONS = {
    "holdout": "validate holdout jags --repeats 1 --share 0.5 --candidate none=",
    "countries": "validate countries jags --folds 2",
    "typical": "validate typical jags",
    "recovery": "validate recovery jags --studies 1 --countries 2",
}
# These read a fit, and draw nothing at random.
QUESTIONS = (
    "query jags --area-type all --out answers/query.csv",
    "query jags --change 2000 2005 --out answers/change.csv",
    "query jags --by group --indicator unintended_pregnancies --out answers/groups.csv",
    "scenario jags --unmet-met 0.5 --out answers/scenario.csv",
    "compare jags edited --out answers/compare.csv --rows-out answers/rows.csv",
)
COMPANIONS = (
    "states --example --draws 20 --out companions/states",
    "burden --example --out companions/subregions",
    "burden --example-countries --intervals --out companions/countries",
)
