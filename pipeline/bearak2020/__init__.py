"""The main model, of Bearak et al. (2020): seven groups of women, their pregnancies and abortions."""
