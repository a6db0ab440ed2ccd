//! The column `message`: a size that is split into frames.

use super::columns::{Meaning, unit_in, unit_of};
use super::grid::Row;
use super::sheet::Sheet;
use crate::error::{Result, bail};
use crate::formats::record::{Record, is_number};
use crate::formats::units::{self, Quantity};
use crate::formats::vocabulary::folded;

/// Ethernet's largest payload, which a message is split into if its row gives no frame size.
pub(super) const USUAL_PAYLOAD: f64 = 8.0 * 1500.0;

const MAX_FRAMES: f64 = 1e6;

impl Sheet {
    /// A column that is headed just "message" can hold names, labels or sizes. It holds sizes if another
    /// column names the streams, and its cells are all numbers or one has a unit of size.
    pub(super) fn find_message_sizes(&mut self, record: &mut Record) {
        let is_undecided = |at: &usize| {
            self.columns[*at].meaning == Some(Meaning::Id) && self.columns[*at].stem == "message"
        };
        let Some(at) = (0..self.columns.len()).find(is_undecided) else { return };
        let names = self.place_of(Meaning::Name).or(self.place_of(Meaning::Id));
        if names == Some(at) || self.has(Meaning::Message) {
            return;
        }

        let cells = || {
            self.rows
                .iter()
                .map(|row| row.text(at))
                .filter(|text| !text.is_empty() && !super::sheet::is_blank(text))
        };
        let has_unit = |text: &str| {
            let is_a_unit =
                unit_of(&folded(text)).is_some_and(|(quantity, _)| quantity == Quantity::Data);
            is_a_unit
                || (is_number(text)
                    && units::parse(&text.replace(',', "."), Quantity::Data, || {
                        bail!(Syntax, "no unit")
                    })
                    .is_ok_and(|size| size > 0.0))
        };
        let header = self.columns[at].header.clone();
        if cells().any(has_unit) || (cells().next().is_some() && cells().all(is_number)) {
            record.note(format_args!(
                "the column \"{header}\" holds the sizes of messages, which are split into frames"
            ));
            self.columns[at].meaning = Some(Meaning::Message);
            self.columns[at].unit = unit_in(&header)
                .filter(|(quantity, _)| *quantity == Quantity::Data)
                .map(|(_, unit)| unit);
        } else if cells().any(|text| text.parse::<f64>().is_ok()) {
            record.note(format_args!("the column \"{header}\" is taken for labels, although it has numbers; if those are sizes, name it message_bytes"));
            record.qualify(format_args!("column \"{header}\""));
        }
    }
}

/// A message as frames.
#[derive(Debug, Clone, Copy)]
pub(super) struct Split {
    pub frames: u32,
    /// The payload of the last frame.
    pub rest: f64,
}

/// Splits a row's message into frames that each carry up to `payload` bits.
pub(super) fn split(sheet: &Sheet, row: &Row, message: f64, payload: f64) -> Result<Split> {
    sheet.read(row, Meaning::Message, |_| {
        let frames = (message / payload).ceil();
        if message == 0.0 || payload <= 0.0 {
            bail!(InvalidNetwork, "it is 0, or a frame has no room for a payload; give a message and a frame that are larger");
        }
        if frames > MAX_FRAMES {
            bail!(Limit, "it takes {frames} frames, more than the limit of a million; check its unit");
        }
        Ok(Split { frames: frames as u32, rest: message - (frames - 1.0) * payload })
    })
}
