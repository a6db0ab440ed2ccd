//! Files that survive a kill: whole files that are replaced at once, and logs whose torn end is dropped.

use crate::error::{At, Result};
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

/// A file's next content. The file itself is not touched until all of that is on the disk.
pub(crate) struct Replacement {
    path: PathBuf,
    file: tempfile::NamedTempFile,
}

impl Replacement {
    /// It is named after the file. Two writers of one file need different suffixes.
    pub fn new(path: &Path, suffix: &str) -> std::io::Result<Self> {
        // Opened in the usual way, so that it gets the usual permissions.
        let create = |draft: &Path| File::create(draft);
        let directory = path.parent().unwrap_or(Path::new(""));
        let file = tempfile::Builder::new()
            .prefix(path.file_name().unwrap_or_default())
            .rand_bytes(0)
            .suffix(suffix)
            .make_in(directory, create)?;
        Ok(Self { path: path.into(), file })
    }

    pub fn file(&self) -> &File {
        self.file.as_file()
    }

    /// Puts the draft in the file's place. The old content may be kept under another name.
    pub fn commit(self, keep_old_as: Option<&Path>) -> std::io::Result<()> {
        self.file().sync_all()?;
        if let Some(older) = keep_old_as.filter(|_| self.path.exists()) {
            std::fs::rename(&self.path, older)?;
        }
        self.file.persist(&self.path).map(drop).map_err(|failure| failure.error)
    }
}

/// A file that only grows.
pub(crate) struct Log {
    path: PathBuf,
    pub file: File,
    /// What to tell the user when it cannot be written.
    cure: &'static str,
}

impl Log {
    pub fn open(path: &Path, cure: &'static str) -> Result<Self> {
        let file = File::options().create(true).append(true).open(path).at(cure).in_file(path)?;
        Ok(Self { path: path.into(), file, cure })
    }

    /// Drops all but the first `length` bytes.
    pub fn keep(&mut self, length: u64) -> Result<()> {
        self.file.set_len(length).at(self.cure).in_file(&self.path)
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).at(self.cure).in_file(&self.path)
    }

    pub fn sync(&self) -> Result<()> {
        self.file.sync_data().at(self.cure).in_file(&self.path)
    }
}

/// Each line with its line feed. A last line with none was torn by a kill, and is left out.
pub(crate) fn whole_lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.split_inclusive(|&byte| byte == b'\n').filter(|line| line.ends_with(b"\n"))
}

/// Whether a file's last line is torn, for a file too large to hold.
pub(crate) fn ends_mid_line(path: &Path) -> Result<bool> {
    let last_byte = || -> std::io::Result<u8> {
        let (mut file, mut last) = (File::open(path)?, [b'\n']);
        if file.metadata()?.len() > 0 {
            file.seek(SeekFrom::End(-1))?;
            file.read_exact(&mut last)?;
        }
        Ok(last[0])
    };
    Ok(last_byte().at("cannot open").in_file(path)? != b'\n')
}
