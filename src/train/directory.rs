//! A run directory: its lock, its config, and checkpoints that are whole at every moment.

use super::config::Settings;
use crate::error::{At, Result, bail};
use crate::policy::checkpoint::{BEST, Checkpoint, is_later};
use crate::storage::Replacement;
use std::fs::{self, File, TryLockError};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub(super) const CANNOT_WRITE: &str =
    "cannot write; the checkpoints so far are kept, so make room and continue with --resume";
pub(crate) const CONFIG: &str = "config.toml";
const LATEST: &str = "latest.ckpt";
const PREVIOUS: &str = "previous.ckpt";

pub(super) struct Directory {
    pub path: PathBuf,
    /// Whether the latest checkpoint is good enough to replace the previous one.
    latest_is_whole: AtomicBool,
    /// The lock on the directory. The system releases it however the process ends.
    _lock: File,
}

impl Directory {
    pub fn open(path: &Path, resume: bool) -> Result<Self> {
        let lock = fs::create_dir_all(path).and_then(|()| File::create(path.join(".lock")));
        let lock = lock.at("cannot write; give another --out").in_file(path)?;
        let name = path.display();
        match lock.try_lock() {
            Err(TryLockError::WouldBlock) => {
                bail!(
                    Usage,
                    "{name}: another trainer is running in it; stop that one, or give another --out"
                )
            }
            Err(TryLockError::Error(cause)) => tracing::warn!("{name}: cannot be locked: {cause}"),
            Ok(()) => {}
        }

        let parts = [CONFIG, super::metrics::FILE, LATEST, PREVIOUS, BEST];
        if !resume && parts.iter().any(|part| path.join(part).exists()) {
            bail!(
                Usage,
                "{name}: already holds a run; continue with --resume, or give another --out"
            );
        }
        Ok(Self { path: path.into(), latest_is_whole: false.into(), _lock: lock })
    }

    /// The newest checkpoint that is whole; None if the run has written none.
    pub fn newest(&mut self) -> Result<Option<Checkpoint>> {
        let mut damage = None;
        for name in [LATEST, PREVIOUS, BEST] {
            let path = self.path.join(name);
            match Checkpoint::read(&path).in_file(&path) {
                Ok(checkpoint) => {
                    if damage.is_some() {
                        tracing::warn!(
                            "a newer checkpoint is damaged; falling back to {}",
                            path.display()
                        );
                    }
                    self.latest_is_whole = (name == LATEST).into();
                    return Ok(Some(checkpoint));
                }
                Err(error) if is_later(&path) => return Err(error),
                Err(error) if path.exists() => damage = damage.or(Some(error)),
                Err(_) => {}
            }
        }
        damage.map_or(Ok(None), Err)
    }

    pub fn has_best(&self) -> bool {
        Checkpoint::read(&self.path.join(BEST)).is_ok()
    }

    pub fn write_config(&self, settings: &Settings) -> Result<()> {
        const MARK: &str = "# The resolved config of this run.";
        let path = self.path.join(CONFIG);
        if fs::read(&path).is_ok_and(|text| !text.starts_with(MARK.as_bytes())) {
            bail!(
                Usage,
                "{}: is not a run's own, and would be replaced; move it away",
                path.display()
            );
        }

        let base = self.path.canonicalize().in_file(&self.path)?;
        let settings = settings.clone().with_paths(|path| relative(path, &base));
        let text = format!("{MARK}\n{}", toml::to_string(&settings).at("the config")?);
        self.replace(CONFIG, text.as_bytes(), None)
    }

    pub fn write_best(&self, bytes: &[u8]) -> Result<()> {
        self.replace(BEST, bytes, None)
    }

    pub fn write_kept(&self, step: u64, bytes: &[u8]) -> Result<()> {
        self.replace(&format!("step-{step:06}.ckpt"), bytes, None)
    }

    pub fn write_latest(&self, bytes: &[u8]) -> Result<()> {
        self.replace(LATEST, bytes, self.latest_is_whole.load(Relaxed).then_some(PREVIOUS))?;
        self.latest_is_whole.store(true, Relaxed);
        Ok(())
    }

    fn replace(&self, name: &str, bytes: &[u8], keep_old_as: Option<&str>) -> Result<()> {
        let path = self.path.join(name);
        let older = keep_old_as.map(|older| self.path.join(older));
        let write = || {
            let draft = Replacement::new(&path, ".draft")?;
            draft.file().write_all(bytes)?;
            draft.commit(older.as_deref())
        };
        write().at(CANNOT_WRITE).in_file(&path)
    }
}

/// `path` as seen from `base`, so that a project can move with its runs. Both are absolute.
fn relative(path: &Path, base: &Path) -> PathBuf {
    let shared = path.components().zip(base.components()).take_while(|(a, b)| a == b).count();

    // A path that shares only the root with the run is not part of its project.
    if shared < 2 {
        return path.into();
    }
    pathdiff::diff_paths(path, base).unwrap_or(path.into())
}
