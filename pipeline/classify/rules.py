"""Every rule's stable code and its reason. docs/reference/classification.md lists them all."""

TREATMENTS = ("point", "range", "minimum", "maximum", "excluded")

RULES = {
    # Both trees
    "special_population": "A special population does not stand for a country's women.",
    "outside_periods": "The row's years lie outside the study's periods.",
    "left_out": "The study's settings leave out this kind of data.",
    "repeated": "Another row has the same figures, or is of the same DHS, and would be counted twice.",
    "uninformative_bound": (
        "The row rules nothing out: it leaves a minimum of 0, as when miscarriages could make up the whole "
        "count, or a maximum share of 1."
    ),
    "unmarried_not_sampled": "The sample leaves out the unmarried women whom this share is about.",
    "never_married_missing": "The sample has no never-married women, so it overstates the married share.",
    # Intention
    "births": "Births are fully reported, so the share is taken as given.",
    "antenatal": "Pregnancies seen in antenatal care seldom end in abortion, so they count as births.",
    "pregnancies": "Women under-report abortions, so the true share unintended is at least this.",
    "pregnancies_by_marital_status": "Under-reporting moves this share in no known direction, so it stands.",
    "given_bounds": "The row gives bounds on the share in place of a value.",
    "lmup_range": "The survey's ambivalent answers may be intended or unintended, which gives a range.",
    "lmup_unplanned": "The figure is read as the share unplanned, without the survey's ambivalent answers.",
    "married_sample_minimum": "Unmarried women, whose share is taken to be no lower, are missing.",
    "married_sample_marital": "A sample of married women informs the share among married women.",
    "older_births": "Older births to women who are married now may not have been marital births.",
    "no_bound_left": "The row gives only a bound on the side that its design leaves open.",
    # Abortions
    "official_complete": "Nothing suggests that the official count is incomplete.",
    "census": "A census of providers is a complete count.",
    "not_legal": "Legal abortion is not broadly available, so the count is incomplete.",
    "admitted_incomplete": "The source says that it counts under 90% of abortions.",
    "below_survey": "Women report more abortions in a survey than are counted.",
    "informal_sector": "Many abortions take place outside the formal health sector.",
    "implausible": "The level or trend is implausible, so the count is taken as incomplete.",
    "spontaneous_range": "The figure includes miscarriages, so it is the top of a range.",
    "survey_biased": "In this part of the world the model corrects a survey of women for under-reporting.",
    "survey_minimum": "Women under-report abortions, and it is not known by how much in this area.",
    "indirect": "The study scales a partial count up to all abortions, and both steps carry error.",
    "modified_indirect": "The study estimates legal abortions only, and misses some.",
    "city_maximum": "Abortion rates are higher in major cities than nationally.",
    "city_undercount": "A city overstates the rate and this source understates it, so it bounds nothing.",
    "part_of_country": "A count for part of a country is at most the national count.",
    "wider_ages": "The rate is per women of a wider age range than 15-49, so the count from it is too low.",
    "unknown_ages": "The number of women of the rate's ages is unknown; give a count, or a rate for 15-49.",
    "zero_count": "The model cannot take a count of exactly 0, so it becomes a small maximum.",
    "zero_estimate": "An estimate of 0 from a sample or from one area cannot show that a country has none.",
    "married_share": "The share of abortions that are to married women is taken as the row states it.",
}
