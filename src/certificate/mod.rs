//! Certificates, and their checker.
//!
//! The checker works in exact rational arithmetic. It uses no solver, no policy and none of the
//! analysis code; `docs/certificates.md` gives the argument for each of its rules.

mod arrival;
mod bursts;
mod check;
mod exact;
mod facts;
pub(crate) mod format;
mod gates;
mod guarantee;
mod hops;
mod legacy;
mod path;
mod path_arrivals;
mod path_format;
mod path_rows;
mod ports;
mod schedule;
mod tandem;
mod traffic;
mod tree;
mod tree_classes;
mod tree_format;
mod tree_rows;
mod windows;

use crate::error::{At, Result, bail};
use crate::formats::text::read_text;
use crate::network::Network;
use std::path::Path;

pub use format::Certificate;

const MAX_BYTES: u64 = 1 << 30;

/// What a valid certificate proves.
#[derive(Debug, Clone, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Verdict {
    /// The number of bounds that are proved.
    pub checked: usize,
    /// The flow and sink of each proved bound that is above its deadline.
    pub missed: Vec<(String, String)>,
    /// The flow and sink of each proved bound that exceeds its least delay by more than the flow's limit on
    /// jitter.
    pub missed_jitter: Vec<(String, String)>,
    /// The flow and sink of each bound that is listed with no derivation, and so is not checked.
    pub not_covered: Vec<(String, String)>,
    /// The number of best-effort paths with no requirement, which need no bound.
    pub best_effort: usize,
    /// The number of paths that the certificate does not list.
    pub unlisted: usize,
}

impl Certificate {
    /// Reads a certificate file.
    ///
    /// # Errors
    /// The file is not a complete certificate, or has a later format.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::parse(&read_text(path, MAX_BYTES)?).in_file(path)
    }

    /// Reads a certificate from JSON text.
    ///
    /// # Errors
    /// The same errors as [`Certificate::read`].
    pub fn parse(text: &str) -> Result<Self> {
        #[derive(serde::Deserialize)]
        struct Header {
            format: String,
            version: u32,
        }
        let fix = "not a whole certificate; write one with `deepfp analyze --certificate`";
        let header: Header = serde_json::from_str(text).at(fix)?;
        if header.format != format::FORMAT || header.version == 0 {
            bail!(Syntax, "{fix}");
        }
        if header.version > format::VERSION {
            bail!(
                Unsupported,
                "the certificate has the later format {}; upgrade deepfp",
                header.version
            );
        }
        serde_json::from_str(text).at(fix)
    }

    /// The certificate as JSON text.
    pub fn to_json(&self) -> String {
        serde_json::to_string(self).expect("a certificate has only text keys")
    }

    /// Rechecks every step against the network.
    ///
    /// # Errors
    /// A step does not hold, or no bound at all is proved.
    pub fn verify(&self, network: &Network) -> Result<Verdict> {
        let verdict = self.check(network)?;
        if verdict.checked == 0 {
            bail!(
                Rejected,
                "it proves no bound; analyze the network with a method that certificates cover"
            );
        }
        Ok(verdict)
    }

    /// Like [`Certificate::verify`], but a certificate that proves nothing gets a verdict that says so, and
    /// not an error.
    ///
    /// # Errors
    /// The first step that does not hold.
    pub fn check(&self, network: &Network) -> Result<Verdict> {
        check::check(self, network)
    }
}
