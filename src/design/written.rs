//! A layout as tables, and the analysis of their text.

use super::Design;
use super::obstacles;
use super::outcome::{self, Assessment, Designed};
use super::problem::{Layout, Problem};
use crate::analysis::Interrupt;
use crate::error::{At, Error, Result, bail};
use crate::evaluate::{Options, Request};
use crate::formats::table::Table;
use crate::formats::{NetworkFile, ReadOptions};
use crate::network::{CLASSES, Network, PhysicalNetwork, Server, ServerId};
use crate::review::groups;
use std::path::Path;

/// A stream table, with its analysis if it is complete.
pub(super) struct Input {
    pub table: Table,
    name: String,
    pub before: Option<Assessment>,
    options: Options,
}

impl Input {
    pub fn open(
        path: &Path,
        design: &Design,
        read: &ReadOptions,
        options: &Options,
    ) -> Result<Self> {
        let table = Table::open(path, read)?;
        table.refuse_warnings()?;
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();

        // An interrupt ends the search, and not the analysis of what it has found.
        let options = Options { interrupt: Interrupt::default(), ..options.clone() };
        // Streams that are about to be scheduled often miss by far, and `tight` would spend long on them.
        let request = Request { retry_with_tight: !design.gates, ..Request::default() };
        let before = table
            .plant
            .network_file(&name)
            .ok()
            .map(|file| Assessment::of(file, &request, &options));
        Ok(Self { before: before.transpose()?, table, name, options })
    }

    /// A layout as tables, with the analysis of their text.
    pub fn written(&self, problem: &Problem, layout: &Layout) -> Result<Designed> {
        let plant = problem.deployable(layout);
        let table = self.table.streams_csv(&plant);
        let links = (problem.design.slopes || problem.design.gates || self.table.is_converted)
            .then(|| self.table.links_csv(&plant));

        let file = self
            .table
            .reread(&table, links.as_deref())
            .and_then(|plant| plant.network_file(&self.name));
        let file = file.at("the best design that was found")?;
        check_same_devices(&plant, &file)?;

        let after = Assessment::of(file, &Request::default(), &self.options)?;
        Ok(Designed {
            failures: problem.failures.iter().map(|failure| failure.name.clone()).collect(),
            remarks: problem.notes_on_copies(layout),
            groups: groups(&after.file, &after.analysis),
            changes: outcome::changes(problem, layout, &self.table.plant.streams),
            cut_off: outcome::cut_off(problem, layout),
            unscheduled: outcome::unscheduled(problem),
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
    pub fn not_survived(&self, problem: &Problem, cause: &Error) -> Result<Designed> {
        let mut nothing = problem.given.clone();
        nothing.streams.iter_mut().flat_map(|stream| &mut stream.paths).for_each(Vec::clear);

        let mut designed = self.written(problem, &nothing)?;
        designed.after.misses = std::mem::take(&mut designed.cut_off).len();
        designed.after.worst_ratio = f64::INFINITY;
        designed.remarks = vec![format!("The table has no rows, since none is valid: {cause}.")];
        Ok(designed)
    }
}

/// The ports by name, without what has no effect. That is any shaper that no stream passes, and the rounding of
/// slopes as text.
fn in_effect(network: &Network) -> Vec<Server> {
    let port = |id: ServerId| {
        let mut server = network.server(id).clone();
        for class in 0..CLASSES {
            let is_used =
                network.port(id).queues.iter().any(|queue| usize::from(queue.class) == class);
            server.idle_slopes[class] =
                server.idle_slopes[class].filter(|_| is_used).map(f64::round);
            server.regulators[class] &= is_used;
        }
        Server { base_time: server.base_time.filter(|&time| time > 0), ..server }
    };

    let mut servers: Vec<Server> = network.server_ids().map(port).collect();
    servers.sort_by(|a, b| a.name.cmp(&b.name));
    servers
}

/// The written tables must describe the ports that the input describes. If they did not, a deadline
/// would be proved for other devices than the user has.
fn check_same_devices(designed: &PhysicalNetwork, written: &NetworkFile) -> Result<()> {
    let meant = designed.to_network("")?;
    let pairs = in_effect(&meant).into_iter().zip(in_effect(&written.network));
    if let Some((server, _)) = pairs.into_iter().find(|(meant, written)| meant != written) {
        bail!(
            Failed,
            "the designed table would describe port \"{}\" differently than the input does; give that port's settings as flags or in a table of links",
            server.name
        );
    }
    Ok(())
}
