"""A summary described once, and written as text, HTML or LaTeX."""

import sys
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, replace
from html import escape
from importlib import import_module
from typing import TypeAlias

import pandas as pd

from .tables import escape_latex, printable, table_to_html, table_to_latex, table_to_text

WIDTH = 92


@dataclass(frozen=True)
class Notes:
    items: list[str]
    lead: str = ""  # a paragraph directly above them


@dataclass(frozen=True)
class Code:
    """To be pasted, so its lines are never broken."""

    text: str
    lead: str = ""


@dataclass(frozen=True)
class Facts:
    items: dict[str, str]


Block: TypeAlias = str | Notes | Code | Facts | pd.DataFrame


@dataclass(frozen=True)
class Page:
    title: str
    blocks: Sequence[Block]
    decimals: int = 3

    @property
    def _filled_blocks(self) -> list[Block]:
        return [block for block in map(_plainest, self.blocks) if _is_filled(block)]

    def with_notes(self, items: list[str]) -> "Page":
        """Add to the closing notes whatever they do not say yet."""
        *blocks, last = self.blocks
        if not isinstance(last, Notes):
            blocks, last = [*blocks, last], Notes([])
        return replace(
            self, blocks=[*blocks, replace(last, items=list(dict.fromkeys(last.items + items)))]
        )

    def to_text(self) -> str:
        return "\n\n".join(self._text(block) for block in [self.title, *self._filled_blocks])

    def to_html(self) -> str:
        body = "\n".join(self._html(block) for block in self._filled_blocks)
        return f'<div class="qi-sklearn">\n<h3>{escape(self.title)}</h3>\n{body}\n</div>'

    def to_latex(self) -> str:
        title = rf"\noindent\textbf{{{escape_latex(self.title)}}}"
        return "\n\n\\medskip\n".join(
            [title, *(self._latex(block) for block in self._filled_blocks)]
        )

    def show(self, style: str | None) -> None:
        """Print in the style asked for; with none, use HTML in a notebook and text elsewhere."""
        writers = {
            None: self.to_text,
            "text": self.to_text,
            "ascii": self.to_text,
            "html": self.to_html,
            "latex": self.to_latex,
        }
        if style not in writers:
            raise ValueError(f'style must be "text", "ascii", "html" or "latex"; got {style!r}.')
        ipython = sys.modules.get("IPython")
        if style is None and ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
            import_module("IPython.display").display({"text/html": self.to_html()}, raw=True)
        else:
            print(writers[style]())

    def _text(self, block: Block) -> str:
        if isinstance(block, str):
            return _wrapped(block)
        if isinstance(block, Notes):
            return _below(_wrapped(block.lead), *(_wrapped(item, "- ") for item in block.items))
        if isinstance(block, Code):
            lines = (f"    {printable(line)}" for line in block.text.split("\n"))
            return _below(_wrapped(block.lead), *lines)
        if isinstance(block, Facts):
            width = max(map(len, block.items))
            return "\n".join(_wrapped(v, f"{k:>{width}} = ") for k, v in block.items.items())
        return table_to_text(block, self.decimals)

    def _html(self, block: Block) -> str:
        if isinstance(block, str):
            return f"<p>{escape(block)}</p>"
        if isinstance(block, Notes):
            items = "".join(f"<li>{escape(item)}</li>" for item in block.items)
            return _below(block.lead and self._html(block.lead), f"<ul>{items}</ul>")
        if isinstance(block, Code):
            return _below(block.lead and self._html(block.lead), f"<pre>{escape(block.text)}</pre>")
        if isinstance(block, Facts):
            rows = (
                f"<tr><th>{escape(k)}</th><td>{escape(v)}</td></tr>" for k, v in block.items.items()
            )
            return f'<table class="facts">{"".join(rows)}</table>'
        return table_to_html(block, self.decimals)

    def _latex(self, block: Block) -> str:
        if isinstance(block, str):
            return rf"\noindent {escape_latex(block)}"
        if isinstance(block, Notes):
            items = (rf"\item {escape_latex(item)}" for item in block.items)
            lead = block.lead and self._latex(block.lead)
            return _below(lead, r"\begin{itemize}", *items, r"\end{itemize}")
        if isinstance(block, Code):
            lines = (rf"\texttt{{{escape_latex(line)}}}\par" for line in block.text.split("\n"))
            lead = block.lead and self._latex(block.lead)
            return _below(lead, r"\begin{flushleft}", *lines, r"\end{flushleft}")
        if isinstance(block, Facts):
            rows = (rf"{escape_latex(k)} & {escape_latex(v)} \\" for k, v in block.items.items())
            return "\n".join([r"\noindent\begin{tabular}{rl}", *rows, r"\end{tabular}"])
        return "\\noindent" + table_to_latex(block, self.decimals)


def _plainest(block: Block) -> Block:
    if isinstance(block, Notes) and not block.items:
        return block.lead
    return block.lead if isinstance(block, Code) and not block.text else block


def _is_filled(block: Block) -> bool:
    return isinstance(block, Notes | Code) or bool(
        len(block.items if isinstance(block, Facts) else block)
    )


def _below(lead: str, *lines: str) -> str:
    return "\n".join([lead, *lines] if lead else lines)


def _wrapped(text: str, lead: str = "") -> str:
    return textwrap.fill(
        printable(text),
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
    )
