//! Files that survive a kill. Whole files are replaced atomically, and a log's incomplete last line is
//! dropped.

use crate::error::{At, Result};
use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

/// A file's next content. The file itself is not touched until all of that is on the disk.
#[cfg(feature = "train")]
pub(crate) struct Replacement {
    path: PathBuf,
    file: tempfile::NamedTempFile,
}

#[cfg(feature = "train")]
impl Replacement {
    /// Creates a draft that is named after the file. Two writers of one file need different suffixes.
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
        self.file.persist(&self.path).map_err(|failure| failure.error)?;
        sync_folder_of(&self.path)
    }
}

/// A rename survives a power cut only once its folder is on the disk. Not every system can open or
/// sync a folder; there the rename is as safe as it can be made.
#[cfg(feature = "train")]
fn sync_folder_of(path: &Path) -> std::io::Result<()> {
    use std::io::ErrorKind;

    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    let Ok(folder) = File::open(folder.unwrap_or(Path::new("."))) else { return Ok(()) };

    let cannot = [ErrorKind::InvalidInput, ErrorKind::Unsupported, ErrorKind::PermissionDenied];
    folder
        .sync_all()
        .or_else(|cause| if cannot.contains(&cause.kind()) { Ok(()) } else { Err(cause) })
}

/// A file that only grows.
pub(crate) struct Log {
    path: PathBuf,
    pub file: File,
    /// What to tell the user when it cannot be written.
    fix: &'static str,
}

impl Log {
    pub fn open(path: &Path, fix: &'static str) -> Result<Self> {
        // Windows neither truncates nor locks through a handle that only appends. A pipe has no end
        // to seek, and needs none.
        let opened = File::options().create(true).write(true).truncate(false).open(path);
        let mut file = opened.at(fix).in_file(path)?;
        _ = file.seek(SeekFrom::End(0));
        Ok(Self { path: path.into(), file, fix })
    }

    /// Drops all but the first `length` bytes.
    pub fn keep(&mut self, length: u64) -> Result<()> {
        let cut = self.file.set_len(length).and_then(|()| self.file.seek(SeekFrom::End(0)));
        cut.map(drop).at(self.fix).in_file(&self.path)
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.file.write_all(bytes).at(self.fix).in_file(&self.path)
    }

    #[cfg(feature = "train")]
    pub fn sync(&self) -> Result<()> {
        self.file.sync_data().at(self.fix).in_file(&self.path)
    }
}

/// Each line with its line feed. A last line with none was torn by a kill, and is left out.
pub(crate) fn whole_lines(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    bytes.split_inclusive(|&byte| byte == b'\n').filter(|line| line.ends_with(b"\n"))
}

/// Whether the last line of a file's first `length` bytes is torn, for a file too large to hold.
pub(crate) fn ends_mid_line(path: &Path, length: u64) -> Result<bool> {
    let last_byte = || -> std::io::Result<u8> {
        let mut file = File::open(path)?;
        let mut last = [b'\n'];
        if length > 0 {
            file.seek(SeekFrom::Start(length - 1))?;
            file.read_exact(&mut last)?;
        }
        Ok(last[0])
    };
    Ok(last_byte().at("cannot open").in_file(path)? != b'\n')
}
