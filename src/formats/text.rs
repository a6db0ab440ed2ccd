//! Decodes bytes to text, in the encodings that people use. This is the only place that decodes and limits
//! input.

use crate::error::{At, Error, ErrorKind, Result, bail};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use std::io::Read;
use std::path::Path;

/// The largest network, as a file, a line of a data set or an unpacked record.
pub(crate) const MAX_BYTES: u64 = 256 << 20;

/// Reads all of `source`, unless it holds more than `limit` bytes.
pub(crate) fn read_up_to(source: impl Read, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    source.take(limit + 1).read_to_end(&mut bytes).at("cannot read")?;
    check_size(bytes.len() as u64, limit)?;
    Ok(bytes)
}

pub(crate) fn check_size(size: u64, limit: u64) -> Result<()> {
    if size > limit {
        bail!(
            Limit,
            "larger than the limit of {} MiB; check that it is the right file",
            limit >> 20
        );
    }
    Ok(())
}

pub(crate) fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let file = std::fs::File::open(path).at("cannot open")?;
    check_size(file.metadata().map_or(0, |data| data.len()), limit)?;
    read_up_to(file, limit)
}

/// A file's bytes, unpacked if it is gzipped.
pub(super) fn read_unpacked(path: &Path) -> Result<Vec<u8>> {
    let bytes = read_bytes(path, MAX_BYTES)?;
    if bytes.starts_with(&[0x1f, 0x8b]) {
        return read_up_to(flate2::bufread::MultiGzDecoder::new(&bytes[..]), MAX_BYTES);
    }
    Ok(bytes)
}

pub(crate) fn read_text(path: &Path, limit: u64) -> Result<String> {
    read_bytes(path, limit).and_then(|bytes| decode(&bytes)).in_file(path)
}

/// The encoding that the first bytes mark: a byte-order mark, UTF-16's zeros, or XML's declaration.
pub(crate) fn marked_encoding(bytes: &[u8]) -> Result<&'static Encoding> {
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        bail!(Syntax, "the file is in UTF-32; save it as UTF-8");
    }
    if let Some((encoding, _)) = Encoding::for_bom(bytes) {
        return Ok(encoding);
    }
    match bytes {
        [1..=127, 0, ..] => return Ok(UTF_16LE),
        [0, 1..=127, ..] => return Ok(UTF_16BE),
        _ => {}
    }
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let declared = head.trim_start().strip_prefix("<?xml").and_then(|rest| {
        let (_, value) = rest.split("?>").next()?.split_once("encoding")?;
        value.split(['"', '\'']).nth(1)
    });
    match declared
        .map(|label| (label, Encoding::for_label(label.replace("atin-", "atin").as_bytes())))
    {
        // A declaration that could be read byte by byte is not in UTF-16, whatever it says.
        Some((_, Some(encoding))) => Ok(encoding.output_encoding()),
        Some((label, None)) => {
            bail!(Syntax, "line 1: unknown encoding \"{label}\"; save the file as UTF-8")
        }
        None => Ok(UTF_8),
    }
}

pub(crate) fn decode(bytes: &[u8]) -> Result<String> {
    let encoding = marked_encoding(bytes)?;
    let (text, malformed) = encoding.decode_with_bom_removal(bytes);
    if malformed {
        let line = text.split('\u{fffd}').next().unwrap_or("").matches('\n').count() + 1;
        let cause = format_args!("not valid {}; save the file as UTF-8", encoding.name());
        return Err(Error::on_line(ErrorKind::Syntax, line, cause));
    }
    // A second mark and the end-of-file byte of old editors carry nothing.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    Ok(if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text.into()
    })
}
