"""The report: everything that a user would ask first, for any kind of model."""

from lewisnet.display import Block
from lewisnet.reports.collector import collector_paused
from lewisnet.reports.contents import Contents, V


class Report(Contents[V]):
    """What `analyze` finds. Its attributes are the keys of ``to_dict()``.

    Each is computed when it is first read, from the model as it was when the report was made.
    What is undefined is None, with the reason in `notes`.
    """

    def sections(self) -> dict[str, list[Block]]:
        """Return the printed parts by topic, in order. A part with nothing to show is empty."""
        from lewisnet.render.own_names import rewritten  # loads sympy
        from lewisnet.reports.sections import report_sections

        # Within `cached` the model is not walked for changes again, at each quantity.
        # The model is this report's own copy, so no other report finds these sections.
        with collector_paused():
            sections = self.model.cached("sections", lambda: report_sections(self))
        # The caller gets copies, so that an edit of a table's rows does not edit the report.
        return {topic: rewritten(blocks, lambda cell: cell) for topic, blocks in sections.items()}

    def blocks(self) -> list[Block]:
        """Lay the report out for reading."""
        from lewisnet.algebra.writing.compact import defined_once

        return defined_once([block for section in self.sections().values() for block in section])

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Report) and self.to_dict() == other.to_dict())

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return f"<Report on {self.model.title}: finite_rate {self.finite_rate}>"
