"""Laws, designs, samples, schedules and random streams."""

from .laws import FromUniforms, Law, Scenarios, Table, as_law
from .sample import Sample, Source, as_sample

__all__ = ["FromUniforms", "Law", "Sample", "Scenarios", "Source", "Table", "as_law", "as_sample"]
