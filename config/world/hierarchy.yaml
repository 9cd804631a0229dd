# The model's hierarchy is that of the Global Burden of Disease study 2019, with these changes.
# Bearak et al. (2020) name the new regions but not their members, which are model-labelled.

# Territories that GBD lacks take the GBD region of a neighbour.
neighbours: {AIA: KNA, GLP: DMA, HKG: CHN, MSR: ATG, MTQ: LCA, REU: MUS}

# GBD super-region: cluster. The others keep their names.
clusters:
  Central Europe, eastern Europe and central Asia: Central and Eastern Europe and Central Asia
  High-income countries: High-income
  South Asia: Asia and Oceania
  Southeast Asia, east Asia and Oceania: Asia and Oceania

# New regions. What is left of a GBD region keeps its name.
regions:
  Balkans: [ALB, BGR, BIH, HRV, MKD, MNE, ROU, SRB]
  Baltics: [EST, LTU, LVA]
  Caucasus: [ARM, AZE, GEO]
  China and Viet Nam: [CHN, VNM]
  Mongolia: [MNG]

# Table 7 of Bearak et al. (2020) names no members, but counts each cluster's countries with an abortion point.
moved:
  - where: [ARG, CHL, URY]
    set: {cluster: Latin America and Caribbean}
    why: >-
      Southern Latin America is in the Latin American cluster, not GBD's high-income one. Likely: Table 7 of
      Bearak et al. (2020) counts all 14 Latin American countries with an abortion point in that cluster
  - where: [REU]
    set: {region: Eastern sub-Saharan Africa, cluster: Sub-Saharan Africa}
    why: >-
      In sub-Saharan Africa, not beside Mauritius in South-east Asia. Likely: Table 7 of Bearak et al. (2020)
      counts all 12 sub-Saharan countries with an abortion point in that cluster

high_income_clusters: [High-income]
survey_bias_clusters: [Central and Eastern Europe and Central Asia]
