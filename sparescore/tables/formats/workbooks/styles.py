"""How the cells of a written workbook look."""

from __future__ import annotations

from html import escape

PLAIN, TEXT, HEADING = range(3)  # the styles that every workbook has
_FIRST_FORMAT = 164  # lower numbers are built in, such as 49 for text


class Styles:
    """Gives each number format a style, as the sheets are written."""

    def __init__(self) -> None:
        self._formats: dict[str, int] = {"General": PLAIN}

    def of(self, number_format: str) -> int:
        return self._formats.setdefault(number_format, HEADING + len(self._formats))

    def xml(self) -> str:
        """The content of a `styleSheet`."""
        formats = dict(enumerate(list(self._formats)[1:], _FIRST_FORMAT))
        codes = "".join(f'<numFmt numFmtId="{k}" formatCode="{escape(x)}"/>' for k, x in formats.items())
        styles = [_style(0), _style(49), _style(49, is_heading=True), *map(_style, formats)]
        return (
            (f'<numFmts count="{len(formats)}">{codes}</numFmts>' if formats else "")
            + '<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>'
            '<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>'
            '<fills count="2"><fill><patternFill patternType="none"/></fill>'
            '<fill><patternFill patternType="gray125"/></fill></fills>'
            '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
            '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
            f'<cellXfs count="{len(styles)}">{"".join(styles)}</cellXfs>'
            '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>'
        )


def _style(number_format: int, *, is_heading: bool = False) -> str:
    return (
        f'<xf numFmtId="{number_format}" fontId="{is_heading:d}" fillId="0" borderId="0" xfId="0" '
        'applyNumberFormat="1" applyFont="1" applyAlignment="1">'
        f'<alignment wrapText="{is_heading:d}"/></xf>'
    )
