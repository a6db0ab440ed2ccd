//! Seeded random Ethernet networks, for the attacker.

use deepfp::network::{
    Flow, GateEntry, GateList, Network, Periodic, Route, Scheduler, Server, ServerId,
};
use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use std::collections::HashMap;

/// What a drawn network has beside mixed speeds, both kinds of switching, multicast and jitter.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Fifo,
    Classes,
    Credits,
    /// With classes or credits in two networks of three.
    Ring,
    /// Any of those, with latencies that vary, best effort, and flows that start at a switch.
    Switches,
    /// FIFO servers that only guarantee a rate, and hand on whole frames.
    Packetizers,
    /// Credits under or between classes that have none.
    FreeAboveCredits,
    /// Lists with gates that are apart, alike, or overlap in part.
    Gates,
    /// Windows for class 7 that hold just its frames of one period, as a scheduler makes them.
    TightWindows,
    /// One window for class 7, and one for the shaped classes and all others.
    GatedCredits,
    /// On some classes at every switch, or only near the sources. A third of the networks are rings.
    Regulators,
}

impl Kind {
    pub fn is_tsn(self) -> bool {
        matches!(
            self,
            Self::FreeAboveCredits
                | Self::Gates
                | Self::TightWindows
                | Self::GatedCredits
                | Self::Regulators
        )
    }
}

struct Builder {
    rng: ChaCha8Rng,
    switches: usize,
    /// For each switch: the one nearer to the root, its latency, and whether it cuts through.
    parents: Vec<usize>,
    latencies: Vec<f64>,
    cuts_through: Vec<bool>,
    /// The switch of each station. Stations are numbered after the switches.
    homes: Vec<usize>,
    is_ring: bool,
    has_mixed_speeds: bool,
    ports: HashMap<(usize, usize), ServerId>,
    servers: Vec<Server>,
}

impl Builder {
    /// One way round a ring, or the one way through a tree.
    fn switches_between(&self, from: usize, to: usize) -> Vec<usize> {
        if self.is_ring {
            return (0..=(to + self.switches - from) % self.switches)
                .map(|step| (from + step) % self.switches)
                .collect();
        }
        let (mut up, mut down) = (vec![from], vec![to]);
        while up.last() != down.last() {
            let deeper = if up.last() > down.last() { &mut up } else { &mut down };
            deeper.push(self.parents[*deeper.last().unwrap()]);
        }
        up.extend(down.iter().rev().skip(1));
        up
    }

    fn port(&mut self, from: usize, to: usize) -> ServerId {
        *self.ports.entry((from, to)).or_insert_with(|| {
            let speeds: &[f64] =
                if self.has_mixed_speeds { &[100e6, 100e6, 250e6, 1e9] } else { &[100e6] };
            let latency = self.latencies.get(from).copied().unwrap_or(0.0);
            let mut server = Server::ethernet(
                format!("{from}->{to}"),
                *speeds.choose(&mut self.rng).unwrap(),
                latency,
            );
            server.whole_frames = self.cuts_through.get(to) != Some(&true);
            server.propagation = *[0.0, 0.0, 0.0, 3e-6].choose(&mut self.rng).unwrap();
            self.servers.push(server);
            ServerId(self.servers.len() as u32 - 1)
        })
    }

    fn route(&mut self, source: usize, sink: usize) -> Route {
        let inner = self.switches_between(self.homes[source], self.homes[sink]);
        let nodes = [&[self.switches + source], &inner[..], &[self.switches + sink]].concat();
        Route::new(nodes.windows(2).map(|pair| self.port(pair[0], pair[1])).collect())
    }

    /// In a busy network periods are short enough for flows to meet a frame twice.
    fn flow(&mut self, name: String, is_busy: bool) -> Flow {
        let rng = &mut self.rng;
        let frame = 8.0 * f64::from(rng.random_range(84..=1542));
        let period = if is_busy {
            rng.random_range(2e-4..2e-3)
        } else {
            *[2e-3, 4e-3, 8e-3].choose(rng).unwrap()
        };

        let mut periodic = Periodic::new(period);
        periodic.jitter = if rng.random_bool(0.3) {
            period * rng.random_range(0.0..if is_busy { 1.5 } else { 0.3 })
        } else {
            0.0
        };
        periodic.frames = if is_busy && rng.random_bool(0.1) { 2 } else { 1 };
        let mut flow = Flow::periodic(&name, frame, periodic, Vec::new());
        if is_busy && rng.random_bool(0.2) {
            flow = Flow::new(
                name,
                frame / period,
                frame * f64::from(rng.random_range(2..=6)) / 2.0,
                Vec::new(),
            );
            flow.max_frame = Some(frame);
        }
        flow.min_frame = *[frame, frame, 672.0, 160.0].choose(rng).unwrap();

        let count = if rng.random_bool(0.25) { 3 } else { 2 };
        let ends = rand::seq::index::sample(rng, self.homes.len(), count).into_vec();
        flow.routes = ends[1..].iter().map(|&sink| self.route(ends[0], sink)).collect();
        flow
    }
}

/// Gives the top classes idle slopes above their loads, at the ports where those fit.
fn add_credits(servers: &mut [Server], flows: &[Flow], rng: &mut ChaCha8Rng) {
    let shaped = rng.random_range(1..=3);
    for (id, server) in (0..)
        .map(ServerId)
        .zip(servers)
        .filter(|(_, server)| server.scheduler == Scheduler::Priority)
    {
        let mut slopes = [None; 8];
        for class in 8 - shaped..8 {
            let crosses = |flow: &&Flow| {
                flow.priority == class
                    && flow.routes.iter().any(|route| route.servers.contains(&id))
            };
            let load: f64 = flows.iter().filter(crosses).map(|flow| flow.rate).sum();
            let share = rng.random_range(0.15..0.9) / f64::from(shaped);
            slopes[usize::from(class)] = Some((share * server.rate).max(1.05 * load).round());
        }
        if slopes.iter().flatten().sum::<f64>() < server.rate && rng.random_bool(0.9) {
            server.idle_slopes = slopes;
        }
    }
}

fn add_real_switches(servers: &mut [Server], flows: &mut [Flow], rng: &mut ChaCha8Rng) {
    let best_effort = *[0.0, 0.0, 4000.0, 12336.0].choose(rng).unwrap();
    let class = u8::from(rng.random_bool(0.3));
    let stretch = *[1.0, 4.0, 10.0].choose(rng).unwrap();
    for server in servers {
        server.best_effort = best_effort;
        server.best_effort_class = class;
        if server.latency > 0.0 {
            server.latency *= stretch;
            server.min_latency = Some(server.latency * [0.0, 0.0, 0.5, 1.0].choose(rng).unwrap());
        }
    }

    for flow in flows.iter_mut().filter(|flow| flow.routes.len() == 1) {
        if rng.random_bool(0.15) {
            flow.routes[0].servers.remove(0);
        }
    }
}

/// Puts flows into the classes 4 to 7. In half of the networks, those of class 4 are spread over 0 to 4.
fn draw_classes(flows: &mut [Flow], rng: &mut ChaCha8Rng) {
    let has_low_classes = flows.len().is_multiple_of(2);
    for (flow, place) in flows.iter_mut().zip(0..) {
        flow.priority = match rng.random_range(4..8) {
            4 if has_low_classes => place % 5,
            class => class,
        };
    }
}

/// The load of a class at a port.
fn load_of(flows: &[Flow], port: ServerId, class: u8) -> f64 {
    let crosses = |flow: &&Flow| flow.routes.iter().any(|route| route.servers.contains(&port));
    flows.iter().filter(|flow| flow.priority == class).filter(crosses).map(|flow| flow.rate).sum()
}

/// `masks` in turn, each for one to six of the longest frames.
fn gate_list(masks: &[u8], rate: f64, rng: &mut ChaCha8Rng) -> GateList {
    let frame = 12336e9 / rate;
    let entry =
        |&mask: &u8| GateEntry::new(mask, (frame * rng.random_range(1.0..6.0)).ceil() as u64);
    GateList::new(masks.iter().map(entry).collect()).unwrap()
}

fn add_gates(servers: &mut [Server], rng: &mut ChaCha8Rng) {
    for server in servers {
        let mut random = || rng.random::<u8>();
        let lists = [
            vec![0x80, 0x7f],
            vec![0xc0, 0x3f],
            vec![0xff, 0x00],
            vec![0x80, 0x7f, 0x80, 0x7f],
            vec![0xff, 0x7f, 0x80],
            vec![random(), 0xff, random(), random()],
        ];
        if rng.random_bool(0.7) {
            server.gates = Some(gate_list(lists.choose(rng).unwrap(), server.rate, rng));
        }
    }
}

/// Gives class 7 one period, and at each port one or two windows with a place for each of its frames.
fn add_tight_windows(servers: &mut [Server], flows: &mut [Flow], rng: &mut ChaCha8Rng) {
    const CYCLE: u64 = 3_000_000;

    for flow in flows.iter_mut().step_by(2) {
        let mut periodic = Periodic::new(CYCLE as f64 / 1e9 * [1.0, 1.0, 2.0].choose(rng).unwrap());
        periodic.jitter = *[0.0, 0.0, 4e-4, 4e-3].choose(rng).unwrap();
        let mut scheduled =
            Flow::periodic(&flow.name, flow.max_frame.unwrap(), periodic, Vec::new());
        scheduled.routes.clone_from(&flow.routes);
        scheduled.min_frame = flow.min_frame;
        scheduled.priority = 7;
        *flow = scheduled;
    }

    for (port, server) in (0..).map(ServerId).zip(servers) {
        let crosses = |flow: &&Flow| flow.routes.iter().any(|route| route.servers.contains(&port));
        let scheduled = flows.iter().filter(|flow| flow.priority == 7).filter(crosses);
        let frames: Vec<f64> = scheduled.filter_map(|flow| flow.max_frame).collect();
        let Some(largest) = frames.iter().copied().reduce(f64::max) else { continue };

        let place = (largest * 1e9 / server.rate).ceil() as u64 + [0, 0, 700].choose(rng).unwrap();
        let first = rng.random_range(1..=frames.len() as u64) * place;
        let second = frames.len() as u64 * place - first;
        let own = *[0x80, 0x80, 0xff].choose(rng).unwrap();
        let between = rng.random_range(200_000..1_000_000);
        let rest = CYCLE.saturating_sub(first + second + between);
        let entries = [(0x80, first), (0x7f, between), (0x80, second), (0x7f, rest)];

        // Where the other classes are open too, a gap before each window keeps their frames out of it.
        let mut list = Vec::new();
        for (mask, length) in entries.into_iter().filter(|&(_, length)| length > 1) {
            match mask {
                0x80 => list.push(GateEntry::new(own, length)),
                _ => list.extend([GateEntry::new(mask, length - 1), GateEntry::new(0, 1)]),
            }
        }
        server.gates = Some(GateList::new(list).unwrap());
    }
}

/// Shapes one or two classes below 7, where the port can carry that.
fn add_lower_credits(servers: &mut [Server], flows: &[Flow], is_gated: bool, rng: &mut ChaCha8Rng) {
    let classes: &[u8] = [&[6, 5][..], &[6], &[5], &[6, 4]].choose(rng).unwrap();
    for (port, server) in (0..).map(ServerId).zip(servers.iter_mut()) {
        let mut open = 1.0;
        if is_gated {
            let masks: &[u8] =
                [&[0x80, 0x7f][..], &[0x00, 0xff], &[0x80, 0x7f, 0x80, 0x7f]].choose(rng).unwrap();
            let mut entries = gate_list(masks, server.rate, rng).entries().to_vec();
            entries.iter_mut().skip(1).step_by(2).for_each(|entry| entry.nanoseconds *= 4);

            let time = |step: usize| {
                entries.iter().rev().step_by(step).map(|entry| entry.nanoseconds).sum::<u64>()
            };
            open = time(2) as f64 / time(1) as f64;
            server.gates = Some(GateList::new(entries).unwrap());
        }

        // One in four is reserved at just its load.
        for &class in classes {
            let needed = load_of(flows, port, class) / open;
            let share = if rng.random_bool(0.25) { 1e-3 } else { rng.random_range(0.1..0.35) };
            server.idle_slopes[usize::from(class)] = Some((share * server.rate).max(needed));
        }
    }
}

fn add_regulators(servers: &mut [Server], flows: &[Flow], rng: &mut ChaCha8Rng) {
    let regulated = [[true; 8], [true; 8], rng.random()].choose(rng).copied().unwrap();
    let is_partial = rng.random_bool(0.25);

    let routes = || flows.iter().flat_map(|flow| &flow.routes);
    for (port, server) in (0..).map(ServerId).zip(servers) {
        let places =
            || routes().filter_map(|route| route.servers.iter().position(|&id| id == port));
        let is_at_a_switch = places().any(|place| place > 0) || server.latency > 0.0;
        if is_at_a_switch && (!is_partial || places().all(|place| place <= 1)) {
            server.regulators = regulated;
        }
    }
}

/// None where the drawn settings cannot work.
fn with_tsn(
    kind: Kind,
    name: String,
    mut servers: Vec<Server>,
    mut flows: Vec<Flow>,
    rng: &mut ChaCha8Rng,
) -> Option<Network> {
    draw_classes(&mut flows, rng);
    servers.iter_mut().for_each(|server| server.scheduler = Scheduler::Priority);
    if rng.random_bool(0.25) {
        add_real_switches(&mut servers, &mut flows, rng);
    }

    match kind {
        Kind::Gates => add_gates(&mut servers, rng),
        Kind::TightWindows => add_tight_windows(&mut servers, &mut flows, rng),
        Kind::Regulators => {
            add_regulators(&mut servers, &flows, rng);
            match rng.random_range(0..10) {
                0 => add_gates(&mut servers, rng),
                1 => add_lower_credits(&mut servers, &flows, false, rng),
                _ => {}
            }
        }
        _ => add_lower_credits(&mut servers, &flows, kind == Kind::GatedCredits, rng),
    }
    Network::new(name, servers, flows).ok()
}

pub fn is_busy(seed: u64) -> bool {
    seed % 2 == 1
}

/// Up to four switches, or a ring of up to five, with up to nine flows. Every second is busy.
pub fn ethernet(seed: u64, kind: Kind) -> Network {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let is_ring = kind == Kind::Ring
        || (kind == Kind::Regulators && seed.is_multiple_of(3))
        || (kind.is_tsn() && seed.is_multiple_of(11))
        || (kind == Kind::Switches && seed % 8 < 2);
    let switches = if is_ring { rng.random_range(3..=5) } else { rng.random_range(1..=4) };
    let share_cutting = *[0.0, 0.5, 1.0].choose(&mut rng).unwrap();

    let mut builder = Builder {
        switches,
        parents: (0..switches).map(|switch| rng.random_range(0..switch.max(1))).collect(),
        latencies: (0..switches)
            .map(|_| *[0.0, 0.0, 2e-6, 16e-6].choose(&mut rng).unwrap())
            .collect(),
        cuts_through: (0..switches).map(|_| rng.random_bool(share_cutting)).collect(),
        homes: (0..rng.random_range(3..=7))
            .map(|station| if is_ring { station % switches } else { rng.random_range(0..switches) })
            .collect(),
        is_ring,
        has_mixed_speeds: rng.random_bool(0.5),
        ports: HashMap::new(),
        servers: Vec::new(),
        rng: ChaCha8Rng::seed_from_u64(!seed),
    };
    let count = rng.random_range(if is_ring { 5 } else { 2 }..=9);
    let mut flows: Vec<Flow> =
        (0..count).map(|at| builder.flow(format!("f{at}"), is_busy(seed))).collect();

    let name = format!("{kind:?} {seed}");
    if kind.is_tsn() {
        let drawn = with_tsn(kind, name, builder.servers, flows, &mut rng);
        return drawn.unwrap_or_else(|| ethernet(seed + (1 << 32), kind));
    }
    match kind {
        Kind::Switches => add_real_switches(&mut builder.servers, &mut flows, &mut rng),
        Kind::Packetizers => {
            for server in &mut builder.servers {
                server.sends_frames = false;
                server.whole_frames = true;
            }
        }
        _ => {}
    }

    let kind = match kind {
        Kind::Ring | Kind::Switches => {
            *[Kind::Fifo, Kind::Classes, Kind::Credits].choose(&mut rng).unwrap()
        }
        Kind::Packetizers => Kind::Fifo,
        other => other,
    };
    if kind != Kind::Fifo {
        draw_classes(&mut flows, &mut rng);
        for server in builder.servers.iter_mut().filter(|_| rng.random_bool(0.85)) {
            server.scheduler = Scheduler::Priority;
        }
    }
    if kind == Kind::Credits {
        add_credits(&mut builder.servers, &flows, &mut rng);
    }
    Network::new(name, builder.servers, flows).unwrap()
}
