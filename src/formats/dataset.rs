//! A stream of networks from a file or a directory, read one at a time.

use super::text::{MAX_BYTES, check_size, decode, marked_encoding, read_up_to};
use super::{NetworkFile, ReadOptions, parse_text, pbz, table};
use crate::error::{At, Result, bail};
use flate2::bufread::MultiGzDecoder;
use rustc_hash::FxHashSet;
use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::{Path, PathBuf};

type Bytes = Box<dyn BufRead + Send>;

enum Content {
    Records(pbz::Records),
    Lines,
    Single,
    /// A folder of tsn-test-cases.
    TestCase,
    Ended,
}

/// The networks of one file: a PBZ or JSONL data set, or a single network. It ends after an error.
pub struct Dataset {
    path: PathBuf,
    stream: Bytes,
    content: Content,
    options: ReadOptions,
    /// The number of the record or line last read.
    place: usize,
    names: FxHashSet<u64>,
}

impl Dataset {
    /// The file itself, or a directory's networks in the order of their names. What is left out of
    /// a directory is named in a warning of the log.
    ///
    /// # Errors
    /// The directory cannot be listed, or has no network.
    pub fn files(path: impl AsRef<Path>) -> Result<Vec<PathBuf>> {
        Self::files_with(path.as_ref(), &ReadOptions::default())
    }

    /// Like [`Dataset::files`], but stream tables may have headers that the options explain.
    pub(crate) fn files_with(path: &Path, options: &ReadOptions) -> Result<Vec<PathBuf>> {
        super::folder::networks_in(path, options)
    }

    /// Opens a file, and detects its format from its first bytes.
    ///
    /// # Errors
    /// The file cannot be read.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, &ReadOptions::default())
    }

    /// Like [`Dataset::open`], but with reading options. Options about links apply only to stream tables.
    ///
    /// # Errors
    /// The file cannot be read.
    pub fn open_with(path: impl AsRef<Path>, options: &ReadOptions) -> Result<Self> {
        let path = path.as_ref();
        let (stream, content) = if table::is_test_case(path) {
            (Box::new(std::io::empty()) as Bytes, Content::TestCase)
        } else {
            sniff(path).in_file(path)?
        };
        Ok(Self {
            path: path.into(),
            stream,
            content,
            options: table::tsnkit::with_its_topology(path, options),
            place: 0,
            names: FxHashSet::default(),
        })
    }

    /// The file's name without its extension.
    pub fn name(&self) -> String {
        self.path.file_stem().unwrap_or_default().to_string_lossy().into()
    }

    /// Whether any of its networks has a published bound. Only PBZ files hold them.
    pub(crate) fn has_published_bounds(&self) -> bool {
        let published = |file: NetworkFile| {
            file.network.flows().iter().flat_map(|flow| &flow.routes).any(|r| r.published.is_some())
        };
        matches!(self.content, Content::Records(_))
            && (!self.path.is_file()
                || Self::open(&self.path).is_ok_and(|again| again.flatten().any(published)))
    }

    fn finish(&self, table: table::Table) -> Result<Option<NetworkFile>> {
        table.plant.network_file(&self.name())?.refuse_warnings(&self.options).map(Some)
    }

    fn read(&mut self) -> Result<Option<NetworkFile>> {
        self.place += 1;
        let place = self.place;

        match &mut self.content {
            Content::Ended => Ok(None),
            Content::Records(records) => {
                let file =
                    records.next_network(&mut self.stream).at(format_args!("network {place}"))?;
                file.map(|file| file.refuse_warnings(&self.options)).transpose()
            }
            Content::Single => {
                self.content = Content::Ended;
                let bytes = read_up_to(&mut self.stream, MAX_BYTES)?;
                if table::is_workbook(&bytes) {
                    return self.finish(table::from_workbook(&bytes, &self.options)?);
                }
                parse_text(&decode(&bytes)?, &self.name(), self.path.parent(), &self.options)
                    .map(Some)
            }
            Content::TestCase => {
                self.content = Content::Ended;
                self.finish(table::from_test_case(&self.path, &self.options)?)
            }
            Content::Lines => loop {
                let place = self.place;
                let line = read_line(&mut self.stream).at(format_args!("line {place}"))?;
                if line.is_empty() {
                    return Ok(None);
                }
                if !line.trim_ascii().is_empty() {
                    let network = decode(&line)
                        .and_then(|t| parse_text(&t, &place.to_string(), None, &self.options));
                    return network.map(Some).at(format_args!("the network on line {place}"));
                }
                self.place += 1;
            },
        }
    }
}

impl Iterator for Dataset {
    type Item = Result<NetworkFile>;

    fn next(&mut self) -> Option<Self::Item> {
        let mut next = self.read().in_file(&self.path).transpose();
        if let Some(Ok(NetworkFile { network, .. })) = &mut next {
            // Results are identified by the network's name, so a repeated name gets the network's number in
            // the file.
            let mut hasher = DefaultHasher::new();
            network.name().hash(&mut hasher);
            if !self.names.insert(hasher.finish()) {
                network.rename(format!("{}#{}", network.name(), self.place));
            }
        } else {
            self.content = Content::Ended;
        }
        next
    }
}

fn read_line(stream: &mut Bytes) -> Result<Vec<u8>> {
    let mut line = Vec::new();
    stream.take(MAX_BYTES + 1).read_until(b'\n', &mut line).at("cannot read")?;
    check_size(line.len() as u64, MAX_BYTES)?;
    Ok(line)
}

fn sniff(path: &Path) -> Result<(Bytes, Content)> {
    if path.is_dir() {
        bail!(
            Usage,
            "is a folder without topology.json and streams.json; give one network file, or use `deepfp evaluate` for a folder of them"
        );
    }

    let mut stream: Bytes = Box::new(BufReader::new(File::open(path).at("cannot open")?));
    if stream.fill_buf().at("cannot read")?.starts_with(&[0x1f, 0x8b]) {
        stream = Box::new(BufReader::new(MultiGzDecoder::new(stream)));
        if stream.fill_buf().at("the file is cut off or damaged")?.starts_with(pbz::MAGIC) {
            stream.consume(pbz::MAGIC.len());
            return Ok((stream, Content::Records(pbz::Records::default())));
        }
    }

    if table::is_workbook(stream.fill_buf().at("cannot read")?) {
        return Ok((stream, Content::Single));
    }

    let encoding = marked_encoding(stream.fill_buf().at("cannot read")?)?;
    if !encoding.is_ascii_compatible() {
        let text = decode(&read_up_to(stream, MAX_BYTES)?)?;
        stream = Box::new(Cursor::new(format!("\u{feff}{text}").into_bytes()));
    }

    // A line that is a whole JSON object, with more after it, starts a JSONL file.
    let mut head = read_line(&mut stream)?;
    for _ in 0..100 {
        if head.trim_ascii().is_empty() {
            head.extend(read_line(&mut stream)?);
        }
    }

    let first = head.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&head);
    let is_lines = !stream.fill_buf().at("cannot read")?.trim_ascii().is_empty()
        && first.trim_ascii().starts_with(b"{")
        && serde_json::from_slice::<serde::de::IgnoredAny>(first).is_ok();
    let content = if is_lines { Content::Lines } else { Content::Single };
    Ok((Box::new(Cursor::new(head).chain(stream)), content))
}
