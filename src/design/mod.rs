//! Choosing routes, classes and idle slopes so that every deadline is proved.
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
mod failures;
mod judge;
mod moves;
mod obstacles;
mod outcome;
mod problem;
mod routes;
mod search;

use crate::analysis::Interrupt;
use crate::error::{At, Error, ErrorKind, Result, bail};
use crate::evaluate::Options;
use crate::formats::NetworkFile;
use crate::formats::ReadOptions;

use crate::formats::table::Table;
use crate::network::{CLASSES, PhysicalNetwork, Server};
use failures::Failure;
use problem::{Layout, Problem};
use std::path::Path;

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
    /// The links that are taken away, each as `A-B`.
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
            failures: Vec::new(),
            fewest_changes: false,
            effort: 1,
        }
    }
}

/// A stream table, with its analysis if it is complete.
struct Input {
    table: Table,
    name: String,
    before: Option<Assessment>,
    options: Options,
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
        let design = || self.design(&Input::open(path, read, options)?, None, options, &observe);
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
        let input = Input::open(path, read, options).in_file(path)?;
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

        let found = chain::search(&problem, options, observe)?;
        let mut designed = match input.written(&problem, &found.layout) {
            Err(cause) if further.is_some() && cause.kind() == ErrorKind::InvalidNetwork => {
                input.not_survived(&problem, &cause)?
            }
            written => written?,
        };

        // The search uses a quicker method, so the input is kept if it is complete and turns out better.
        let is_worse = |before: &Assessment| before.worst_ratio < designed.after.worst_ratio;
        if problem.is_complete
            && problem.allows_given_classes()
            && input.before.as_ref().is_some_and(|before| {
                is_worse(before) || (self.fewest_changes && before.misses == 0)
            })
        {
            designed =
                input.written(&problem, &Layout { slopes: Vec::new(), ..problem.given.clone() })?;
        }

        designed.moves = found.moves;
        designed.is_interrupted = options.interrupt.is_raised();
        Ok(designed)
    }
}

impl Input {
    fn open(path: &Path, read: &ReadOptions, options: &Options) -> Result<Self> {
        let table = Table::open(path, read)?;
        table.refuse_warnings()?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();

        // An interrupt ends the search, and not the analysis of what it has found.
        let options = Options { interrupt: Interrupt::default(), ..options.clone() };
        let before =
            table.plant.network_file(&name).ok().map(|file| Assessment::of(file, &options));
        Ok(Self { before: before.transpose()?, table, name, options })
    }

    /// A layout as tables, with the analysis of their text.
    fn written(&self, problem: &Problem, layout: &Layout) -> Result<Designed> {
        let plant = problem.plant_with(layout);
        let table = self.table.streams_csv(&plant);
        let links = (problem.design.slopes || self.table.is_converted)
            .then(|| self.table.links_csv(&plant));

        let file = self
            .table
            .reread(&table, links.as_deref())
            .and_then(|plant| plant.network_file(&self.name));
        let file = file.at("the best design that was found")?;
        check_same_devices(&plant, &file)?;

        let after = Assessment::of(file, &self.options)?;
        Ok(Designed {
            failures: problem.failures.iter().map(|failure| failure.name.clone()).collect(),
            remarks: problem.notes_on_copies(layout),
            changes: outcome::changes(problem, layout),
            cut_off: outcome::cut_off(problem, layout),
            obstacles: obstacles::in_the_way(&after),
            impossible: obstacles::impossible(problem, &after),
            warnings: self.table.plant.record.warnings.clone(),
            has_own_links: self.table.has_own_links(),
            before: self.before.clone(),
            after,
            table,
            links,
            moves: 0,
            is_interrupted: false,
        })
    }

    /// The result for a failure after which no valid network was found, as when a shaper overflows.
    fn not_survived(&self, problem: &Problem, cause: &Error) -> Result<Designed> {
        let mut nothing = problem.given.clone();
        nothing.streams.iter_mut().flat_map(|stream| &mut stream.paths).for_each(Vec::clear);

        let mut designed = self.written(problem, &nothing)?;
        designed.after.misses = std::mem::take(&mut designed.cut_off).len();
        designed.after.worst_ratio = f64::INFINITY;
        designed.remarks = vec![format!("The table has no rows, since none is valid: {cause}.")];
        Ok(designed)
    }
}

/// The written tables must describe the ports that the input describes. If they did not, a deadline
/// would be proved for other devices than the user has.
fn check_same_devices(designed: &PhysicalNetwork, written: &NetworkFile) -> Result<()> {
    let meant = designed.to_network("")?;
    let by_name = |servers: &[Server]| {
        let mut servers = servers.to_vec();
        servers.sort_by(|a, b| a.name.cmp(&b.name));

        // Slopes are rounded as text, and a shaper that no stream passes changes nothing.
        servers.iter_mut().for_each(|server| {
            server.idle_slopes = server.idle_slopes.map(|slope| slope.map(f64::round))
        });
        for class in (0..CLASSES)
            .filter(|&class| meant.flows().iter().all(|flow| usize::from(flow.priority) != class))
        {
            servers.iter_mut().for_each(|server| server.regulators[class] = false);
        }
        servers
    };

    let pairs = by_name(meant.servers()).into_iter().zip(by_name(written.network.servers()));
    if let Some((server, _)) = pairs.into_iter().find(|(meant, written)| meant != written) {
        bail!(
            Failed,
            "the designed table would describe port \"{}\" differently than the input does; give that port's settings as flags or in a table of links",
            server.name
        );
    }
    Ok(())
}
