"""The marks of an xls file, as xlrd reads them."""

import io

from permway.errors import listing
from permway.tables.files.workbooks.marks import Marks, Merge, changes_meaning, column_letters


class Book:
    def __init__(self, content: bytes) -> None:
        import xlrd

        try:
            self._book = xlrd.open_workbook(
                file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
            )
        except Exception as error:  # xlrd raises errors of every kind on a damaged file.
            raise ValueError(error) from None
        self.is_from_1904 = bool(self._book.datemode)
        codes = {key: own.format_str or "" for key, own in self._book.format_map.items()}
        self._formats = {
            number: code
            for number, style in enumerate(self._book.xf_list)
            if changes_meaning(code := codes.get(style.format_key, ""))
        }

    def marks(self, sheet: str) -> Marks:
        import xlrd

        if sheet not in self._book.sheet_names():  # It holds a chart.
            return Marks()
        own, empty_results = self._book.sheet_by_name(sheet), []
        found = Marks(
            merges=[
                Merge((top, left), (bottom - 1, right - 1))
                for top, bottom, left, right in own.merged_cells
            ],
            hidden_rows=sorted(row for row, about in own.rowinfo_map.items() if about.hidden),
            hidden_columns=sorted(at for at, about in own.colinfo_map.items() if about.hidden),
        )
        for row, cells in enumerate(own.get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    found.texts[row, column] = xlrd.error_text_from_code.get(cell.value, "#VALUE!")
                elif cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
                    empty_results.append(f"{column_letters(column)}{row + 1}")
                elif cell.xf_index in self._formats:
                    found.formats[row, column] = self._formats[cell.xf_index]
        if empty_results:  # This format cannot tell them from formulas that were never calculated.
            cells = listing(empty_results, 5)
            found.notes.append(f"these cells may be formulas with no value, and are blank: {cells}")
        return found
