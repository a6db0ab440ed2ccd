//! Cells in rows, as a spreadsheet holds them.

/// Only the rows that have any text.
#[derive(Debug, Clone)]
pub(super) struct Grid {
    pub rows: Vec<Row>,
    /// Of its CSV file. With semicolons, numbers have decimal commas.
    pub separator: u8,
}

#[derive(Debug, Clone)]
pub(super) struct Row {
    /// From 1, as the spreadsheet numbers it.
    pub number: usize,
    /// What to call it, where it is no row of the user's file.
    pub label: Option<String>,
    pub cells: Vec<Cell>,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Cell {
    pub text: String,
    /// Whether it was stored as a number, so that its point is a decimal point in any language.
    pub is_number: bool,
}

impl Cell {
    pub fn text(text: &str) -> Self {
        Self { text: text.trim().into(), is_number: false }
    }

    pub fn number(number: f64) -> Self {
        Self { text: number.to_string(), is_number: true }
    }
}

impl Row {
    pub fn of_texts(number: usize, texts: &[&str]) -> Self {
        Self { number, label: None, cells: texts.iter().map(|text| Cell::text(text)).collect() }
    }

    pub fn text(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| &cell.text)
    }

    pub fn has_text(&self) -> bool {
        self.cells.iter().any(|cell| !cell.text.is_empty())
    }

    /// Such as "row 3".
    pub fn place(&self) -> String {
        self.label.clone().unwrap_or_else(|| format!("row {}", self.number))
    }
}

/// The rows of a CSV file that have any text.
pub(super) fn csv_rows(text: &str, separator: u8) -> impl Iterator<Item = Row> {
    let reader = csv::ReaderBuilder::new()
        .delimiter(separator)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    reader.into_records().flatten().map(|record| row_of(text, &record)).filter(Row::has_text)
}

fn row_of(text: &str, record: &csv::StringRecord) -> Row {
    // The reader's position is before the empty lines that it skips.
    let line = record.position().map_or(1, |at| at.line() as usize);
    let byte = record.position().map_or(0, |at| at.byte() as usize);
    let skipped = text.as_bytes()[byte..].iter().take_while(|&&byte| byte == b'\n').count();

    let cells = record.iter().map(|cell| Cell::text(crate::formats::cell::unescape_formula(cell)));
    Row { number: line + skipped, label: None, cells: cells.collect() }
}
