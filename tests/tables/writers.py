"""Writing tables as `.xls` and `.ods`, which the library only reads."""

import datetime
import enum
from html import escape

import xlwt

from tests.tables.fleet import write_parts

Special = enum.Enum("Special", "PADDED_NUMBER ERROR FORMULA DATE")
_ODS_CELLS = {
    None: "<table:table-cell/>",
    Special.PADDED_NUMBER: (
        '<table:table-cell office:value-type="float" office:value="123"><text:p>00123</text:p></table:table-cell>'
    ),
    Special.ERROR: (
        '<table:table-cell table:formula="of:=#REF!" office:value-type="string" office:string-value="">'
        "<text:p>#REF!</text:p></table:table-cell>"
    ),
    Special.FORMULA: '<table:table-cell table:formula="of:=1+1"/>',
    Special.DATE: '<table:table-cell office:value-type="date" office:date-value="2024-03-01"/>',
}
# A spreadsheet pads each sheet to its full size.
_ODS_REST = (
    '<table:table-row table:number-rows-repeated="1048000">'
    '<table:table-cell table:number-columns-repeated="16384"/></table:table-row>'
)


def write_xls(path, tables):
    book = xlwt.Workbook()
    for name, rows in tables.items():
        sheet = book.add_sheet(name)
        for number, cells in enumerate(rows):
            row = sheet.row(number)
            for column, value in enumerate(cells):
                if value is Special.PADDED_NUMBER:
                    row.write(column, 123, xlwt.easyxf(num_format_str="00000"))
                elif value is Special.DATE:
                    row.write(column, datetime.date(2024, 3, 1), xlwt.easyxf(num_format_str="d-mmm"))
                elif value is Special.ERROR:
                    row.set_cell_error(column, "#REF!")
                else:
                    row.write(column, xlwt.Formula("1+1") if value is Special.FORMULA else value)
    book.save(path)


def write_ods(path, tables):
    sheets = "".join(
        f'<table:table table:name="{name}">{"".join(map(_ods_row, rows))}{_ODS_REST}</table:table>'
        for name, rows in tables.items()
    )
    spaces = " ".join(
        f'xmlns:{x}="urn:oasis:names:tc:opendocument:xmlns:{x}:1.0"' for x in ("office", "table", "text")
    )
    body = f"<office:body><office:spreadsheet>{sheets}</office:spreadsheet></office:body>"
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": '<manifest xmlns="urn:oasis:names:tc:opendocument:xmlns:manifest:1.0"/>',
        "content.xml": f"<office:document-content {spaces}>{body}</office:document-content>",
    }
    write_parts(path, parts)


def _ods_row(values):
    return f"<table:table-row>{''.join(map(_ods_cell, values))}</table:table-row>"


def _ods_cell(value):
    if value in _ODS_CELLS:
        return _ODS_CELLS[value]
    kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
    return (
        f"<table:table-cell office:value-type={kind}><text:p>{escape(str(value))}</text:p></table:table-cell>"
    )


WRITERS = {".xls": write_xls, ".ods": write_ods}
