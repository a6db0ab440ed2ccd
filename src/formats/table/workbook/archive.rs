//! A workbook's ZIP archive, and the XML of its parts as a stream of events.

use crate::error::{At, Error, ErrorKind, Result};
use crate::formats::text::{MAX_BYTES, check_size};
use quick_xml::XmlVersion;
use quick_xml::events::{BytesStart, Event as XmlEvent};
use std::borrow::Cow;
use std::io::{Cursor, Read};

pub(super) fn damaged(cause: impl std::fmt::Display) -> Error {
    let cause = format_args!("not a whole workbook ({cause}); save it again as .xlsx, .ods or CSV");
    Error::new(ErrorKind::Syntax, cause)
}

pub(super) struct Archive<'a> {
    zip: zip::ZipArchive<Cursor<&'a [u8]>>,
    /// The bytes unpacked so far. A part that several sheets name is counted each time.
    unpacked: u64,
}

impl<'a> Archive<'a> {
    pub fn open(bytes: &'a [u8]) -> Result<Self> {
        Ok(Self { zip: zip::ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?, unpacked: 0 })
    }

    /// The text of a part, if the archive has it. Writers differ in the letter case of names.
    pub fn part(&mut self, name: &str) -> Result<Option<String>> {
        let in_any_case = || {
            let is_it = |other: Cow<str>| other.replace('\\', "/").eq_ignore_ascii_case(name);
            self.zip.file_names().position(|other| other.is_ok_and(is_it))
        };
        let Some(index) = self.zip.index_for_name(name).or_else(in_any_case) else {
            return Ok(None);
        };

        // The sizes that an archive states may be false, so the unpacked bytes are counted.
        let mut bytes = Vec::new();
        let part = self.zip.by_index(index).map_err(damaged)?;
        part.take(MAX_BYTES - self.unpacked + 1).read_to_end(&mut bytes).map_err(damaged)?;
        self.unpacked += bytes.len() as u64;
        check_size(self.unpacked, MAX_BYTES).at("unpacked")?;

        match String::from_utf8(bytes) {
            Ok(text) => Ok(Some(text)),
            Err(other) => crate::formats::text::decode(other.as_bytes()).map(Some).map_err(damaged),
        }
    }

    pub fn required_part(&mut self, name: &str) -> Result<String> {
        self.part(name)?.ok_or_else(|| damaged(format_args!("it has no {name}")))
    }
}

/// An element's attributes, by their names without a namespace.
pub(super) struct Attributes<'a>(&'a BytesStart<'a>);

impl Attributes<'_> {
    pub fn get(&self, name: &str) -> Option<String> {
        let mut attributes = self.0.attributes();
        let mut attributes = attributes.with_checks(false).flatten();
        let found = attributes.find(|attribute| attribute.key.local_name().as_ref() == name)?;
        found.normalized_value(XmlVersion::Explicit1_0).ok().map(Cow::into_owned)
    }

    /// A count or an index, or `usual` if the attribute is missing.
    pub fn number(&self, name: &str, usual: u64) -> Result<u64> {
        self.get(name).map_or(Ok(usual), |text| text.trim().parse().map_err(damaged))
    }
}

/// Elements are named without their namespace.
pub(super) enum Event<'a> {
    Open(&'a str, Attributes<'a>),
    Text(&'a str),
    Close(&'a str),
}

/// Calls `visit` with each event of a part, in order. A part that is cut off is an error.
pub(super) fn walk(xml: &str, mut visit: impl FnMut(Event) -> Result<()>) -> Result<()> {
    let mut reader = quick_xml::Reader::from_str(xml);
    reader.config_mut().expand_empty_elements = true;

    let mut depth = 0usize;
    loop {
        match reader.read_event().map_err(damaged)? {
            XmlEvent::Start(tag) => {
                depth += 1;
                visit(Event::Open(tag.local_name().as_ref(), Attributes(&tag)))?;
            }
            XmlEvent::End(tag) => {
                depth = depth.saturating_sub(1);
                visit(Event::Close(tag.local_name().as_ref()))?;
            }
            XmlEvent::Text(text) => visit(Event::Text(&text.xml10_content()))?,
            XmlEvent::CData(text) => visit(Event::Text(&text.xml10_content()))?,
            XmlEvent::GeneralRef(name) => {
                let reference = format!("&{};", name.xml10_content());
                visit(Event::Text(&quick_xml::escape::unescape(&reference).map_err(damaged)?))?;
            }
            XmlEvent::Eof if depth > 0 => return Err(damaged("a part is cut off")),
            XmlEvent::Eof => return Ok(()),
            _ => {}
        }
    }
}
