//! LibreOffice's workbooks (OpenDocument 1.3).

use super::archive::{Archive, Attributes, Event, damaged, walk};
use super::blocks::{Area, Blocks, Size};
use super::number_format::NumberFormat;
use crate::error::{At, Result};
use crate::formats::table::grid::Cell;
use rustc_hash::FxHashMap;

/// A style may inherit its number format through this many others.
const MAX_PARENT_STYLES: usize = 16;

#[derive(Default)]
struct Styles {
    formats: FxHashMap<String, NumberFormat>,
    of_cells: FxHashMap<String, CellStyle>,
}

struct CellStyle {
    format: Option<String>,
    parent: Option<String>,
}

impl Styles {
    fn read(&mut self, xml: &str, size: &mut Size) -> Result<()> {
        let mut open: Option<(String, NumberFormat)> = None;
        let mut is_in_literal = false;

        walk(xml, |event| {
            match (event, &mut open) {
                (Event::Open("style", style), _) => {
                    size.add(1, 0, 0)?;
                    let format = style.get("data-style-name");
                    let parent = style.get("parent-style-name");
                    let name = style.get("name").unwrap_or_default();
                    self.of_cells.insert(name, CellStyle { format, parent });
                }
                (
                    Event::Open(
                        tag @ ("number-style" | "currency-style" | "percentage-style"),
                        style,
                    ),
                    _,
                ) => {
                    size.add(1, 0, 0)?;
                    let is_percent = tag == "percentage-style";
                    let format = NumberFormat { is_percent, ..NumberFormat::default() };
                    open = Some((style.get("name").unwrap_or_default(), format));
                }
                (Event::Close("number-style" | "currency-style" | "percentage-style"), _) => {
                    self.formats.extend(open.take());
                }
                (Event::Open("number", number), Some((_, format))) => {
                    let factor = number.get("display-factor").and_then(|text| text.parse().ok());
                    format.scale = factor.map_or(0, |factor: f64| factor.log10().round() as i32);
                }
                (Event::Open("text" | "currency-symbol", _), _) => is_in_literal = true,
                (Event::Close("text" | "currency-symbol"), _) => is_in_literal = false,
                (Event::Text(text), Some((_, format))) if is_in_literal => format.literal += text,
                _ => {}
            }
            Ok(())
        })
    }

    fn format_of(&self, style: &str) -> Option<&NumberFormat> {
        let parent = |style: &&CellStyle| self.of_cells.get(style.parent.as_ref()?);
        let mut line =
            std::iter::successors(self.of_cells.get(style), parent).take(MAX_PARENT_STYLES);
        self.formats.get(line.find_map(|style| style.format.as_ref())?)
    }
}

/// A cell whose text is still being read.
struct OpenCell {
    area: Area,
    /// Its value, unless that is the text of its paragraphs.
    value: Option<Cell>,
    has_formula: bool,
    paragraphs: usize,
    text: String,
}

struct Reader<'a> {
    styles: Styles,
    size: &'a mut Size,
    sheets: Vec<Blocks>,
    /// The rest of the row that is being read, which may stand for several equal rows.
    row: Area,
    row_style: Option<String>,
    /// The style of each run of columns, with the column after it.
    column_styles: Vec<(u64, Option<String>)>,
    cell: Option<OpenCell>,
    is_in_paragraph: bool,
    is_in_comment: bool,
}

pub(super) fn sheets(content: &str, archive: &mut Archive, size: &mut Size) -> Result<Vec<Blocks>> {
    let mut styles = Styles::default();
    styles.read(&archive.part("styles.xml")?.unwrap_or_default(), size)?;
    styles.read(content, size)?;

    let mut reader = Reader {
        styles,
        size,
        sheets: Vec::new(),
        row: Area::new(0, 0, 0, 0),
        row_style: None,
        column_styles: Vec::new(),
        cell: None,
        is_in_paragraph: false,
        is_in_comment: false,
    };
    let read = walk(content, |event| reader.follow(event));
    match reader.sheets.last() {
        Some(sheet) => read.at(format_args!("sheet \"{}\"", sheet.name))?,
        None => read?,
    }
    Ok(reader.sheets)
}

impl Reader<'_> {
    fn follow(&mut self, event: Event) -> Result<()> {
        match event {
            Event::Open("annotation", _) => self.is_in_comment = true,
            Event::Close("annotation") => self.is_in_comment = false,
            _ if self.is_in_comment => {}
            Event::Close("table-cell" | "covered-table-cell") => self.close_cell()?,
            _ if self.cell.is_some() => self.add_text(event),

            Event::Open("table", table) => {
                self.size.add(1, 0, 0)?;
                self.sheets.push(Blocks::named(table.get("name").unwrap_or_default()));
                self.row = Area::new(0, 0, 0, 0);
                self.column_styles.clear();
            }
            Event::Open("table-column", column) => {
                self.size.add(0, 1, 0)?;
                let start = self.column_styles.last().map_or(0, |&(end, _)| end);
                let end = start.saturating_add(column.number("number-columns-repeated", 1)?);
                self.column_styles.push((end, column.get("default-cell-style-name")));
            }
            Event::Open("table-row", row) => {
                self.row =
                    Area::new(self.row.rows.end, 0, row.number("number-rows-repeated", 1)?, 0);
                self.row_style = row.get("default-cell-style-name");
            }
            Event::Open("table-cell" | "covered-table-cell", cell) => self.open_cell(&cell)?,
            _ => {}
        }
        Ok(())
    }

    fn open_cell(&mut self, given: &Attributes) -> Result<()> {
        let column = self.row.columns.end;
        let end = column.saturating_add(given.number("number-columns-repeated", 1)?);
        self.row.columns = column..end;

        let height = given.number("number-rows-spanned", 1)?;
        let width = given.number("number-columns-spanned", 1)?;
        if let Some(sheet) = self.sheets.last_mut().filter(|_| height > 1 || width > 1) {
            for row in self.row.rows.clone() {
                sheet.merge(Area::new(row, column, height, width), self.size)?;
            }
        }

        self.cell = Some(OpenCell {
            area: self.row.clone(),
            value: self.value(given, column)?,
            has_formula: given.get("formula").is_some(),
            paragraphs: 0,
            text: String::new(),
        });
        Ok(())
    }

    fn value(&self, given: &Attributes, column: u64) -> Result<Option<Cell>> {
        if let Some(date) = given.get("date-value").or_else(|| given.get("time-value")) {
            return Ok(Some(Cell::text(&format!("date {date}"))));
        }
        let kind = given.get("value-type");
        let Some(number) = given.get("value").filter(|_| kind.as_deref() != Some("string")) else {
            let text = given.get("string-value").filter(|text| !text.is_empty());
            return Ok(text.or_else(|| given.get("boolean-value")).map(|text| Cell::text(&text)));
        };

        let run = self.column_styles.partition_point(|&(end, _)| end <= column);
        let of_column = || self.column_styles.get(run)?.1.clone();
        let style = given.get("style-name").or_else(|| self.row_style.clone()).or_else(of_column);
        let format = style.and_then(|style| self.styles.format_of(&style));

        let percent = NumberFormat { is_percent: true, ..NumberFormat::default() };
        let format = if kind.as_deref() == Some("percentage") { Some(&percent) } else { format };
        let number = number.trim().parse().map_err(damaged)?;
        Ok(Some(format.map_or(Cell::number(number), |format| format.cell(number))))
    }

    fn add_text(&mut self, event: Event) {
        let Some(cell) = &mut self.cell else { return };
        match event {
            Event::Open("p", _) => {
                cell.paragraphs += 1;
                cell.text.push('\n');
                self.is_in_paragraph = true;
            }
            Event::Close("p") => self.is_in_paragraph = false,
            Event::Open("s", spaces) => {
                let count = spaces.number("c", 1).unwrap_or(1).min(8);
                cell.text += &" ".repeat(count as usize);
            }
            Event::Open("tab", _) => cell.text.push('\t'),
            Event::Open("line-break", _) => cell.text.push('\n'),
            Event::Text(text) if self.is_in_paragraph => cell.text += text,
            _ => {}
        }
    }

    fn close_cell(&mut self) -> Result<()> {
        let (Some(open), Some(sheet)) = (self.cell.take(), self.sheets.last_mut()) else {
            return Ok(());
        };
        let cell = match open.value {
            Some(value) => value,
            None if open.has_formula && open.paragraphs == 0 => Cell::never_computed(),
            None => Cell::text(&open.text),
        };
        sheet.fill(open.area, cell, self.size)
    }
}
