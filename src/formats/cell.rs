//! Names in CSV cells. A spreadsheet runs a cell that starts like a formula, so such a name gets
//! an apostrophe in front, and so does one that already has one.

use std::borrow::Cow;

pub(crate) fn escape(name: &str) -> Cow<'_, str> {
    let is_formula = name.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula || name.starts_with(['\'', '\t', '\r']) {
        format!("'{name}").into()
    } else {
        name.into()
    }
}

pub(crate) fn unescape(cell: &str) -> &str {
    cell.strip_prefix('\'').unwrap_or(cell)
}

/// Removes an apostrophe only where [`escape`] could have added it, because people also write such files by
/// hand.
pub(super) fn unescape_formula(cell: &str) -> &str {
    let bare = unescape(cell);
    if escape(bare) == cell { bare } else { cell }
}
