//! Excel's workbooks (Office Open XML, ECMA-376).

use super::archive::{Archive, Attributes, Event, damaged, walk};
use super::blocks::{Area, Blocks, Size};
use super::number_format::NumberFormat;
use crate::error::{At, Result};
use crate::formats::table::grid::Cell;
use rustc_hash::FxHashMap;

/// What all sheets of a workbook refer to.
#[derive(Default)]
struct Shared {
    strings: Vec<String>,
    /// The id of the number format of each cell style.
    format_ids: Vec<u64>,
    own_formats: FxHashMap<u64, NumberFormat>,
    /// Whether the writer asked for all formulas to be computed on opening. Libraries that cannot
    /// compute ask for that, and store 0 as each result.
    is_to_be_computed: bool,
}

/// A link from one part to another.
struct Relationship {
    kind: String,
    part: String,
}

pub(super) fn sheets(archive: &mut Archive, size: &mut Size) -> Result<Vec<Blocks>> {
    let mut shared = Shared::default();
    let mut listed = Vec::new();
    walk(&archive.required_part("xl/workbook.xml")?, |event| {
        match event {
            Event::Open("sheet", sheet) => {
                size.add(1, 0, 0)?;
                listed.push((sheet.get("name").unwrap_or_default(), sheet.get("id")));
            }
            Event::Open("calcPr", settings) => {
                let asked = settings.get("fullCalcOnLoad");
                shared.is_to_be_computed = matches!(asked.as_deref(), Some("1" | "true"));
            }
            _ => {}
        }
        Ok(())
    })?;

    let relationships = relationships(archive, size)?;
    let mut part_for = |kind: &str| {
        let related = relationships.values().find(|related| related.kind == kind);
        archive.part(&related.map_or(format!("xl/{kind}.xml"), |related| related.part.clone()))
    };
    shared.read_strings(&part_for("sharedStrings")?.unwrap_or_default(), size)?;
    shared.read_styles(&part_for("styles")?.unwrap_or_default(), size)?;

    let mut sheets = Vec::new();
    for (name, id) in listed {
        let Some(related) = id.and_then(|id| relationships.get(&id)) else {
            return Err(damaged(format_args!("sheet \"{name}\" is missing")));
        };
        if related.kind != "chartsheet" {
            let xml = archive.required_part(&related.part)?;
            let place = format!("sheet \"{name}\"");
            sheets.push(read_sheet(&xml, Blocks::named(name), &shared, size).at(place)?);
        }
    }
    Ok(sheets)
}

fn relationships(
    archive: &mut Archive,
    size: &mut Size,
) -> Result<FxHashMap<String, Relationship>> {
    let mut relationships = FxHashMap::default();
    walk(&archive.required_part("xl/_rels/workbook.xml.rels")?, |event| {
        if let Event::Open("Relationship", link) = event {
            size.add(1, 0, 0)?;
            let [id, kind, target] =
                ["Id", "Type", "Target"].map(|name| link.get(name).unwrap_or_default());
            let kind = kind.rsplit('/').next().unwrap_or_default().into();
            let part = target.strip_prefix('/').map_or(format!("xl/{target}"), String::from);
            relationships.insert(id, Relationship { kind, part });
        }
        Ok(())
    })?;
    Ok(relationships)
}

/// Gathers the text of the elements `t` and `v`, without the readings of Japanese names.
#[derive(Default)]
struct TextRuns {
    text: String,
    is_in_text: bool,
    is_in_reading: bool,
}

impl TextRuns {
    fn follow(&mut self, event: &Event) {
        match event {
            Event::Open("t" | "v", _) => self.is_in_text = true,
            Event::Close("t" | "v") => self.is_in_text = false,
            Event::Open("rPh", _) => self.is_in_reading = true,
            Event::Close("rPh") => self.is_in_reading = false,
            Event::Text(text) if self.is_in_text && !self.is_in_reading => self.text += text,
            _ => {}
        }
    }

    fn take(&mut self) -> String {
        std::mem::take(&mut self.text).replace("_x000D_", "")
    }
}

impl Shared {
    fn read_strings(&mut self, xml: &str, size: &mut Size) -> Result<()> {
        let mut runs = TextRuns::default();
        walk(xml, |event| {
            runs.follow(&event);
            if let Event::Close("si") = event {
                size.add(0, 1, 0)?;
                self.strings.push(runs.take());
            }
            Ok(())
        })
    }

    fn read_styles(&mut self, xml: &str, size: &mut Size) -> Result<()> {
        let mut is_in_formats = false;
        let mut is_in_cell_styles = false;
        walk(xml, |event| {
            match event {
                Event::Open("numFmts", _) => is_in_formats = true,
                Event::Close("numFmts") => is_in_formats = false,
                Event::Open("cellXfs", _) => is_in_cell_styles = true,
                Event::Close("cellXfs") => is_in_cell_styles = false,
                Event::Open("numFmt", format) if is_in_formats => {
                    size.add(1, 0, 0)?;
                    let code = format.get("formatCode").unwrap_or_default();
                    let id = format.number("numFmtId", 0)?;
                    self.own_formats.insert(id, NumberFormat::of_code(&code));
                }
                Event::Open("xf", style) if is_in_cell_styles => {
                    size.add(0, 1, 0)?;
                    self.format_ids.push(style.number("numFmtId", 0)?);
                }
                _ => {}
            }
            Ok(())
        })
    }

    fn cell(&self, stored: &StoredCell, value: &str) -> Result<Cell> {
        let is_text = stored.kind == "str";
        let is_placeholder = self.is_to_be_computed && value.trim().parse() == Ok(0.0);
        if stored.has_formula && ((value.is_empty() && !is_text) || is_placeholder) {
            return Ok(Cell::never_computed());
        }

        Ok(match stored.kind.as_str() {
            _ if value.trim().is_empty() => Cell::default(),
            "s" => {
                let index: usize = value.trim().parse().map_err(damaged)?;
                Cell::text(self.strings.get(index).ok_or_else(|| damaged("a text is missing"))?)
            }
            "b" => Cell::text(if value.trim() == "0" { "false" } else { "true" }),
            "d" => Cell::text(&format!("date {value}")),
            "n" => match value.trim().parse() {
                Ok(number) => self.number_in_style(number, stored.style),
                Err(_) => Cell::text(value),
            },
            _ => Cell::text(value),
        })
    }

    fn number_in_style(&self, number: f64, style: u64) -> Cell {
        let id = self.format_ids.get(style as usize).copied().unwrap_or(0);
        match self.own_formats.get(&id) {
            Some(format) => format.cell(number),
            None => NumberFormat::built_in(id).cell(number),
        }
    }
}

/// The attributes of an element `c`.
#[derive(Default)]
struct StoredCell {
    kind: String,
    style: u64,
    has_formula: bool,
}

fn read_sheet(xml: &str, mut sheet: Blocks, shared: &Shared, size: &mut Size) -> Result<Blocks> {
    // A row or a cell that does not give its place follows the one before.
    let mut row = 0;
    let mut column = 0;
    let mut stored = StoredCell::default();
    let mut runs = TextRuns::default();

    walk(xml, |event| {
        runs.follow(&event);
        match event {
            Event::Open("row", given) => {
                row = given.number("r", row + 1)?.clamp(1, u32::MAX.into()) - 1;
                column = 0;
            }
            Event::Close("row") => row += 1,
            Event::Open("c", given) => {
                (row, column) = given.get("r").map_or(Ok((row, column)), |name| place(&name))?;
                let kind = given.get("t").unwrap_or("n".into());
                stored = StoredCell { kind, style: given.number("s", 0)?, has_formula: false };
                runs.take();
            }
            Event::Open("f", _) => stored.has_formula = true,
            Event::Close("c") => {
                let cell = shared.cell(&stored, &runs.take())?;
                sheet.fill(Area::new(row, column, 1, 1), cell, size)?;
                column += 1;
            }
            Event::Open("mergeCell", given) => sheet.merge(merged_area(&given)?, size)?,
            _ => {}
        }
        Ok(())
    })?;
    Ok(sheet)
}

/// The row and the column of a name such as `B12`, from 0.
fn place(name: &str) -> Result<(u64, u64)> {
    let digits = name.trim_start_matches(|c: char| c.is_ascii_alphabetic());
    let letters = &name[..name.len() - digits.len()];
    let add_letter =
        |column, letter: u8| 26 * column + u64::from(letter.to_ascii_uppercase() - b'@');

    match digits.parse::<u32>() {
        Ok(row @ 1..) if (1..=3).contains(&letters.len()) => {
            Ok((u64::from(row) - 1, letters.bytes().fold(0, add_letter) - 1))
        }
        _ => Err(damaged(format_args!("\"{name}\" does not name a cell"))),
    }
}

fn merged_area(given: &Attributes) -> Result<Area> {
    let corners = given.get("ref").unwrap_or_default().replace('$', "");
    let (first, last) = corners.split_once(':').unwrap_or((&corners, &corners));
    let (top, left) = place(first)?;
    let (bottom, right) = place(last)?;
    Ok(Area { rows: top..bottom + 1, columns: left..right + 1 })
}
