# What the sources' own columns do not say about a row. Every entry is model-labelled.
# An entry applies to the rows that have all the values under `where`. It sets input columns,
# leaves the rows out, or says that they continue a series; `why` is recorded beside each row.

countries:
  - where: {iso3: [TCA]}
    leave_out: true
    why: Not in the 2020 revision, whose countries every edition keeps

abortions:
  - where: {country: [England and Wales, Scotland]}
    leave_out: true
    why: Already counted in the United Kingdom's rows
  - where: {datasource: [1996 Russia WRHS]}
    leave_out: true
    why: Subnational survey that Bearak et al. (2020, section 2.4) excluded
  - where: {notes: ["Only for capital city, Kinshasa", "Only for capital city, Ouagadougou"]}
    set: {coverage: city}
    why: Study of a capital city, so its rate is taken and not its count
  - where:
      notes:
        - Southern Australia only
        - Western Australia only
        - Data are only for the Canton Sarajevo
        - Data are only for the Republic Srpska
        - Data are only for the Republic Srpska and the Canton Sarajevo
    set: {coverage: subnational}
    why: Statistics of one or two parts of the country
  - where: {country: [United States of America], datatype: [Study]}
    set: {method: census}
    why: Guttmacher's census of providers
  - where: {datasource: [1998 Turkey DHS]}
    set: {sample: all}
    why: A survey of all women, by entry 1504 of the World Bank's Microdata Library
  # 28.5% of 45,990 admissions to 787 public hospitals (Reproductive Health Matters 12(24), 147-156).
  - where: {country: [Thailand], datatype: [Study], yearstart: [1999]}
    set: {method: official, legal: "no", informal_sector: "yes"}
    why: Public hospitals' records where abortion was restricted, and not an estimate of all abortions
  # Bearak et al. (2020) count 48 published studies from 25 countries as points (section 2.5), and the dataset
  # has 53 from 28. They do not name the five that are minima, which are inferred from their Tables 1 and 7.
  # modified_indirect is the protocol's class for a study that gives a minimum.
  - where: {country: [Egypt], datatype: [Study], yearstart: [1996]}
    set: {method: modified_indirect}
    why: >-
      A minimum in Bearak et al. (2020). Certain: their Table 7 has no country of North Africa and the
      Middle East with an abortion point
  - where: {country: [South Korea], datatype: [Study], yearstart: [2005]}
    set: {method: modified_indirect}
    why: >-
      A minimum in Bearak et al. (2020). Likely: their Table 1 has points for six countries of Eastern and
      South-eastern Asia, and this study would make seven
  - where: {country: [Nigeria], datatype: [Study], yearstart: [1996]}
    set: {method: modified_indirect}
    why: >-
      A minimum in Bearak et al. (2020). Likely: their count of 48 studies from 25 countries needs two minima
      from countries that keep another study, as Nigeria does
  - where: {country: [India], datatype: [Study], yearstart: [2002]}
    set: {method: modified_indirect}
    why: >-
      A minimum in Bearak et al. (2020). Least certain: their Table 1 has fewer points in Central and
      Southern Asia than the dataset, and India keeps another study, as their count of 25 countries needs
  - where: {country: [Puerto Rico], datatype: [Study], yearstart: [2001]}
    set: {method: modified_indirect}
    why: >-
      A minimum in Bearak et al. (2020). Least certain: their count of 25 countries with a study needs a third
      country to lose its only one

# Counts that continue the dataset's series in the 2024 revision. Eurostat flags no break in any of them.
later_abortions:
  - where: {iso3: [NLD]}
    continues: true
    why: Shares no year with the dataset's series, but is the same inspectorate's count of residents
  - where: {iso3: [FRA], read_by: [eurostat]}
    leave_out: true
    why: Counts the overseas departments, three of which are countries of the study
  - where: {iso3: [CHE], year_start: [2019]}
    leave_out: true
    why: A tenth below both neighbouring years, and below the UN Demographic Yearbook's count for the year
  - where: {iso3: [SVK], year_start: [2019, 2020, 2021, 2022, 2023, 2024, 2025, 2026, 2027, 2028, 2029]}
    set: {implausible: "yes"}
    why: A minimum, since the series falls by a quarter in 2019 and stays there, as at a change of definition

# The lines of later_observations.csv that continue no series.
later_studies:
  - where: {iso3: [USA], measure: [percent_abortions_to_married]}
    set: {coverage: subnational}
    why: Covers only the reporting areas that record marital status
  - where: {iso3: [USA], measure: [share_births_unintended], year_end: [2013]}
    leave_out: true
    why: The study has this survey, and the two figures agree
  - where: {iso3: [USA], measure: [share_births_unintended], year_end: [2023]}
    leave_out: true
    why: >-
      The survey changed its mode of interview, and the share fell by a quarter. No round used both designs,
      so a break cannot be told from a change, and the figure is neither a point nor a bound

# The grounds are in the supplement to Bearak et al. (2018), where it describes its data.
intention:
  - where: {source_type: [dhs_microdata], representative: ["0"]}
    set: {national: "yes"}
    why: National DHS, which the table calls non-representative for its sample of ever-married women
  # The supplement's only ground for calling a report non-representative.
  - where: {source_type: [dhs_report, rhs_report], representative: ["0"]}
    set: {sample: currently_married, national: "yes"}
    why: Report of a survey that left out women not in a union
  - where: {iso3: [RUS], source_type: [rhs_report], representative: ["0"]}
    set: {national: "no"}
    why: Russia's 1996 survey covered three sites
  - where: {source: [Iwasawa 2001]}
    set: {sample: currently_married, national: "yes"}
    why: Study that left out women not in a union
  - where: {source: [Erfani 2013]}
    set: {sample: currently_married}
    why: Study that left out women not in a union
  - where: {representative: [""]}
    set: {national: "no"}
    why: The table's mark for representativeness is unreadable, so the row takes the wider error
