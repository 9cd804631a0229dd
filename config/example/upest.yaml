# Any key of upest's defaults can be set here.
title: Example study

# Marks every output as made from simulated data.
# Set this to false once the files in inputs/ hold your own, real data.
simulated: true

# Names from the cluster column of inputs/countries.csv.
high_income_clusters: [North]   # each of their regions has its own error for official statistics
survey_bias_clusters: [East]    # here a survey of women is a biased point, elsewhere a minimum
