//! Attacks the intervals of scheduled streams with a simulator that shares nothing with the library.
//!
//! It counts whole picoseconds, and draws each frame's presence, size, release and latencies, each clock's error,
//! and the order of simultaneous events. `DEEPFP_STREAMS` sets the number of streams.

use deepfp::evaluate::{Analysis, Options, Request};
use deepfp::network::{
    Flow, GateEntry, GateList, Network, Periodic, Route, Scheduler, Server, ServerId,
};
use deepfp::simulate::Search;
use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, VecDeque};

const MICROSECOND: i64 = 1_000_000;

/// Every period and cycle divides this.
const HYPERPERIOD: i64 = 400 * MICROSECOND;

#[derive(Clone)]
struct Port {
    from: usize,
    to: usize,
    picoseconds_per_byte: i64,
    latency: [i64; 2],
    propagation: i64,
    cuts_through: bool,
    /// Masks and lengths. A port with none has no gates.
    entries: Vec<(u8, i64)>,
    base_time: i64,
}

#[derive(Clone)]
struct Stream {
    class: u8,
    offset: Option<i64>,
    period: i64,
    jitter: i64,
    frames: u32,
    bytes: [i64; 2],
    routes: Vec<Vec<usize>>,
}

#[derive(Clone)]
struct Plant {
    nodes: usize,
    ports: Vec<Port>,
    streams: Vec<Stream>,
    precision: i64,
    best_effort_bytes: i64,
}

fn pick<T: Copy>(rng: &mut ChaCha8Rng, values: &[T]) -> T {
    *values.choose(rng).unwrap()
}

/// Mostly an end of the range, where the worst cases are.
fn within(rng: &mut ChaCha8Rng, [least, most]: [i64; 2]) -> i64 {
    let any = rng.random_range(least..=most);
    pick(rng, &[least, least, most, most, any])
}

/// Times are on a coarse grid in half of the plants, so that ties and exact fits are common.
fn random_gates(rng: &mut ChaCha8Rng, grid: i64) -> Vec<(u8, i64)> {
    if rng.random_bool(0.25) {
        return Vec::new();
    }

    // The first two entries give every class a window for its largest frame.
    let mut left = pick(rng, &[100, 200, 400]) * MICROSECOND - 44 * MICROSECOND;
    let mut entries = vec![
        (pick(rng, &[0xe0, 0xe0, 0xff]), 22 * MICROSECOND),
        (pick(rng, &[0x1f, 0x7f, 0xff]), 22 * MICROSECOND),
    ];
    while left > 0 {
        let length = (rng.random_range(1..=25 * MICROSECOND / grid) * grid).min(left);
        entries.push((
            pick(rng, &[0x80, 0x80, 0x40, 0xc0, 0xe0, 0x20, 0x1f, 0x7f, 0xff, 0x00]),
            length,
        ));
        left -= length;
    }
    entries
}

/// A ring of switches that is used in one direction, with two stations on each switch.
fn random_plant(seed: u64) -> Plant {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let switches = rng.random_range(2..=4);
    let is_coarse = rng.random();
    let grid = if is_coarse { 2 * MICROSECOND } else { 1000 };
    let cuts_through = rng.random_bool(0.3);

    let mut ends: Vec<(usize, usize)> = (0..switches).map(|at| (at, (at + 1) % switches)).collect();
    ends.extend(
        (0..2 * switches).flat_map(|at| [(switches + at, at / 2), (at / 2, switches + at)]),
    );
    let latency = pick(rng, &[[0, 0], [2, 2], [0, 2], [2, 8]]).map(|time| time * MICROSECOND);
    let mut port = |&(from, to): &(usize, usize)| Port {
        from,
        to,
        picoseconds_per_byte: pick(rng, &[8000, 8000, 8000, 16_000, 3200]),
        latency: if from < switches { latency } else { [0, 0] },
        propagation: if is_coarse { 0 } else { pick(rng, &[0, 50_000, 1_234_000]) },
        cuts_through: cuts_through && to < switches,
        entries: random_gates(rng, grid),
        base_time: rng.random_range(0..2 * HYPERPERIOD / grid) * grid,
    };
    let ports = ends.iter().map(&mut port).collect();

    let route = |source: usize, sink: usize| {
        let links = (sink / 2 + switches - source / 2) % switches;
        let ring = (0..links).map(|step| (source / 2 + step) % switches);
        [switches + 2 * source].into_iter().chain(ring).chain([switches + 2 * sink + 1]).collect()
    };
    let mut streams = Vec::new();
    for _ in 0..rng.random_range(3..=10) {
        let is_scheduled = rng.random_bool(0.85);
        let source = rng.random_range(0..2 * switches);
        let others: Vec<usize> = (0..2 * switches).filter(|&sink| sink != source).collect();
        let sinks = if rng.random_bool(0.25) { 2 } else { 1 };
        let largest =
            if is_coarse { 250 * rng.random_range(1..=4) } else { rng.random_range(84..=1200) };

        // Offsets lie close together, so that frames meet.
        let span = pick(rng, &[30 * MICROSECOND, 30 * MICROSECOND, HYPERPERIOD]);
        streams.push(Stream {
            class: if is_scheduled {
                pick(rng, &[7, 7, 7, 6, 5])
            } else {
                pick(rng, &[1, 2, 2, 2, 6])
            },
            offset: is_scheduled.then(|| rng.random_range(0..span / grid) * grid),
            period: pick(rng, &[100, 200, 400, 400]) * MICROSECOND,
            jitter: pick(rng, &[0, 0, 0, 0, 2, 30, 150]) * MICROSECOND,
            frames: pick(rng, &[1, 1, 1, 1, 2, 3]),
            bytes: [pick(rng, &[84, largest / 2 + 42, largest, largest]), largest],
            routes: others.sample(rng, sinks).map(|&sink| route(source, sink)).collect(),
        });
    }

    let precision = pick(rng, &[0, 100_000, 2 * MICROSECOND]);
    Plant {
        nodes: 3 * switches,
        ports,
        streams,
        precision,
        best_effort_bytes: pick(rng, &[0, 0, 1200]),
    }
}

fn seconds(picoseconds: i64) -> f64 {
    picoseconds as f64 / 1e12
}

impl Plant {
    fn network(&self) -> Network {
        let server = |port: &Port| {
            let mut server = Server::ethernet(
                format!("N{}->N{}", port.from, port.to),
                8e12 / port.picoseconds_per_byte as f64,
                seconds(port.latency[1]),
            );
            let entries = port
                .entries
                .iter()
                .map(|&(open, length)| GateEntry::new(open, length as u64 / 1000));
            server.gates = GateList::new(entries.collect()).ok();
            server.base_time = server.gates.as_ref().map(|_| port.base_time as u64 / 1000);
            server.clock_precision = Some(seconds(self.precision));
            server.min_latency = Some(seconds(port.latency[0]));
            server.propagation = seconds(port.propagation);
            server.whole_frames = !port.cuts_through;
            server.scheduler = Scheduler::Priority;
            server.best_effort = 8.0 * self.best_effort_bytes as f64;
            server
        };
        let flow = |(at, stream): (usize, &Stream)| {
            let mut periodic = Periodic::new(seconds(stream.period));
            periodic.jitter = seconds(stream.jitter);
            periodic.frames = stream.frames;

            let mut flow = Flow::periodic(
                format!("f{at}"),
                8.0 * stream.bytes[1] as f64,
                periodic,
                Vec::new(),
            );
            flow.routes = stream
                .routes
                .iter()
                .map(|route| Route::new(route.iter().map(|&port| ServerId(port as u32)).collect()))
                .collect();
            flow.min_frame = 8.0 * stream.bytes[0] as f64;
            flow.priority = stream.class;
            flow.offset = stream.offset.map(seconds);
            flow
        };
        Network::new(
            "ring",
            self.ports.iter().map(server).collect(),
            self.streams.iter().enumerate().map(flow).collect(),
        )
        .unwrap()
    }
}

impl Port {
    /// The mask at a time of its clock, and how long that entry lasts from then on.
    fn entry_at(&self, time: i64) -> (u8, i64) {
        let mut left =
            (time - self.base_time).rem_euclid(self.entries.iter().map(|entry| entry.1).sum());
        for &(open, length) in &self.entries {
            if left < length {
                return (open, length - left);
            }
            left -= length;
        }
        unreachable!()
    }

    fn lets_send(&self, class: u8, from: i64, length: i64) -> bool {
        let mut time = from;
        while !self.entries.is_empty() && time < from + length {
            let (open, left) = self.entry_at(time);
            if open >> class & 1 == 0 {
                return false;
            }
            time += left;
        }
        true
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Frame {
    /// `None` for best effort.
    stream: Option<usize>,
    bytes: i64,
    /// The nominal release on the source's clock, or the real release of a stream with no offset.
    since: i64,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Queued(Frame),
    Look,
}

/// One run. Its times are real, and each node's clock is `ahead` of them.
struct Run<'a> {
    plant: &'a Plant,
    rng: &'a mut ChaCha8Rng,
    ahead: Vec<i64>,
    /// The time, the order among simultaneous events, the port and what happens.
    events: BinaryHeap<Reverse<(i64, u64, usize, Event)>>,
    queues: Vec<[VecDeque<Frame>; 8]>,
    busy_until: Vec<i64>,
    next_look: Vec<i64>,
    /// For each link, next port and class, the time and the order with which its last frame was queued.
    last_queued: HashMap<(usize, usize, u8), (i64, u64)>,
    /// The least and the longest delay of each stream and route.
    seen: &'a mut HashMap<(usize, usize), [i64; 2]>,
}

impl Run<'_> {
    fn plan(&mut self, time: i64, port: usize, event: Event) {
        self.events.push(Reverse((time, self.rng.random::<u32>().into(), port, event)));
    }

    fn release(&mut self) {
        let presence = pick(self.rng, &[1.0, 1.0, 0.8, 0.4]);
        for (at, stream) in self.plant.streams.iter().enumerate() {
            let port = stream.routes[0][0];
            let ahead = stream.offset.map_or(0, |_| self.ahead[self.plant.ports[port].from]);
            let phase = stream
                .offset
                .unwrap_or_else(|| self.rng.random_range(0..stream.period / 1000) * 1000);
            for due in (phase..4 * HYPERPERIOD)
                .step_by(stream.period as usize)
                .flat_map(|due| vec![due; stream.frames as usize])
            {
                let time = due - ahead + within(self.rng, [0, stream.jitter]);
                let frame = Frame {
                    stream: Some(at),
                    bytes: within(self.rng, stream.bytes),
                    since: stream.offset.map_or(time, |_| due),
                };
                if self.rng.random_bool(presence) {
                    self.plan(time, port, Event::Queued(frame));
                }
            }
        }

        for port in (0..self.plant.ports.len()).filter(|_| self.plant.best_effort_bytes > 0) {
            for _ in 0..pick(self.rng, &[0, 30, 100]) {
                let frame = Frame {
                    stream: None,
                    bytes: within(self.rng, [84, self.plant.best_effort_bytes]),
                    since: 0,
                };
                let time = self.rng.random_range(0..4 * HYPERPERIOD / 1000) * 1000;
                self.plan(time, port, Event::Queued(frame));
            }
        }
    }

    fn class_of(&self, frame: Frame) -> u8 {
        frame.stream.map_or(0, |stream| self.plant.streams[stream].class)
    }

    fn run(mut self) {
        self.release();
        while let Some(Reverse((now, _, at, event))) = self.events.pop() {
            if let Event::Queued(frame) = event {
                let class = self.class_of(frame);
                self.queues[at][usize::from(class)].push_back(frame);
            }
            if now >= self.busy_until[at] {
                self.serve(at, now);
            }
        }
    }

    fn serve(&mut self, at: usize, now: i64) {
        let port = &self.plant.ports[at];
        let local = now + self.ahead[port.from];
        let may_go = |class: &usize| {
            self.queues[at][*class].front().is_some_and(|frame| {
                port.lets_send(*class as u8, local, frame.bytes * port.picoseconds_per_byte)
            })
        };

        if let Some(frame) =
            (0..8).rev().find(may_go).and_then(|class| self.queues[at][class].pop_front())
        {
            self.busy_until[at] = now + frame.bytes * port.picoseconds_per_byte;
            self.plan(self.busy_until[at], at, Event::Look);
            self.forward(frame, at, now);
        } else if self.queues[at].iter().any(|queue| !queue.is_empty()) && self.next_look[at] <= now
        {
            self.next_look[at] = now + port.entry_at(local).1;
            self.plan(self.next_look[at], at, Event::Look);
        }
    }

    fn forward(&mut self, frame: Frame, at: usize, start: i64) {
        let Some(id) = frame.stream else { return };
        let stream = &self.plant.streams[id];
        let port = &self.plant.ports[at];
        let end = self.busy_until[at];

        let mut next_ports = Vec::new();
        for (number, route) in stream.routes.iter().enumerate() {
            if route.last() == Some(&at) {
                let delay =
                    end + port.propagation + stream.offset.map_or(0, |_| self.ahead[port.to])
                        - frame.since;
                let seen = self.seen.entry((id, number)).or_insert([delay; 2]);
                *seen = [seen[0].min(delay), seen[1].max(delay)];
            }
            next_ports.extend(route.windows(2).filter(|pair| pair[0] == at).map(|pair| pair[1]));
        }
        next_ports.dedup();

        for next in next_ports {
            let receiver = &self.plant.ports[next];
            let is_cut_through =
                port.cuts_through && port.picoseconds_per_byte <= receiver.picoseconds_per_byte;
            let time = if is_cut_through { start } else { end }
                + port.propagation
                + within(self.rng, receiver.latency);

            // A switch keeps the order of one link and class.
            let drawn = (time, u64::from(self.rng.random::<u32>()));
            let last = self.last_queued.entry((at, next, stream.class)).or_insert((i64::MIN, 0));
            *last = drawn.max((last.0, last.1 + 1));
            self.events.push(Reverse((last.0, last.1, next, Event::Queued(frame))));
        }
    }
}

/// The least and the longest delay that some runs give each path, in the order of the network's paths.
fn delays(plant: &Plant, seed: u64) -> Vec<[f64; 2]> {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let mut seen = HashMap::new();
    for _ in 0..40 {
        let ports = plant.ports.len();
        Run {
            plant,
            ahead: (0..plant.nodes).map(|_| within(rng, [0, plant.precision])).collect(),
            rng,
            events: BinaryHeap::new(),
            queues: vec![Default::default(); ports],
            busy_until: vec![i64::MIN; ports],
            next_look: vec![i64::MIN; ports],
            last_queued: HashMap::new(),
            seen: &mut seen,
        }
        .run();
    }

    let paths = plant
        .streams
        .iter()
        .enumerate()
        .flat_map(|(at, stream)| (0..stream.routes.len()).map(move |route| (at, route)));
    paths.map(|path| seen[&path].map(seconds)).collect()
}

fn analysis(network: &Network, method: &str, witnesses: bool) -> Analysis {
    let mut request = Request::default();
    request.certificate = true;
    request.witness = witnesses.then(Search::default);
    let mut options = Options::default();
    options.jobs = 1;
    request.run(network, &method.parse().unwrap(), &options, |_| ()).unwrap()
}

#[test]
fn no_delay_is_outside_its_interval() {
    let wanted = std::env::var("DEEPFP_STREAMS").map_or(600, |count| count.parse().unwrap());
    let [mut streams, mut paths, mut by_schedule, mut reached, mut witnessed] = [0; 5];
    for seed in 0.. {
        let plant = random_plant(seed);
        let network = plant.network();
        let result = analysis(&network, "best", true);

        let verdict = result
            .certificate
            .as_ref()
            .unwrap()
            .check(&network)
            .unwrap_or_else(|fault| panic!("seed {seed}: {fault}"));
        assert_eq!(
            verdict.checked,
            result.paths.iter().filter(|path| path.bound.is_finite()).count()
        );
        assert_eq!(
            result.schedules().verify(&network).unwrap().checked,
            result.paths.len(),
            "seed {seed}"
        );

        for (path, [least, longest]) in result.paths.iter().zip(delays(&plant, seed)) {
            let witness = path.witness.as_ref().unwrap().schedule.delay;
            assert!(
                path.least <= least && longest <= path.bound,
                "seed {seed}: {least} to {longest} happens on {path:?}"
            );
            assert!(path.least <= witness.next_up(), "seed {seed}: {witness} happens on {path:?}");

            if network.flow(path.path).offset.is_some() {
                paths += 1;
                by_schedule += usize::from(path.method == "schedule");
                reached += usize::from(longest >= 0.99 * path.bound);
                witnessed += usize::from(witness >= 0.99 * path.bound);
            }
        }
        streams += plant.streams.iter().filter(|stream| stream.offset.is_some()).count();
        if streams >= wanted {
            break;
        }
    }

    println!(
        "{streams} streams, {paths} paths, {by_schedule} bounded by the schedule; within 1 %: {reached} at random, {witnessed} by a witness"
    );
    assert!(2 * by_schedule > paths && 5 * reached > paths && 5 * witnessed > paths);
}

#[test]
fn best_is_never_above_its_bound_for_free_phases() {
    for seed in 0..40 {
        let plant = random_plant(seed);
        let network = plant.network();
        let mut free = plant.clone();
        free.streams.iter_mut().for_each(|stream| stream.offset = None);

        for (path, free) in analysis(&network, "best", false)
            .paths
            .iter()
            .zip(analysis(&free.network(), "best", false).paths)
        {
            // With an offset, the release jitter and the clocks' error are a part of the delay.
            let flow = network.flow(path.path);
            let late = flow
                .offset
                .map_or(0.0, |_| flow.periodic.unwrap().jitter + seconds(plant.precision));
            assert!(
                path.bound <= (free.bound + late) * (1.0 + 1e-9),
                "seed {seed}: {path:?} and {free:?}"
            );
        }
    }
}

/// The number of paths on which the real plant leaves the intervals of a plant that is changed by `wish`.
fn violations_if(wish: fn(&mut Plant)) -> usize {
    let of_plant = |seed| {
        let plant = random_plant(seed);
        let mut wished = plant.clone();
        wish(&mut wished);

        let result = analysis(&wished.network(), "schedule", false);
        let paths = result.paths.into_iter().zip(delays(&plant, seed));
        paths
            .filter(|(path, [least, longest])| *least < path.least || path.bound < *longest)
            .count()
    };
    (0..20).map(of_plant).sum()
}

#[test]
fn the_attack_catches_an_analysis_that_assumes_too_much() {
    assert!(violations_if(|plant| plant.precision = 0) > 10);
    assert!(
        violations_if(|plant| plant
            .streams
            .iter_mut()
            .for_each(|stream| stream.bytes[0] = stream.bytes[1]))
            > 10
    );
    assert!(
        violations_if(|plant| plant
            .ports
            .iter_mut()
            .for_each(|port| port.latency[0] = port.latency[1]))
            > 3
    );
    assert!(violations_if(|plant| plant.best_effort_bytes = 0) > 3);
}
