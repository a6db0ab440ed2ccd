//! What a reviewer asks about a network, beyond its bounds: what a failure cuts off, whether redundant copies
//! are disjoint, what has changed since an earlier result, and how much more traffic fits.
//!
//! ```
//! use deepfp::evaluate::Options;
//! use deepfp::formats::{ReadOptions, read_network_with};
//! use deepfp::review::Review;
//!
//! let mut read = ReadOptions::default();
//! read.set("links", "examples/redundant-links.csv")?;
//! let file = read_network_with("examples/redundant.csv", &read)?;
//!
//! let mut review = Review::default();
//! review.failures.push("A1".into());
//! let reviewed = review.run(file, &"best".parse()?, &Options::default(), |_| ())?;
//!
//! assert!(reviewed.is_fine() && !reviewed.losses.unwrap().lose_one_copy.is_empty());
//! # Ok::<(), deepfp::Error>(())
//! ```

mod changes;
mod failures;
mod headroom;
mod redundancy;

use crate::error::Result;
use crate::evaluate::{Analysis, Method, Options, Progress, Request};
use crate::formats::NetworkFile;
use crate::methods::rows::Rows;
use serde::Serialize;

pub use changes::{BoundChange, Changes, Earlier, PathName};
pub use failures::{Losses, without_failed};
pub use headroom::Headroom;
pub use redundancy::Group;
pub(crate) use redundancy::groups;

/// What to find out about a network. By default that is its bounds and its redundant copies.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Review {
    /// The paths to bound, and the evidence to collect. Its `flows` are also the only ones that `headroom` lets grow.
    pub request: Request,
    /// The links, each as `A-B`, and the nodes that have failed. No route changes.
    pub failures: Vec<String>,
    /// Whether to list what the failure of each link and each switch would cut off.
    pub each_failure: bool,
    /// An earlier result to compare with.
    pub against: Option<Earlier>,
    /// Whether to find how much more often the streams could be sent.
    pub headroom: bool,
    /// The command or the call to record in the result.
    pub command: Option<String>,
}

/// The answers to a [`Review`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Reviewed {
    /// The network that was analysed, without what has failed.
    pub file: NetworkFile,
    /// The bounds of the paths that still reach their sinks.
    pub analysis: Analysis,
    /// The copies of each `redundancy_group`, for each of their sinks.
    pub groups: Vec<Group>,
    /// What the failures cut off, if there are any.
    pub losses: Option<Losses>,
    /// What each further failure would cut off, if that was asked for.
    pub each_failure: Option<Vec<Losses>>,
    /// The differences from the earlier result, if one was given.
    pub changes: Option<Changes>,
    /// The room for growth, if that was asked for.
    pub headroom: Option<Headroom>,
    pub(crate) command: Option<String>,
}

/// All that `analyze --format json` prints.
#[derive(Serialize)]
pub(crate) struct Report<'a> {
    #[serde(flatten)]
    rows: Rows<'a>,
    is_fine: bool,
    redundancy: &'a [Group],
    #[serde(skip_serializing_if = "Option::is_none")]
    failure: Option<&'a Losses>,
    #[serde(skip_serializing_if = "Option::is_none")]
    each_failure: Option<&'a [Losses]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    single_points_of_failure: Option<Vec<&'a str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    against: Option<&'a Changes>,
    #[serde(flatten)]
    headroom: Option<&'a Headroom>,
}

impl Review {
    /// Bounds a network, and answers the questions. `observe` follows the bounds and the witnesses.
    ///
    /// # Errors
    /// The errors of [`Request::run`]. It is also an error if a failure names no link or node of the network.
    pub fn run(
        &self,
        file: NetworkFile,
        method: &Method,
        options: &Options,
        observe: impl FnMut(Progress) + Send,
    ) -> Result<Reviewed> {
        self.request.paths(&file.network)?;
        let failed = failures::named(&file, &self.failures)?;
        let losses = (!failed.is_empty()).then(|| failures::losses(&file, &failed)).transpose()?;
        let each_failure = self.each_failure.then(|| failures::each(&file, &failed)).transpose()?;

        // A stream that was asked about may have lost its first link.
        let file = failures::without(file, &failed)?;
        let mut request = self.request.clone();
        request.flows.retain(|name| file.network.flows().iter().any(|flow| flow.name == *name));
        let analysis = request.run(&file.network, method, options, observe)?;

        Ok(Reviewed {
            groups: groups(&file, &analysis),
            changes: self
                .against
                .as_ref()
                .map(|earlier| earlier.compared_with(&file.network, &analysis, &request.flows)),
            headroom: self
                .headroom
                .then(|| headroom::find(&file.network, &request, method, options))
                .transpose()?,
            command: self.command.clone(),
            losses,
            each_failure,
            analysis,
            file,
        })
    }
}

impl Reviewed {
    /// Whether every requirement is proved, redundant copies are disjoint, and no failure that was asked about
    /// leaves a sink with no copy of a stream.
    pub fn is_fine(&self) -> bool {
        let mut failures = self.losses.iter().chain(self.each_failure.iter().flatten());
        self.analysis.is_fine(&self.file.network)
            && self.groups.iter().all(|group| group.is_disjoint)
            && failures.all(|losses| losses.lose_all.is_empty())
    }

    /// The links and switches whose failure leaves some sink with no copy. `None` unless each failure was tried.
    pub fn single_points_of_failure(&self) -> Option<Vec<&str>> {
        let fatal = self.each_failure.as_ref()?.iter().filter(|losses| !losses.lose_all.is_empty());
        Some(fatal.map(|losses| losses.failed[0].as_str()).collect())
    }

    /// The results as `deepfp analyze --format json` prints them.
    pub fn to_json(&self) -> String {
        serde_json::to_string(&self.report()).expect("a report has only text keys")
    }

    pub(crate) fn report(&self) -> Report<'_> {
        let mut rows = self.analysis.rows(&self.file);
        rows.evidence.command = self.command.as_deref();
        Report {
            rows,
            is_fine: self.is_fine(),
            redundancy: &self.groups,
            failure: self.losses.as_ref(),
            each_failure: self.each_failure.as_deref(),
            single_points_of_failure: self.single_points_of_failure(),
            against: self.changes.as_ref(),
            headroom: self.headroom.as_ref(),
        }
    }
}
