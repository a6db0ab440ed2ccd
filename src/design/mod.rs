//! Choosing routes, classes, idle slopes, offsets and gates so that every deadline is proved.
//!
//! A `search` moves one stream at a time to lower the worst ratio of bound to deadline. It is guided by an
//! estimate, which need not be safe. The result is written as a table, and that text is read and analysed
//! exactly as `deepfp analyze` would do it.
//!
//! ```
//! use deepfp::design::Design;
//! use deepfp::evaluate::Options;
//! use deepfp::formats::ReadOptions;
//!
//! let mut read = ReadOptions::default();
//! read.set("link_rate", "100Mbps")?;
//! let designed = Design::default().run("examples/plant.csv", &read, &Options::default(), |_| ())?;
//!
//! assert!(designed.before.as_ref().unwrap().worst_ratio > 1.0 && designed.is_fine());
//! # Ok::<(), deepfp::Error>(())
//! ```

mod chain;
mod copies;
mod estimate;

mod judge;
mod moves;
mod obstacles;
mod outcome;
mod problem;
mod routes;
mod schedule;
mod scheduled;
mod search;
mod trim;
mod written;

use crate::error::{At, ErrorKind, Result};
use crate::evaluate::Options;
use crate::formats::ReadOptions;
use crate::network::{CLASSES, Failure, MAX_ENTRIES};
use problem::{Layout, Problem};
use std::path::Path;
use written::Input;

pub use outcome::{Assessment, Change, CutOff, Designed, Obstacle};

/// What to choose, and for which network.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Design {
    /// Whether streams may take other routes. A stream that has no route, or has lost it, always gets one.
    pub routes: bool,
    /// Whether streams may take other classes.
    pub classes: bool,
    /// For each class, whether streams may be put into it.
    pub allowed_classes: [bool; CLASSES],
    /// Whether each port's shaped classes may get other idle slopes.
    pub slopes: bool,
    /// Whether the streams of the scheduled classes get offsets, and their ports gate control lists.
    pub gates: bool,
    /// For each class, whether its streams are scheduled. In a table with no classes, all streams are.
    pub scheduled_classes: [bool; CLASSES],
    /// The most entries that a chosen gate control list may have, from 2 to 1,024.
    pub max_gate_entries: usize,
    /// The links that are taken away, each as `A-B`, and the nodes.
    pub failures: Vec<String>,
    /// Whether to stop at meeting every requirement, and to move as few streams as possible for that.
    pub fewest_changes: bool,
    /// Multiplies the search's work, which is counted and not timed. With 0 there is no search. A stream
    /// with no route then gets a shortest one, and classes follow the order of the deadlines.
    pub effort: u32,
}

impl Default for Design {
    fn default() -> Self {
        Self {
            routes: true,
            classes: true,
            allowed_classes: [true; CLASSES],
            slopes: false,
            gates: false,
            scheduled_classes: std::array::from_fn(|class| class == CLASSES - 1),
            max_gate_entries: MAX_ENTRIES,
            failures: Vec::new(),
            fewest_changes: false,
            effort: 1,
        }
    }
}

impl Design {
    /// Allows only the classes of a list such as `2,4-6`.
    ///
    /// # Errors
    /// The text is not such a list.
    pub fn allow_classes(&mut self, list: &str) -> Result<()> {
        self.allowed_classes = crate::formats::parse_classes(list)?;
        Ok(())
    }

    /// Schedules the classes of a list such as `6,7`, if gates are chosen.
    ///
    /// # Errors
    /// The text is not such a list.
    pub fn schedule_classes(&mut self, list: &str) -> Result<()> {
        self.scheduled_classes = crate::formats::parse_classes(list)?;
        Ok(())
    }

    /// Designs the network in a file, which is a stream table or WoPANets XML. The result depends on the
    /// seed in `options`, and not on the number of jobs. If the interrupt is raised, the best design so far
    /// is returned. `observe` is called with the share of the search that is done.
    ///
    /// # Errors
    /// The table cannot be read, a failed link does not exist, or no choice makes a valid network.
    pub fn run(
        &self,
        streams: impl AsRef<Path>,
        read: &ReadOptions,
        options: &Options,
        observe: impl Fn(f64) + Sync,
    ) -> Result<Designed> {
        let path = streams.as_ref();
        let design =
            || self.design(&Input::open(path, self, read, options)?, None, options, &observe);
        design().in_file(path)
    }

    /// Runs [`Design::run`] once for each link between two switches, with that link also failed. After an
    /// interrupt the remaining links are left out.
    ///
    /// # Errors
    /// The same errors as [`Design::run`].
    pub fn run_each_failure(
        &self,
        streams: impl AsRef<Path>,
        read: &ReadOptions,
        options: &Options,
        observe: impl Fn(f64) + Sync,
    ) -> Result<Vec<Designed>> {
        let path = streams.as_ref();
        let input = Input::open(path, self, read, options).in_file(path)?;
        let whole = Problem::new(&input.table, self, None).in_file(path)?;
        let links = whole.links_between_switches();

        let mut designs = Vec::new();
        for (done, link) in links.iter().enumerate().take_while(|_| !options.interrupt.is_raised())
        {
            let observe = |share: f64| observe((done as f64 + share) / links.len() as f64);
            let designed = self.design(&input, Some(link), options, &observe);
            designs
                .push(designed.at(format_args!("without the link {}", link.name)).in_file(path)?);
        }
        Ok(designs)
    }

    /// `further` is a link that fails beside those of [`Design::failures`].
    fn design(
        &self,
        input: &Input,
        further: Option<&Failure>,
        options: &Options,
        observe: &(dyn Fn(f64) + Sync),
    ) -> Result<Designed> {
        let problem = Problem::new(&input.table, self, further)?;
        if problem.given.streams.iter().all(|stream| stream.paths.iter().all(Vec::is_empty)) {
            return input.written(&problem, &problem.given);
        }

        let (searched, found, obstacles) = if self.gates {
            let scheduled::Outcome { problem, found, obstacles } =
                scheduled::search(&problem, options, observe)?;
            (problem, found, obstacles)
        } else {
            (problem.clone(), chain::search(&problem, options, observe)?, Vec::new())
        };
        let layout =
            if self.slopes { trim::trimmed(&searched, found.layout) } else { found.layout };

        let mut designed = match input.written(&searched, &layout) {
            Err(cause) if further.is_some() && cause.kind() == ErrorKind::InvalidNetwork => {
                input.not_survived(&problem, &cause)?
            }
            written => written?,
        };
        if designed.after.misses > 0 || !designed.unscheduled.is_empty() {
            designed.remarks.extend(obstacles);
        }

        if input
            .before
            .as_ref()
            .is_some_and(|before| self.prefers_input(&problem, before, &designed))
        {
            designed =
                input.written(&problem, &Layout { slopes: Vec::new(), ..problem.given.clone() })?;
        }
        designed.moves = found.moves;
        designed.is_interrupted = options.interrupt.is_raised();
        Ok(designed)
    }

    /// The search uses a quicker method, so the input is kept if it is complete and turns out better.
    fn prefers_input(&self, problem: &Problem, before: &Assessment, designed: &Designed) -> bool {
        let after = &designed.after;
        let has_offsets = problem
            .flows
            .iter()
            .zip(&problem.is_scheduled)
            .all(|(flow, is_scheduled)| flow.offset.is_some() == *is_scheduled);
        let mut lists =
            problem.servers.iter().filter_map(|server| server.gates.as_ref()).peekable();
        let has_gates = lists.peek().is_some()
            && lists.all(|list| list.entries().len() <= self.max_gate_entries);
        let is_complete = problem.is_complete
            && problem.allows_given_classes()
            && (!self.gates || (has_offsets && has_gates));

        // Slopes are lowered at the cost of slack, so then a higher ratio is worse only if it is a miss.
        let is_better =
            before.worst_ratio < after.worst_ratio && (!self.slopes || after.misses > 0);
        is_complete
            && (is_better
                || (before.misses == 0
                    && (self.fewest_changes || !designed.unscheduled.is_empty())))
    }
}
