//! What there is to choose: the plant without its failed links, and where a stream may go.

use super::Design;
use super::estimate::Placement;

use super::routes::Router;
use crate::error::{Result, bail};
use crate::formats::table::Table;
use crate::network::{
    CLASSES, Failure, Flow, MAX_ENTRIES, PhysicalNetwork, PortId, Scheduler, Server, Stream,
    Topology,
};

/// One choice of everything.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Layout {
    pub streams: Vec<Placement>,
    /// For each port, its idle slopes. Empty where those are not chosen.
    pub slopes: Vec<[Option<f64>; CLASSES]>,
}

#[derive(Clone)]
pub(super) struct Problem<'a> {
    pub design: &'a Design,
    pub plant: PhysicalNetwork,
    /// One for each of the topology's ports.
    pub servers: Vec<Server>,
    pub flows: Vec<Flow>,
    pub router: Router,
    pub failures: Vec<Failure>,
    /// The classes that streams may be put into, ascending.
    pub classes: Vec<u8>,
    /// A bit for each class whose streams have offsets, or are to get them. No other stream may join such a class.
    pub scheduled_mask: u8,
    pub is_scheduled: Vec<bool>,
    /// The lowest class that is not scheduled and lies above best effort.
    pub spare_class: Option<u8>,
    /// The time at which chosen gate control lists start, if the user has given one.
    pub base_time: Option<u64>,
    /// For each stream, its redundant copies.
    pub copies: Vec<Vec<usize>>,
    /// The layout as the table gives it. A sink with no path gets its shortest route if that is unique, and
    /// otherwise none.
    pub written: Vec<Placement>,
    /// The written layout, with a shortest route wherever one is missing or has failed.
    pub given: Layout,
    /// Whether the given layout could be completed without any choice.
    pub is_complete: bool,
}

impl<'a> Problem<'a> {
    pub fn new(table: &Table, design: &'a Design, further: Option<&Failure>) -> Result<Self> {
        let scheduled_mask = scheduled_classes(table, design)?;
        let classes = usable_classes(table, design, scheduled_mask)?;

        // Streams with no classes are served before best effort, so they start in a class that is too.
        let has_offsets = table.plant.streams.iter().any(|stream| stream.flow.offset.is_some());
        let first_class = if design.gates {
            Some(scheduled_mask.ilog2() as u8)
        } else {
            (design.classes && !has_offsets).then_some(classes[0])
        };
        let mut plant = table.plant.whole_network(first_class)?;
        if design.gates && table.plant.clock_precision.is_none() {
            plant
                .servers
                .iter_mut()
                .flatten()
                .for_each(|server| server.clock_precision = Some(0.0));
        }
        let is_scheduled = |stream: &Stream| {
            stream.flow.offset.is_some()
                || (design.gates && scheduled_mask >> stream.flow.priority & 1 == 1)
        };

        if plant.streams.is_empty() {
            bail!(
                Usage,
                "it has no stream, so there is nothing to design; check that it is the right file"
            );
        }

        let is_spare = |&class: &u8| {
            let is_below =
                |stream: &Stream| !stream.flow.is_best_effort || stream.flow.priority < class;
            scheduled_mask >> class & 1 == 0
                && table.plant.can_bound(class)
                && plant.streams.iter().all(is_below)
        };
        let servers: Vec<Server> = plant.servers.iter().flatten().cloned().collect();
        if design.slopes && servers.iter().all(|server| server.idle_slopes == [None; CLASSES]) {
            bail!(
                Usage,
                "no class has a credit-based shaper whose slope could be chosen; name each with --idle-slope, such as 6=20%"
            );
        }

        let named = design.failures.iter().map(|name| Failure::named(&plant.topology, name));
        let failures: Vec<Failure> =
            further.cloned().map(Ok).into_iter().chain(named).collect::<Result<_>>()?;
        let mut has_failed = vec![false; servers.len()];
        failures
            .iter()
            .flat_map(|failure| &failure.ports)
            .for_each(|port| has_failed[port.0] = true);

        let written: Vec<Placement> =
            plant.streams.iter().map(|stream| as_written(&plant.topology, stream)).collect();
        let mut problem = Self {
            design,
            flows: plant.streams.iter().map(|stream| stream.flow.clone()).collect(),
            router: Router::new(&plant.topology, &plant.streams, has_failed),
            failures,
            classes,
            scheduled_mask,
            is_scheduled: plant.streams.iter().map(is_scheduled).collect(),
            spare_class: (0..CLASSES as u8).find(is_spare),
            base_time: table.plant.options.base_time,
            copies: super::copies::find(&plant, &written),
            written,
            given: Layout { streams: Vec::new(), slopes: Vec::new() },
            is_complete: true,
            servers,
            plant,
        };
        problem.complete()?;
        problem.separate_copies();
        Ok(problem)
    }

    fn complete(&mut self) -> Result<()> {
        for (at, (stream, written)) in self.plant.streams.iter().zip(&self.written).enumerate() {
            let mut placement = written.clone();
            for path in placement.paths.iter_mut().filter(|path| self.router.has_failed(path)) {
                path.clear();
            }

            for sink in 0..placement.paths.len() {
                let is_pinned = stream.is_fixed || stream.has_two_ways();
                let may_be_routed = !is_pinned || written.paths[sink].is_empty();
                if placement.paths[sink].is_empty() && may_be_routed && !self.copies[at].is_empty()
                {
                    let apart = self.router.without(
                        &self.plant.topology,
                        stream,
                        &self.ports_of_copies(at),
                    );
                    apart.add_shortest(stream, &mut placement.paths, sink);
                }
                if placement.paths[sink].is_empty() && may_be_routed {
                    self.router.add_shortest(stream, &mut placement.paths, sink);
                }
                if placement.paths[sink].is_empty() && self.failures.is_empty() {
                    bail!(
                        InvalidNetwork,
                        "{}: no links lead stream \"{}\" to \"{}\"; add them to the table of --links, or write its path",
                        stream.place,
                        stream.flow.name,
                        self.plant.topology.name(stream.branches[sink].sink)
                    );
                }
            }
            self.is_complete &= placement == *written;
            self.given.streams.push(placement);
        }

        if self.design.slopes {
            self.given.slopes = self.servers.iter().map(|server| server.idle_slopes).collect();
        }
        Ok(())
    }

    /// The cables between two switches, each listed once.
    pub fn links_between_switches(&self) -> Vec<Failure> {
        let topology = &self.plant.topology;
        let is_wanted = |cable: &Failure| {
            let port = topology.ports[cable.ports[0].0];
            [port.from, port.to].iter().all(|node| topology.nodes[node.0].is_switch)
                && !self.router.has_failed(&[cable.ports[0].0])
        };
        Failure::of_each_cable(topology).filter(is_wanted).collect()
    }

    /// Whether a stream reaches any of its sinks.
    pub fn is_served(&self, stream: usize) -> bool {
        self.given.streams[stream].paths.iter().any(|path| !path.is_empty())
    }

    pub fn keeps_offset(&self, stream: usize) -> bool {
        self.flows[stream].offset.is_some()
            && (self.plant.streams[stream].is_fixed || self.design.fewest_changes)
    }

    /// Whether the search may reroute a stream. The route of a scheduled stream is chosen with its offset.
    pub fn may_reroute(&self, stream: usize) -> bool {
        !self.is_scheduled[stream] && self.has_free_route(stream)
    }

    pub fn has_free_route(&self, stream: usize) -> bool {
        let has_its_own = self.written[stream] == self.given.streams[stream];
        let is_free = self.design.routes || !has_its_own;
        let stream = &self.plant.streams[stream];
        is_free && !(stream.is_fixed && has_its_own) && !stream.has_two_ways()
    }

    /// Whether each stream that may change its class is in an allowed one already.
    pub fn allows_given_classes(&self) -> bool {
        let mut streams = (0..self.flows.len()).filter(|&stream| self.may_reclass(stream));
        streams.all(|stream| self.classes.contains(&self.given.streams[stream].class))
    }

    /// Best effort keeps its class: above any other stream it would leave that unbounded.
    pub fn may_reclass(&self, stream: usize) -> bool {
        let has_classes = self.servers[0].scheduler == Scheduler::Priority;
        has_classes
            && self.design.classes
            && !self.plant.streams[stream].is_fixed
            && !self.flows[stream].is_best_effort
            && !self.is_scheduled[stream]
    }

    /// Whether the gates, the regulators and the stream's own type let it go there.
    pub fn allows(&self, stream: usize, placement: &Placement) -> bool {
        let class = placement.class;
        let crossed = || placement.paths.iter().flatten().map(|&port| &self.servers[port]);
        let crosses_a_switch = placement.paths.iter().any(|path| path.len() > 1);
        let shaper = self.plant.streams[stream].shaper;

        let feeds_a_regulator_well = |path: &Vec<usize>| {
            let regulates = |at: usize| self.servers[path[at]].regulates(class);
            let is_at_its_source = |at: usize| at == 0 && self.servers[path[0]].variation() == 0.0;
            (1..path.len())
                .all(|at| !regulates(at) || regulates(at - 1) || is_at_its_source(at - 1))
        };
        (!self.may_reclass(stream) || self.classes.contains(&class))
            && shaper.is_none_or(|shaper| shaper.is_met(class, crossed(), crosses_a_switch))
            && crossed().all(|server| passes_gate(server, class, self.flows[stream].frame()))
            && placement.paths.iter().all(feeds_a_regulator_well)
    }

    /// As [`Self::plant_with`], without the shapers that no stream uses.
    pub fn deployable(&self, layout: &Layout) -> PhysicalNetwork {
        let mut is_used = vec![[false; CLASSES]; self.servers.len()];
        for placement in &layout.streams {
            placement
                .paths
                .iter()
                .flatten()
                .for_each(|&port| is_used[port][usize::from(placement.class)] = true);
        }

        let mut plant = self.plant_with(layout);
        for (server, is_used) in plant.servers.iter_mut().flatten().zip(is_used) {
            server.idle_slopes =
                std::array::from_fn(|class| server.idle_slopes[class].filter(|_| is_used[class]));
        }
        plant
    }

    /// The plant with a layout in place. A sink that is cut off has no path.
    pub fn plant_with(&self, layout: &Layout) -> PhysicalNetwork {
        let mut plant = self.plant.clone();
        for (stream, placement) in plant.streams.iter_mut().zip(&layout.streams) {
            stream.flow.priority = placement.class;
            for (branch, path) in stream.branches.iter_mut().zip(&placement.paths) {
                branch.path =
                    (!path.is_empty()).then(|| path.iter().copied().map(PortId).collect());
            }
        }
        for (server, &slopes) in plant.servers.iter_mut().flatten().zip(&layout.slopes) {
            server.idle_slopes = slopes;
        }
        plant
    }
}

/// A bit for each class that has streams with offsets, or whose gates are chosen.
fn scheduled_classes(table: &Table, design: &Design) -> Result<u8> {
    let plant = &table.plant;
    let with_offsets =
        plant.streams.iter().filter(|stream| stream.flow.offset.is_some() && plant.has_classes);
    let mut mask = with_offsets.fold(0, |mask, stream| mask | 1 << stream.flow.priority);
    if !design.gates {
        return Ok(mask);
    }

    if plant.clock_precision.is_none() && !table.is_of_tsnkit {
        bail!(
            Usage,
            "--choose gates needs synchronised clocks; say by how much they can differ, as in --clock-precision 100ns"
        );
    }
    if !(2..=MAX_ENTRIES).contains(&design.max_gate_entries) {
        bail!(
            Usage,
            "--max-gate-entries is {}; give 2 to 1,024, as the other classes need an entry too",
            design.max_gate_entries
        );
    }

    // A class that no stream is in stays free for the others.
    let is_wanted = |&class: &u8| design.scheduled_classes[usize::from(class)];
    let is_used = |&class: &u8| {
        !plant.has_classes || plant.streams.iter().any(|stream| stream.flow.priority == class)
    };
    let wanted = (0..CLASSES as u8).rev().filter(is_wanted).filter(is_used);
    for class in wanted.take(if plant.has_classes { CLASSES } else { 1 }) {
        if !plant.can_bound(class) {
            bail!(
                Usage,
                "class {class} does not lie above best effort, or has no PCP, so it cannot be scheduled; name others with --scheduled"
            );
        }
        mask |= 1 << class;
    }
    if mask == 0 {
        bail!(
            Usage,
            "no stream is in a scheduled class, so there are no gates to choose; name the classes with --scheduled"
        );
    }
    Ok(mask)
}

/// The allowed classes that lie above unlisted best effort, and that the table's PCPs can name.
fn usable_classes(table: &Table, design: &Design, scheduled_mask: u8) -> Result<Vec<u8>> {
    let is_scheduled = |stream: &Stream| scheduled_mask >> stream.flow.priority & 1 == 1;
    if !design.classes || (table.plant.has_classes && table.plant.streams.iter().all(is_scheduled))
    {
        return Ok((0..CLASSES as u8).collect());
    }

    let is_usable = |&class: &u8| {
        design.allowed_classes[usize::from(class)]
            && table.plant.can_bound(class)
            && scheduled_mask >> class & 1 == 0
    };
    let classes: Vec<u8> = (0..CLASSES as u8).filter(is_usable).collect();
    if classes.is_empty() {
        bail!(
            Usage,
            "none of the allowed classes lies above best effort, has a PCP and is free of scheduled streams; allow higher ones with --classes"
        );
    }
    Ok(classes)
}

/// Whether a frame fits an opening of its class's gate. That gate must also be either disjoint from or equal
/// to the gate of each shaped class.
fn passes_gate(server: &Server, class: u8, frame: f64) -> bool {
    let Some(gates) = server.discipline(class).gates() else { return true };
    let fits = gates
        .openings(class)
        .is_none_or(|openings| openings.iter().any(|opening| opening.fits(frame, server.rate)));

    let mut shaped =
        (0..CLASSES as u8).filter(|&other| server.discipline(other).idle_slope().is_some());
    fits && !shaped.any(|other| gates.overlap_in_part(class, other))
}

fn as_written(topology: &Topology, stream: &Stream) -> Placement {
    let needs_a_search = stream.branches.iter().any(|branch| branch.path.is_none());
    let reached = if needs_a_search { topology.reach_from(stream.source) } else { Vec::new() };

    let mut paths = Vec::new();
    for branch in &stream.branches {
        let is_unique = || reached[branch.sink.0].is_some_and(|way| !way.is_tied);
        let path = branch
            .path
            .clone()
            .or_else(|| is_unique().then(|| topology.way_to(&reached, branch.sink)));
        paths.push(path.unwrap_or_default().iter().map(|port| port.0).collect());
    }
    Placement { class: stream.flow.priority, paths }
}
