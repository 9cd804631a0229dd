"""Import shares of births unintended from the microdata or the published figures of a DHS."""

from upest.pipeline.importers.dhs.survey import (
    Survey,
    intention_rows,
    marital_shares,
    read_survey,
    recall_rows,
    recall_shares,
)

__all__ = ["Survey", "intention_rows", "marital_shares", "read_survey", "recall_rows", "recall_shares"]
