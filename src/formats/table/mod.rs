//! A stream table: one row of a spreadsheet for each stream, and perhaps a table of links.
//!
//! Every input becomes a `grid` of cells, whether it is CSV, a `workbook`, a `test_case` folder or the files
//! of `dtu`. A `sheet` finds the header and gives the `columns` their meaning. Its rows become `links` and
//! `streams`, which together are a `plant`, and that becomes the network. Last, `account` reports the cells
//! that nothing has used.

mod account;
mod columns;
mod conversion;
mod dtu;
mod grid;
mod guess;
mod header;
mod links;
mod message;
mod paths;
mod plant;
mod rewrite;
mod rewrite_links;
mod shaper;
mod sheet;
mod spelling;
mod streams;
mod test_case;

mod traffic;
pub(crate) mod tsnkit;
mod workbook;

use super::ReadOptions;
use super::record::Record;
use super::text::{decode, read_unpacked};
use crate::error::{At, Result, bail};
use columns::{Kind, Meaning};
use grid::Grid;
use links::Links;
use sheet::Sheet;
use std::path::Path;

pub(super) use columns::parse_mapping;
pub(super) use dtu::units_file_of;
pub(crate) use plant::Plant;
pub(super) use test_case::{is_part_of_test_case, is_test_case};

pub(super) use workbook::is_workbook;

/// A table that has been read.
pub(crate) struct Table {
    pub plant: Plant,
    /// Whether it was made from a file of another format, so that its links exist in no table yet.
    pub is_converted: bool,
    /// Whether it is an instance of tsnkit, whose clocks are exact.
    pub is_of_tsnkit: bool,
    /// What it was read from, to be written again.
    sheet: Sheet,
    links: Option<Links>,
    options: ReadOptions,
}

impl Table {
    /// The stream table in a file, a workbook or a folder.
    pub fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        let options = &tsnkit::with_its_topology(path, options);
        if is_test_case(path) {
            return from_test_case(path, options);
        }
        let bytes = read_unpacked(path)?;
        if is_workbook(&bytes) {
            return from_workbook(&bytes, options);
        }

        let text = decode(&bytes)?;
        if text.trim_start().starts_with('<') {
            return Self::of_file(&super::parse_network_with(&text, "", options)?, options);
        }

        let is_json = text.trim_start().starts_with('{');
        match if is_json { None } else { from_text(&text, path.parent(), options)? } {
            Some(table) => Ok(table),
            None => bail!(
                Usage,
                "it is not a stream table; give one with the columns name, source, destination, period, max_frame_bytes and deadline"
            ),
        }
    }

    pub fn refuse_warnings(&self) -> Result<()> {
        super::refuse_if_strict(&self.plant.record.warnings, self.options.strict)
    }

    /// Whether its links came in the same file or folder as its streams.
    pub fn has_own_links(&self) -> bool {
        self.links.is_some() && self.options.links.is_none()
    }

    /// Another text in place of its streams, and perhaps of its links, read with the same options.
    pub fn reread(&self, streams: &str, links: Option<&str>) -> Result<Plant> {
        let options = ReadOptions { links: None, ..self.options.clone() };
        let read_links = |text| links_in_csv(text, &options, &mut Record::default());
        let links = links.map(read_links).transpose()?.or_else(|| self.links.clone());

        // The new text has lost what the first reading left unread, such as other sheets.
        match from_text_with(streams, None, links, &options)? {
            Some(table) => Ok(Plant { record: self.plant.record.clone(), ..table.plant }),
            None => bail!(Syntax, "it is not a stream table"),
        }
    }
}

/// `None` if the text has no header of a stream table.
pub(super) fn from_text(
    text: &str,
    folder: Option<&Path>,
    options: &ReadOptions,
) -> Result<Option<Table>> {
    from_text_with(text, folder, None, options)
}

fn from_text_with(
    text: &str,
    folder: Option<&Path>,
    links: Option<Links>,
    options: &ReadOptions,
) -> Result<Option<Table>> {
    if tsnkit::is_task(text) {
        return tsnkit::table(text, options).map(Some);
    }
    let Some(mut sheet) = streams_in(text, options) else { return Ok(None) };
    let mut record = Record::default();
    let is_of_dtu = dtu::has_its_header(&sheet);
    if is_of_dtu {
        dtu::set_units(&mut sheet, folder, options, &mut record)?;
    }

    let mut table = read(sheet, links, options, record)?;
    if is_of_dtu {
        dtu::add_regulators(&mut table.plant);
    }
    Ok(Some(table))
}

fn streams_in(text: &str, options: &ReadOptions) -> Option<Sheet> {
    dtu::without_header(text, options).or_else(|| Sheet::in_csv(text, Kind::Streams, options))
}

pub(super) fn from_workbook(bytes: &[u8], options: &ReadOptions) -> Result<Table> {
    let mut record = Record::default();
    let workbook::Sheets { streams, links, others } =
        workbook::sheets(bytes, options, &mut record)?;
    let links = links.map(|sheet| Links::read(sheet, options, &mut record)).transpose();
    let links = with_faults_of(&streams, links.at("sheet \"links\""))?;

    let mut table = read(streams, links, options, record)?;
    let Plant { topology, record, .. } = &mut table.plant;
    for sheet in &others {
        table.sheet.account_for_sheet(sheet, topology, options, record)?;
    }
    Ok(table)
}

/// Adds the faults in the header of the streams to an error in the links, so that one run shows both.
fn with_faults_of<T>(streams: &Sheet, links: Result<T>) -> Result<T> {
    links.map_err(|error| match streams.check_header() {
        Ok(()) => error,
        Err(other) => error.followed_by(format_args!("The streams have a fault too: {other}")),
    })
}

pub(super) fn from_test_case(folder: &Path, options: &ReadOptions) -> Result<Table> {
    let mut record = Record::default();
    let streams = test_case::streams(folder, options, &mut record)?;
    let links = test_case::links(&folder.join(test_case::TOPOLOGY), options, &mut record)?;
    read(streams, Some(links), options, record)
}

/// Whether a file is of a format that `design` writes as both a table of streams and one of links.
#[cfg(feature = "cli")]
pub(crate) fn is_converted(path: &Path) -> bool {
    let text = read_unpacked(path).and_then(|bytes| decode(&bytes));
    text.is_ok_and(|text| text.trim_start().starts_with('<') || tsnkit::is_task(&text))
}

/// Whether a text starts with the whole header of a stream table.
#[cfg(feature = "cli")]
pub(crate) fn starts_with_streams(text: &str, options: &ReadOptions) -> bool {
    streams_in(text, options).is_some_and(|sheet| sheet.has(Meaning::Period))
}

/// Whether a text starts with the header of a table of links, and not with that of a stream table.
#[cfg(feature = "cli")]
pub(crate) fn starts_with_links(text: &str, options: &ReadOptions) -> bool {
    let has_ends = |sheet: Sheet| sheet.has(Meaning::Source) && sheet.has(Meaning::Sink);
    Sheet::in_csv(text, Kind::Links, options).is_some_and(has_ends)
        && !starts_with_streams(text, options)
}

/// Whether a file is a table of streams, and not one of links, results or anything else.
pub(super) fn holds_streams(path: &Path, options: &ReadOptions) -> bool {
    // A file that cannot be read may still be a stream table, and its reader will say what is wrong.
    read_unpacked(path).and_then(|bytes| has_stream_header(&bytes, options)).unwrap_or(true)
}

fn has_stream_header(bytes: &[u8], options: &ReadOptions) -> Result<bool> {
    let has_traffic = |sheet: Sheet| {
        [Meaning::Period, Meaning::MaxFrame, Meaning::Payload].into_iter().any(|one| sheet.has(one))
    };
    if is_workbook(bytes) {
        let mut sheets = workbook::grids(bytes)?.into_iter();
        return Ok(sheets
            .any(|(_, grid)| Sheet::find(grid, Kind::Streams, options).is_some_and(has_traffic)));
    }

    // In a wrong encoding it is still a stream table.
    let text = decode(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes).into());
    Ok(streams_in(&text, options).is_some_and(has_traffic))
}

/// `own_links` came with the streams. Those of the options take their place.
fn read(
    mut sheet: Sheet,
    own_links: Option<Links>,
    options: &ReadOptions,
    mut record: Record,
) -> Result<Table> {
    if options.schedule.is_some() {
        bail!(
            Usage,
            "--schedule is for a task file of tsnkit; give a stream table the column offset, and its links the column gates"
        );
    }
    if options.links.is_some() && own_links.is_some() {
        record.warn("--links is read in place of the links that came with the streams");
    }
    let links = match &options.links {
        Some(path) => {
            Some(with_faults_of(&sheet, read_links(path, options, &mut record).in_file(path))?)
        }
        None => own_links,
    };

    sheet.prepare(options, &mut record)?;
    let mut plant = streams::read(&sheet, links.clone(), options, record)?;
    sheet.account(&plant.topology, &mut plant.record)?;
    plant.account_for_latencies();

    let sheets = || [&sheet].into_iter().chain(links.as_ref().map(|links| &links.sheet));
    for (header, _) in &options.columns {
        let mut columns = sheets().flat_map(|sheet| &sheet.columns);
        if !columns.any(|column| {
            columns::is_same_header(header, &column.header) && column.meaning.is_some()
        }) {
            plant
                .record
                .warn(format_args!("--column names \"{header}\", and no table has such a column"));
        }
    }
    Ok(Table {
        plant,
        is_converted: false,
        is_of_tsnkit: false,
        sheet,
        links,
        options: options.clone(),
    })
}

fn read_links(path: &Path, options: &ReadOptions, record: &mut Record) -> Result<Links> {
    if is_test_case(path) {
        return test_case::links(&path.join(test_case::TOPOLOGY), options, record);
    }

    let bytes = read_unpacked(path)?;
    if is_workbook(&bytes) {
        return Links::read(workbook::links(&bytes, options)?, options, record);
    }

    let text = decode(&bytes)?;
    if text.trim_start().starts_with('{') {
        return test_case::links(path, options, record);
    }
    if tsnkit::is_topology(&text) {
        return tsnkit::links(&text, options, record);
    }
    if dtu::is_topology(&text) {
        return dtu::links(&text, options, record);
    }
    links_in_csv(&text, options, record)
}

fn links_in_csv(text: &str, options: &ReadOptions, record: &mut Record) -> Result<Links> {
    match Sheet::in_csv(text, Kind::Links, options) {
        Some(sheet) => Links::read(sheet, options, record),
        None => bail!(Syntax, "not a table of links; give it a header such as from,to,rate"),
    }
}

/// A sheet that the reader of another format has built, with our own headers.
fn made_up(header: &[&str], rows: Vec<grid::Row>, kind: Kind, options: &ReadOptions) -> Sheet {
    let header = header::Header::of(&grid::Row::of_texts(0, header), kind, options);
    Sheet::with_header(Grid { rows, separator: b',' }, header)
}
