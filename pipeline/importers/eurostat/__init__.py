"""Import official abortion counts from Eurostat's table demo_fabort."""

from upest.pipeline.importers.eurostat.rows import abortion_rows

__all__ = ["abortion_rows"]
