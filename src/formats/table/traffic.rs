//! The numbers in a stream's row: its frames, period, class and requirements.

use super::columns::Meaning;
use super::grid::Row;
use super::message::{USUAL_PAYLOAD, split};
use super::sheet::Sheet;
use crate::error::{Result, bail};
use crate::formats::ReadOptions;
use crate::formats::vocabulary::{parse_class, parse_flag, parse_priority};
use crate::network::legacy::FormerReading;
use crate::network::{CLASSES, Flow, Periodic};

/// The preamble and the gap between frames.
const USUAL_OVERHEAD: f64 = 8.0 * 20.0;
/// Ethernet pads a shorter frame to this.
const LEAST_FRAME: f64 = 8.0 * 64.0;
/// The header, the VLAN tag and the checksum around a payload.
const FRAMING: f64 = 8.0 * 22.0;
/// IEEE 802.1Q, table 8-5: with eight classes, PCP 1 is served after PCP 0.
const USUAL_PCP_MAP: [u8; CLASSES] = [1, 0, 2, 3, 4, 5, 6, 7];

fn overhead(options: &ReadOptions) -> f64 {
    options.frame_overhead.unwrap_or(USUAL_OVERHEAD)
}

/// The bits that a frame takes on the line. An unusual overhead means that this is not plain Ethernet, so
/// frames are not padded.
pub(super) fn on_the_line(frame: f64, options: &ReadOptions) -> f64 {
    let is_ethernet = overhead(options) == USUAL_OVERHEAD;
    let padded = if is_ethernet { frame.max(LEAST_FRAME) } else { frame };
    padded + overhead(options)
}

/// Beside the standard's own names, `MaxFrameSize` is the payload (IEEE 802.1Q, 35.2.2.8.4).
fn sizes_are_payloads(sheet: &Sheet) -> bool {
    let has = |stem: &str| {
        sheet.columns.iter().any(|column| column.meaning.is_some() && column.stem == stem)
    };
    has("maxframesize") && (has("maxframesperinterval") || has("maxintervalframes"))
}

/// A frame's size by its own column and by that of its payload.
fn sizes(sheet: &Sheet, row: &Row, frame: Meaning, payload: Meaning) -> Result<[Option<f64>; 2]> {
    let framing = if sizes_are_payloads(sheet) { FRAMING } else { 0.0 };
    Ok([
        sheet.number(row, frame)?.map(|size| size + framing),
        sheet.number(row, payload)?.map(|size| size + FRAMING),
    ])
}

/// A stream with no route.
pub(super) fn flow(sheet: &Sheet, row: &Row, name: &str, options: &ReadOptions) -> Result<Flow> {
    let size_column =
        if sheet.has(Meaning::MaxFrame) { Meaning::MaxFrame } else { Meaning::Payload };
    let is_on_wire = sheet.read(row, Meaning::OnWire, parse_flag)?;
    let framing = FRAMING + if is_on_wire { USUAL_OVERHEAD } else { 0.0 };
    let message = sheet.number(row, Meaning::Message)?;
    let by_message = message.map(|message| message.min(USUAL_PAYLOAD) + framing);

    let largest = sizes(sheet, row, Meaning::MaxFrame, Meaning::Payload)?;
    let largest = sheet.read(row, size_column, |_| {
        match largest.into_iter().flatten().reduce(f64::max).or(by_message) {
            None => bail!(Syntax, "the cell is empty; fill it in"),
            Some(0.0) => bail!(InvalidNetwork, "it is 0; give a value above that"),
            Some(size) => Ok(size),
        }
    })?;

    let least = sizes(sheet, row, Meaning::MinFrame, Meaning::MinPayload)?;
    let least = least.into_iter().flatten().reduce(f64::min).unwrap_or(0.0);
    if least > largest {
        return sheet.read(row, Meaning::MinFrame, |_| {
            bail!(InvalidNetwork, "it is above the largest frame; fix one of them")
        });
    }

    // A message is released at once, so the bound of its frames holds for the last of them.
    let split = message.map(|message| split(sheet, row, message, largest - framing)).transpose()?;
    let least = split.map_or(least, |split| least.min(split.rest + framing));

    let on_the_line = |size, options| if is_on_wire { size } else { on_the_line(size, options) };
    let frame = on_the_line(largest, options);
    let mut flow = match periodic(sheet, row, split.map_or(1, |split| split.frames))? {
        Some(periodic) => Flow::periodic(name, frame, periodic, Vec::new()),
        None => Flow::best_effort(name, frame, Vec::new()),
    };
    flow.min_frame = on_the_line(least, options);
    flow.deadline = sheet.number(row, Meaning::Deadline)?;
    flow.max_jitter = sheet.number(row, Meaning::MaxJitter)?;
    flow.offset = sheet.number(row, Meaning::Offset)?;
    if flow.offset.is_some() && flow.is_best_effort {
        return sheet.read(row, Meaning::Offset, |_| {
            bail!(
                InvalidNetwork,
                "an offset needs a period; give the stream one, or drop the offset"
            )
        });
    }
    flow.priority = class(sheet, row, flow.is_best_effort, options)?;
    flow.former = former_reading(sheet, row, &flow, options)?;
    Ok(flow)
}

/// `None` for best effort, which has no period. With a message, the column `frames` counts messages.
fn periodic(sheet: &Sheet, row: &Row, frames_per_message: u32) -> Result<Option<Periodic>> {
    let Some(period) = sheet.number(row, Meaning::Period)? else {
        // Best effort may send without limit, so these cannot add to its traffic.
        sheet.claim(row, Meaning::Frames);
        sheet.claim(row, Meaning::Jitter);
        return Ok(None);
    };
    if period == 0.0 {
        return sheet.read(row, Meaning::Period, |_| {
            bail!(InvalidNetwork, "it is 0; give a value above that, or none for best effort")
        });
    }

    let in_all = |cell: &str| match count(cell)?.checked_mul(frames_per_message) {
        Some(frames) => Ok(frames),
        None => bail!(Limit, "that many messages are too many frames; check the numbers"),
    };
    let frames = sheet.optional(row, Meaning::Frames, in_all)?;
    let jitter = sheet.number(row, Meaning::Jitter)?.unwrap_or(0.0);
    Ok(Some(Periodic { period, jitter, frames: frames.unwrap_or(frames_per_message) }))
}

/// A spreadsheet may show 3 as 3.0 or 3.00. But 3.000 may be three thousand.
fn count(cell: &str) -> Result<u32> {
    let zeros = [".0", ",0", ".00", ",00"];
    let whole = zeros.iter().find_map(|zeros| cell.strip_suffix(zeros)).unwrap_or(cell);
    match whole.parse() {
        Ok(count @ 1..) => Ok(count),
        _ => bail!(Syntax, "\"{cell}\" is not a count; give a whole number from 1 up"),
    }
}

/// The class of each PCP.
pub(super) fn pcp_map(options: &ReadOptions) -> [u8; CLASSES] {
    options.pcp_map.unwrap_or(USUAL_PCP_MAP)
}

/// The queue of best effort: that of PCP 0 in a table with PCPs, and class 0 in any other.
pub(super) fn best_effort_class(sheet: &Sheet, options: &ReadOptions) -> u8 {
    if sheet.has(Meaning::Pcp) { pcp_map(options)[0] } else { 0 }
}

pub(super) fn class_of_pcp(sheet: &Sheet, row: &Row, options: &ReadOptions) -> Option<u8> {
    parse_class(sheet.text(row, Meaning::Pcp)).ok().map(|pcp| pcp_map(options)[usize::from(pcp)])
}

/// The queue: the row's class, or else the one that its PCP maps to.
fn class(sheet: &Sheet, row: &Row, is_best_effort: bool, options: &ReadOptions) -> Result<u8> {
    let pcp = sheet.optional(row, Meaning::Pcp, parse_class)?;
    if let Some(class) = sheet.optional(row, Meaning::Class, parse_class)? {
        return Ok(class);
    }
    if let Some(pcp) = pcp {
        return Ok(pcp_map(options)[usize::from(pcp)]);
    }

    match [Meaning::Class, Meaning::Pcp].into_iter().find(|&meaning| sheet.has(meaning)) {
        Some(meaning) if !is_best_effort => sheet.read(row, meaning, parse_priority),
        _ => Ok(best_effort_class(sheet, options)),
    }
}

fn former_reading(
    sheet: &Sheet,
    row: &Row,
    flow: &Flow,
    options: &ReadOptions,
) -> Result<Option<FormerReading>> {
    let (Some(periodic), Some(frame)) = (flow.periodic, sheet.number(row, Meaning::MaxFrame)?)
    else {
        return Ok(None);
    };
    let pcp =
        sheet.optional(row, Meaning::Pcp, parse_class)?.filter(|_| !sheet.has(Meaning::Class));
    Ok(Some(FormerReading {
        frame: frame + overhead(options),
        min_frame: sheet.number(row, Meaning::MinFrame)?.unwrap_or(0.0) + overhead(options),
        priority: pcp.unwrap_or(flow.priority),
        jitter: flow.max_jitter.unwrap_or(periodic.jitter),
    }))
}
