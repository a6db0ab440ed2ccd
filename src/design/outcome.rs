//! What a design is, and how it differs from the table that was given.

use super::judge::ratio;
use super::problem::{Layout, Problem};
use crate::error::Result;
use crate::evaluate::{Analysis, Options, PathBound, Request};
use crate::formats::NetworkFile;
use crate::network::{PortId, Stream};
use crate::review::Group;
use serde::Serialize;
use serde_json::json;

/// A stream table that has been designed.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Designed {
    /// The user's table as CSV, with each sink's path and class filled in, and any offset that was chosen.
    pub table: String,
    /// The table of links as CSV, if slopes or gates were chosen.
    pub links: Option<String>,
    /// The links and the nodes that were taken away.
    pub failures: Vec<String>,
    /// The table as it was given, with all its links. None if it could not be analysed, as when a
    /// stream has several shortest routes and no path.
    pub before: Option<Assessment>,
    /// The result of `deepfp analyze` on `table`.
    pub after: Assessment,
    /// Each sink whose route, class or offset is not the given one.
    pub changes: Vec<Change>,
    /// The sinks that the failures leave with no route. They are not in `table`.
    pub cut_off: Vec<CutOff>,
    /// The streams that were to be scheduled and found no slots. In `table` they have another class and no offset.
    pub unscheduled: Vec<String>,
    /// The redundant copies that `redundancy_group` names, with what their routes still share.
    pub groups: Vec<Group>,
    /// The paths that miss a requirement, the worst first.
    pub obstacles: Vec<Obstacle>,
    /// Reasons why no design at all can meet every requirement. Each is a proof.
    pub impossible: Vec<String>,
    /// What else the user should know, such as the streams that were taken for redundant copies.
    pub remarks: Vec<String>,
    /// The reader's warnings about the input.
    pub warnings: Vec<String>,
    /// The moves that were tried.
    pub moves: u64,
    /// Whether the search was cut short.
    pub is_interrupted: bool,
    /// Whether the links came with the streams, so that `table` needs that input as its links.
    pub has_own_links: bool,
}

/// A network with its bounds by `best`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Assessment {
    /// The network.
    pub file: NetworkFile,
    /// Its bounds.
    pub analysis: Analysis,
    /// The greatest bound/deadline, or jitter/`max_jitter`. It is infinite if a stream that is not
    /// best effort has no bound, and 0 if none has a requirement.
    pub worst_ratio: f64,
    /// The paths that miss a requirement or have no bound, and the ports whose buffer is too small.
    pub misses: usize,
}

/// A sink's route and class, as given and as designed.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Change {
    /// The stream's name.
    pub flow: String,
    /// The sink's name.
    pub sink: String,
    /// The class as given. It is 0 if the table had no classes.
    pub class_before: u8,
    /// The class that was chosen.
    pub class: u8,
    /// The nodes of the route as given. It is empty if there was no route.
    pub path_before: Vec<String>,
    /// The nodes of the route that was chosen.
    pub path: Vec<String>,
    /// The offset as given, in seconds.
    pub offset_before: Option<f64>,
    /// The offset that was chosen.
    pub offset: Option<f64>,
}

/// A sink that cannot be served.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct CutOff {
    /// The stream's name.
    pub flow: String,
    /// The sink's name.
    pub sink: String,
    /// Whether the stream is fixed, so that it may not go round the failure.
    pub is_fixed: bool,
}

/// A path that misses a requirement.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Obstacle {
    /// The stream's name.
    pub flow: String,
    /// The sink's name.
    pub sink: String,
    /// The ratio of its bound to its requirement. It is infinite if there is no bound.
    pub ratio: f64,
    /// The ports where it takes longest, with its seconds there by the frame analysis.
    pub ports: Vec<(String, f64)>,
    /// Why it has no bound.
    pub note: Option<String>,
}

impl Assessment {
    pub(super) fn of(file: NetworkFile, request: &Request, options: &Options) -> Result<Self> {
        let analysis = request.run(&file.network, &"best".parse()?, options, |_| ())?;
        let mut assessment = Self { file, analysis, worst_ratio: 0.0, misses: 0 };

        let paths = || assessment.analysis.paths.iter();
        let worst_ratio = paths().filter_map(|path| assessment.ratio(path)).fold(0.0, f64::max);
        let misses = paths().filter(|path| assessment.is_missed(path)).count();
        assessment.worst_ratio = worst_ratio;
        assessment.misses = misses
            + assessment
                .analysis
                .ports
                .iter()
                .filter(|port| port.fits_buffer == Some(false))
                .count();
        Ok(assessment)
    }

    /// The ratio of one of the paths. It is `None` if that path has a bound and no further requirement.
    pub fn ratio(&self, path: &PathBound) -> Option<f64> {
        let network = &self.file.network;
        let flow = network.flow(path.path);
        let lacks_a_bound = path.bound.is_infinite() && !flow.is_best_effort;
        ratio(flow, network.deadline(path.path), path.bound, path.least)
            .or(lacks_a_bound.then_some(f64::INFINITY))
    }

    pub(super) fn is_missed(&self, path: &PathBound) -> bool {
        [path.meets_deadline, path.meets_jitter].contains(&Some(false))
            || self.ratio(path) == Some(f64::INFINITY)
    }
}

impl Designed {
    /// Whether every stream reaches its sinks, and is proved to meet its requirements. With no failure, the
    /// copies of each `redundancy_group` must also be disjoint.
    pub fn is_fine(&self) -> bool {
        let keeps_redundancy =
            !self.failures.is_empty() || self.groups.iter().all(|group| group.is_disjoint);
        self.after.misses == 0
            && self.cut_off.is_empty()
            && self.unscheduled.is_empty()
            && keeps_redundancy
    }

    /// The number of streams among the changes.
    pub fn streams_changed(&self) -> usize {
        self.changes.chunk_by(|a, b| a.flow == b.flow).count()
    }

    /// The design as JSON, as `deepfp design --format json` prints it.
    pub fn to_json(&self) -> String {
        self.to_value().to_string()
    }

    pub(crate) fn to_value(&self) -> serde_json::Value {
        let rows = self.after.analysis.rows(&self.after.file);
        json!({
            "format_version": rows.format_version,
            "network": rows.network,
            "failures": self.failures,
            "is_fine": self.is_fine(),
            "worst_ratio_before": self.before.as_ref().map(|before| before.worst_ratio),
            "worst_ratio": self.after.worst_ratio,
            "misses_before": self.before.as_ref().map(|before| before.misses),
            "misses": self.after.misses,
            "changes": self.changes,
            "cut_off": self.cut_off,
            "unscheduled": self.unscheduled,
            "redundancy": self.groups,
            "obstacles": self.obstacles,
            "impossible": self.impossible,
            "remarks": self.remarks,
            "unread": rows.unread,
            "moves": self.moves,
            "is_interrupted": self.is_interrupted,
            "warnings": self.warnings,
            "notes": rows.notes,
            "flows": rows.flows,
            "ports": rows.ports,
        })
    }
}

/// Each stream's place with each of its sinks' places.
fn sinks(layout: &Layout) -> impl Iterator<Item = (usize, usize)> {
    let streams = layout.streams.iter().enumerate();
    streams
        .flat_map(|(stream, placement)| (0..placement.paths.len()).map(move |sink| (stream, sink)))
}

fn names(problem: &Problem, stream: usize, sink: usize) -> (String, String) {
    let stream = &problem.plant.streams[stream];
    (stream.flow.name.clone(), problem.plant.topology.name(stream.branches[sink].sink).into())
}

/// `given` has the streams as the table gives them.
pub(super) fn changes(problem: &Problem, layout: &Layout, given: &[Stream]) -> Vec<Change> {
    let nodes = |path: &[usize]| {
        let ports: Vec<PortId> = path.iter().copied().map(PortId).collect();
        problem.plant.topology.names_along(&ports).into_iter().map(String::from).collect()
    };

    let mut changes = Vec::new();
    for (stream, sink) in sinks(layout) {
        let before = &problem.written[stream];
        let after = &layout.streams[stream];
        let offset_before = given[stream].flow.offset;
        let offset = problem.flows[stream].offset;
        let is_changed = offset != offset_before
            || before.class != after.class
            || before.paths[sink] != after.paths[sink];
        if is_changed && !after.paths[sink].is_empty() {
            let path_before = nodes(&before.paths[sink]);
            let path = nodes(&after.paths[sink]);
            let (flow, sink) = names(problem, stream, sink);
            changes.push(Change {
                flow,
                sink,
                class_before: before.class,
                class: after.class,
                path_before,
                path,
                offset_before,
                offset,
            });
        }
    }
    changes
}

pub(super) fn unscheduled(problem: &Problem) -> Vec<String> {
    let is_left_out = |&stream: &usize| {
        problem.is_scheduled[stream]
            && problem.flows[stream].offset.is_none()
            && problem.is_served(stream)
    };
    (0..problem.flows.len())
        .filter(is_left_out)
        .map(|stream| problem.flows[stream].name.clone())
        .collect()
}

pub(super) fn cut_off(problem: &Problem, layout: &Layout) -> Vec<CutOff> {
    let lost =
        sinks(layout).filter(|&(stream, sink)| layout.streams[stream].paths[sink].is_empty());
    let describe = |(stream, sink)| {
        let (flow, sink) = names(problem, stream, sink);
        CutOff { flow, sink, is_fixed: problem.plant.streams[stream].is_fixed }
    };
    lost.map(describe).collect()
}
