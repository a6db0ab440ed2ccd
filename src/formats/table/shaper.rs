//! The shaper that a stream asks for, and the words that people have for it.

use crate::error::Result;
use crate::formats::vocabulary::{folded, refuse_uncovered};
use crate::network::Shaper;

/// Words that can mean nothing else. A `type` cell may have others, such as "ST" or "scheduled".
const SURE_NAMES: [&str; 9] = ["cbs", "avb", "avba", "avbb", "qav", "tas", "qbv", "ats", "qcr"];

impl Shaper {
    /// The one that a `type` cell asks for.
    pub fn of_type(cell: &str) -> Result<Option<Self>> {
        let words = cell.split(|c: char| !c.is_alphanumeric()).chain([cell]).map(folded);
        let mut found = None;
        for word in words {
            let starts =
                |beginnings: &[&str]| beginnings.iter().any(|start| word.starts_with(start));
            if starts(&["ats", "qcr", "asynchronoustraffic"]) {
                found = Some(Self::Regulator);
            } else if starts(&["cbs", "avb", "qav", "credit"]) {
                found = Some(Self::Credit);
            } else if ["tas", "st", "tt", "qbv"].contains(&word.as_str())
                || starts(&["scheduled", "timetriggered", "timeaware"])
            {
                found = Some(Self::Gate);
            } else {
                refuse_uncovered("the type", &word)?;
            }
        }
        Ok(found)
    }

    /// Whether a cell asks for one, in whatever column it stands.
    pub fn is_named_by(cell: &str) -> bool {
        SURE_NAMES.contains(&folded(cell).as_str())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The fix for such a cell is to call its column "type".
    #[test]
    fn a_name_that_is_refused_elsewhere_is_understood_as_a_type() {
        for name in SURE_NAMES {
            assert!(Shaper::of_type(name).unwrap().is_some(), "{name}");
        }
    }
}
