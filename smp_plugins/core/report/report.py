"""The result of a run: its fields, as text, as a table and as plain data."""

import html
import math
import textwrap
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..history.migrations import upgraded_report
from .fields import Fields
from .rows import rows_of

INDENT, WIDTH = 14, 100  # of the printed form's labels and lines


@dataclass(frozen=True, kw_only=True)
class Report(Fields):
    """The result of a run. docs/reference.md describes each field."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(upgraded_report(state))

    def to_dict(self) -> dict[str, Any]:
        """Plain data that JSON can hold."""
        return _plain({name: value for name, value in asdict(self).items() if name[0] != "_"})

    def __str__(self) -> str:
        return "\n".join(_line(*row) for row in rows_of(self))

    def _repr_html_(self) -> str:
        """For notebooks. The two classes keep MathJax from reading a name as a formula."""
        left = 'style="text-align: left; vertical-align: top"'
        rows = (
            f"<tr><th {left}>{label}</th><td {left}>{html.escape(text)}</td></tr>"
            for label, text in rows_of(self)
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'


def _line(label: str, text: str) -> str:
    """The advice is prose, and is wrapped. The other rows hold the user's names as they are."""
    lines = textwrap.wrap(text, WIDTH - INDENT) if label == "Advice" else [text]
    return f"{label + ':' * bool(label):<{INDENT}}" + ("\n" + " " * INDENT).join(lines)


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else repr(value)
