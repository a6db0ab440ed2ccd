//! Finding a table's header, and saying what is wrong with it.

use super::columns::{Column, Kind, Meaning};
use super::grid::Row;
use super::guess::likely_meaning;
use crate::error::{Result, bail, for_shell};
use crate::formats::ReadOptions;
use crate::formats::record::listed;
use crate::formats::units::{self, Quantity};
use crate::network::Shaper;

/// The header is looked for in this many rows.
const MAX_TITLE_ROWS: usize = 30;
/// An error names at most this many columns.
const MAX_NAMED: usize = 40;

/// A row, read as the header of a table.
pub(super) struct Header {
    pub kind: Kind,
    pub number: usize,
    pub columns: Vec<Column>,
}

/// How much a row looks like a header. A greater one wins.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Likeness {
    /// The number of known columns, if the required ones are all there; else 0.
    known_if_complete: usize,
    /// The known columns, and those whose meaning can be guessed.
    pub recognised: usize,
    known: usize,
}

/// The first of the rows that look most like a header; `None` if no row looks like one.
pub(super) fn find(
    rows: impl Iterator<Item = Row>,
    kind: Kind,
    options: &ReadOptions,
) -> Option<Header> {
    let headers = rows.take(MAX_TITLE_ROWS).map(|row| Header::of(&row, kind, options));
    let best = headers.min_by_key(|header| std::cmp::Reverse(likeness(&header.columns, kind)))?;

    let Likeness { known, recognised, .. } = likeness(&best.columns, kind);
    (known >= 2 || recognised >= 3 || (kind == Kind::Links && recognised == 2)).then_some(best)
}

pub(super) fn likeness(columns: &[Column], kind: Kind) -> Likeness {
    let mut meanings: Vec<Meaning> = Vec::new();
    for meaning in columns.iter().filter_map(|column| column.meaning) {
        if !meanings.contains(&meaning) {
            meanings.push(meaning);
        }
    }

    let known = meanings.len();
    let is_complete = missing(columns, kind).is_empty();
    Likeness {
        known_if_complete: if is_complete { known } else { 0 },
        recognised: known + guesses(columns, kind).iter().flatten().count(),
        known,
    }
}

impl Header {
    pub fn of(row: &Row, kind: Kind, options: &ReadOptions) -> Self {
        let column = |at: usize| Column::as_told(row.own_text(at), kind, options);
        Self { kind, number: row.number, columns: (0..row.cells.len()).map(column).collect() }
    }

    pub fn has(&self, meaning: Meaning) -> bool {
        self.columns.iter().any(|column| column.meaning == Some(meaning))
    }

    /// Whether it has every column that its kind of table needs.
    pub fn is_complete(&self) -> bool {
        missing(&self.columns, self.kind).is_empty()
    }
}

/// The required columns that are not there.
fn missing(columns: &[Column], kind: Kind) -> Vec<&'static str> {
    use Meaning::{Id, MaxFrame, Name, Path, Payload, Period, Sink, Source};
    let has = |meaning| columns.iter().any(|column| column.meaning == Some(meaning));

    let required: &[(bool, &str)] = match kind {
        Kind::Links => &[(has(Source), "from"), (has(Sink), "to")],
        Kind::Streams => &[
            (has(Name) || has(Id), "name"),
            (has(Path) || (has(Source) && has(Sink)), "path (or source and destination)"),
            (has(Period), "period"),
            (has(MaxFrame) || has(Payload) || has(Meaning::Message), "max_frame_bytes"),
        ],
    };
    required.iter().filter(|(is_there, _)| !is_there).map(|&(_, name)| name).collect()
}

/// For each unknown column, the meaning that it probably has. No meaning is given out twice.
fn guesses(columns: &[Column], kind: Kind) -> Vec<Option<Meaning>> {
    let mut taken: Vec<Meaning> = columns.iter().filter_map(|column| column.meaning).collect();
    let mut guess = |column: &Column| {
        let meaning =
            column.is_unknown().then(|| likely_meaning(&column.header, kind, &taken))??;
        taken.push(meaning);
        Some(meaning)
    };
    columns.iter().map(&mut guess).collect()
}

/// Refuses a header that lacks a column, or has unknown ones that could raise a bound. One error
/// names all unknown columns, so that one more run is enough.
pub(super) fn check(columns: &[Column], rows: &[Row], kind: Kind) -> Result<()> {
    let missing = missing(columns, kind);
    let doubt = |(at, column): (usize, &Column)| {
        column.is_unknown().then(|| doubt_about(column, at, rows, kind))?
    };
    let mut faults: Vec<String> =
        columns.iter().enumerate().filter_map(doubt).take(MAX_NAMED).collect();
    if faults.is_empty() && missing.is_empty() {
        return refuse_twins(columns);
    }

    if !missing.is_empty() {
        let headers: Vec<&str> = columns.iter().map(|column| &*column.header).take(12).collect();
        let table = if kind == Kind::Links { "table of links" } else { "stream table" };
        let needs = format!(
            "a {table} needs the column {}, and this has {}",
            listed(&missing),
            headers.join(", ")
        );
        faults.insert(0, needs);
    }
    bail!(Syntax, "{}. {}", faults.join("; "), advice(columns, rows, kind))
}

/// Why an unknown column could raise a bound, judged by its header and by its cells.
fn doubt_about(column: &Column, at: usize, rows: &[Row], kind: Kind) -> Option<String> {
    let header = &column.header;
    let cell_that = |is: fn(&str) -> bool| rows.iter().find(|row| is(row.text(at)));

    if let Some(doubt) = column.doubt(kind) {
        return Some(doubt);
    }
    let (row, what) = match cell_that(Shaper::is_named_by) {
        Some(row) => (row, "names a shaper"),
        None => (cell_that(is_time_or_rate)?, "is a time or a rate"),
    };
    Some(format!(
        "{}, column \"{header}\": \"{}\" {what}, and this column is not read",
        row.place(),
        row.text(at)
    ))
}

/// Whether a cell holds a rate, or a time that is short enough to be a delay in a network.
fn is_time_or_rate(cell: &str) -> bool {
    let with_unit = |quantity| {
        let value = units::parse(&cell.replace(',', "."), quantity, || bail!(Syntax, "no unit"));
        value.ok().filter(|&value| value > 0.0)
    };
    with_unit(Quantity::Time).is_some_and(|seconds| seconds < 1.0)
        || with_unit(Quantity::Rate).is_some()
}

/// The likely mappings first, and then the way to leave the other columns out.
fn advice(columns: &[Column], rows: &[Row], kind: Kind) -> String {
    let mut mappings = Vec::new();
    let mut doubted = Vec::new();
    let mut harmless = Vec::new();
    for (at, (column, guess)) in columns.iter().zip(guesses(columns, kind)).enumerate() {
        let header = &column.header;
        let names_shapers = || rows.iter().any(|row| Shaper::is_named_by(row.text(at)));
        let as_type = (kind == Kind::Streams && names_shapers()).then_some(Meaning::Type);

        match as_type.or(guess) {
            _ if !column.is_unknown() => {}
            Some(meaning) => {
                let name = kind.header(meaning).trim_end_matches("_bytes");
                mappings.push(format!("--column {}", for_shell(&format!("{header}={name}"))));
            }
            None if doubt_about(column, at, rows, kind).is_some() => {
                doubted.push(format!("--ignore-column {}", for_shell(header)));
            }
            None => harmless.push(format!("\"{header}\"")),
        }
    }
    [&mut doubted, &mut harmless].into_iter().for_each(|names| names.truncate(MAX_NAMED));

    let mut sentences = vec![if mappings.is_empty() {
        "Give a column its meaning with --column \"HEADER=NAME\"".to_string()
    } else {
        format!("If the columns mean what they seem to, add {}", mappings.join(" "))
    }];
    sentences.push(format!("The known columns are {}", kind.own_headers().join(", ")));
    sentences.push(if doubted.is_empty() {
        "A column that cannot raise a bound is left out with --ignore-column HEADER".into()
    } else {
        format!("Columns that cannot raise a bound are left out with {}", doubted.join(" "))
    });
    if !harmless.is_empty() {
        sentences
            .push(format!("These are unknown too, and only get a warning: {}", listed(&harmless)));
    }
    sentences.join(". ")
}

fn refuse_twins(columns: &[Column]) -> Result<()> {
    for (at, column) in columns.iter().enumerate() {
        let is_twin = |other: &&Column| other.meaning == column.meaning;
        let counts = column.meaning.is_some_and(|meaning| meaning != Meaning::Id);
        if let Some(twin) = columns[..at].iter().find(is_twin).filter(|_| counts) {
            bail!(
                Syntax,
                "columns \"{}\" and \"{}\" mean the same; keep one, or pass --ignore-column",
                twin.header,
                column.header
            );
        }
    }
    Ok(())
}
