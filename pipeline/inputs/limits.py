"""Sizes past which an input is refused at once. All lie well above real use."""

MAX_FILE_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 200_000_000  # an .xlsx file is a zip archive
MAX_WORKBOOK_PARTS = 2_000
MAX_ROWS = 200_000
MAX_COLUMNS = 500
MAX_CELLS = 3_000_000
MAX_SHEET_AREA = 20_000_000
MAX_CELL_CHARACTERS = 10_000
MAX_TITLE_ROWS = 100
MAX_COUNTRIES = 5_000
