"""Import shares of births unintended from the microdata or the published figures of a DHS."""
