"""Official abortion counts from Eurostat's table demo_fabort."""

from upest.pipeline.importers.eurostat.rows import Found, abortion_rows

__all__ = ["Found", "abortion_rows"]
