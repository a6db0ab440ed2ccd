"""Results as rows."""

from html import escape
from typing import Any

_SHOWN = 200


class Rows(list[dict[str, Any]]):
    """A list of dicts, which `pandas.DataFrame` takes, and a notebook shows as a table."""

    def _repr_html_(self) -> str:
        # Numbers are shown whole, as a bound must never be rounded down.
        flat = (
            key for row in self for key, value in row.items() if not isinstance(value, dict | list)
        )
        keys = list(dict.fromkeys(flat))

        def line(tag: str, cells: list[Any]) -> str:
            texts = ("" if cell is None else escape(str(cell)) for cell in cells)
            return "<tr>" + "".join(f"<{tag}>{text}</{tag}>" for text in texts) + "</tr>"

        body = "".join(line("td", [row.get(key) for key in keys]) for row in self[:_SHOWN])
        rest = f"<p>The first {_SHOWN} of {len(self)} rows.</p>" if len(self) > _SHOWN else ""
        return f"<table><thead>{line('th', keys)}</thead><tbody>{body}</tbody></table>{rest}"
