//! Cells in rows, as a spreadsheet holds them.

/// Only the rows that have any text.
#[derive(Debug, Clone)]
pub(super) struct Grid {
    pub rows: Vec<Row>,
    /// The separator of its CSV file. With semicolons, numbers have decimal commas.
    pub separator: u8,
}

#[derive(Debug, Clone)]
pub(super) struct Row {
    /// The row's number as the spreadsheet shows it, starting at 1.
    pub number: usize,
    /// What to call the row if it is not a row of the user's file.
    pub label: Option<String>,
    pub cells: Vec<Cell>,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Cell {
    pub text: String,
    /// Whether it was stored as a number, so that its point is a decimal point in any language.
    pub is_number: bool,
    /// The number with the unit that its number format shows, if that shows any.
    pub shown: Option<Box<ShownUnit>>,
    /// Whether it is a formula whose result the workbook does not hold.
    pub is_never_computed: bool,
    /// For a cell that a merged cell covers, the number of the row in which that one starts.
    pub merged_from: Option<usize>,
    /// Whether the reader has used it, or knows that it is harmless.
    pub is_used: std::cell::Cell<bool>,
}

#[derive(Debug, Clone)]
pub(super) struct ShownUnit {
    pub number: f64,
    pub unit: String,
}

impl Cell {
    pub fn text(text: &str) -> Self {
        Self { text: text.trim().into(), ..Self::default() }
    }

    pub fn number(number: f64) -> Self {
        Self { text: number.to_string(), is_number: true, ..Self::default() }
    }

    pub fn never_computed() -> Self {
        Self { is_never_computed: true, ..Self::text("(formula)") }
    }

    /// The memory that a copy takes beside the cell itself.
    pub fn bytes(&self) -> u64 {
        let shown =
            self.shown.as_ref().map_or(0, |shown| size_of::<ShownUnit>() + shown.unit.len());
        (self.text.len() + shown) as u64
    }
}

impl Row {
    pub fn of_texts(number: usize, texts: &[&str]) -> Self {
        Self { number, label: None, cells: texts.iter().map(|text| Cell::text(text)).collect() }
    }

    pub fn text(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| &cell.text)
    }

    /// As [`Self::text`], but empty where a merged cell only covers this one.
    pub fn own_text(&self, column: usize) -> &str {
        let own = self.cells.get(column).filter(|cell| cell.merged_from.is_none());
        own.map_or("", |cell| &cell.text)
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
