//! Credit-based shapers, gates and regulators. This module says how they affect a queue and a flow, and
//! refuses settings that cannot work.

use super::rounding::{div_down, div_up, mul_down, mul_up};
use super::{
    Discipline, GateList, HopId, INPUT_ROUNDING, NANOSECONDS, Network, Opening, Periodic, Queue,
    Selector, ServerId, TokenBucket,
};
use crate::error::{At, Result, bail};

fn is_above(amount: f64, limit: f64) -> bool {
    amount > limit * (1.0 + INPUT_ROUNDING)
}

/// The idle slope that carries a load in its gate's open time, rounded up.
fn slope_for(load: f64, gates: &GateList, class: u8) -> f64 {
    div_up(mul_up(load, gates.cycle()), gates.open_time(class))
}

impl GateList {
    /// What is left of a rate that is in force while a class's gate is open, rounded down.
    pub(crate) fn mean_rate(&self, rate: f64, class: u8) -> f64 {
        div_down(mul_down(rate, self.open_time(class)), self.cycle())
    }
}

/// What limits the idle slope of one class at one port, from below and from above.
struct CreditRoom<'a> {
    class: u8,
    rate: f64,
    load: f64,
    /// The slopes of the higher shaped classes that share its gate, and the load of the unshaped ones.
    slopes_above: f64,
    load_above: f64,
    /// The nanoseconds of a guard band.
    guard: f64,
    gates: Option<&'a GateList>,
}

impl CreditRoom<'_> {
    fn while_open(&self, load: f64) -> f64 {
        self.gates.map_or(load, |gates| slope_for(load, gates, self.class))
    }

    fn least_slope(&self) -> f64 {
        self.while_open(self.load)
    }

    fn taken_above(&self) -> f64 {
        self.slopes_above + self.while_open(self.load_above)
    }

    fn openings(&self) -> Vec<Opening> {
        self.gates.and_then(|gates| gates.openings(self.class)).unwrap_or_default()
    }

    /// R·(1 − ρ).
    fn usable(&self) -> f64 {
        let guards: f64 =
            self.openings().iter().map(|opening| self.guard.min(opening.length())).sum();
        self.rate * self.gates.map_or(1.0, |gates| 1.0 - guards / gates.open_time(self.class))
    }

    /// A change after which the class has a bound. A slope needs some room between its two limits.
    fn advice(&self, verb: &str) -> String {
        const SPARE: f64 = 1.05;

        let least = self.least_slope().ceil().max(1.0);
        let most = ((self.usable() - self.taken_above()) * (1.0 - 1e-6)).floor();
        if least <= most {
            return format!(
                "{verb} it to {least} bit/s, or to any slope from there up to {most} bit/s"
            );
        }

        // An open time x has room if (load + load above)·cycle/x + slopes above < R·(1 − guards/x).
        let cycle = self.gates.map_or(0.0, GateList::cycle);
        let guards = self.guard * self.openings().len() as f64;
        let sending = (self.load + self.load_above) * cycle + self.rate * guards;
        let open = (SPARE * sending / (self.rate - self.slopes_above)).ceil();
        if open > 0.0 && open < cycle {
            format!(
                "no slope works with these gates, so keep the gate open longer: give class {} {open} ns of each cycle of {cycle} ns, and the slope {} bit/s",
                self.class,
                (self.load * cycle / open).ceil() + 1.0
            )
        } else {
            "no slope works at this load, so lower the slopes of the classes above, or move streams to other ports".into()
        }
    }
}

impl Network {
    /// The discipline of a queue. If only the rounding of the inputs puts an idle slope below the queue's
    /// load, the slope is raised to that load.
    pub(crate) fn discipline(&self, server: ServerId, queue: &Queue) -> Discipline<'_> {
        let load = self.rates.value(queue.load);
        let raised = |slope: f64, needed: f64| {
            if is_above(needed, slope) { slope } else { slope.max(needed) }
        };

        let described = self.server(server).discipline(queue.class);
        let selector = match described.selector {
            Selector::Credit(slope) => Selector::Credit(raised(slope, load)),
            Selector::GatedCredit(gates, slope) => {
                Selector::GatedCredit(gates, raised(slope, slope_for(load, gates, queue.class)))
            }
            unshaped @ (Selector::Priority | Selector::Gate(_)) => unshaped,
        };
        Discipline { selector, ..described }
    }

    /// Whether nothing but priority ever holds the queue's frames back.
    pub(crate) fn is_plain(&self, server: ServerId, queue: &Queue) -> bool {
        matches!(
            self.discipline(server, queue),
            Discipline { is_regulated: false, selector: Selector::Priority }
        )
    }

    pub(crate) fn has_regulators(&self) -> bool {
        !self.is_reshaped.is_empty()
    }

    /// Whether a regulator stands before the hop's queue.
    pub(crate) fn is_regulated(&self, hop: HopId) -> bool {
        self.has_regulators() && self.server(self.hop(hop).server).regulates(self.class_of(hop))
    }

    /// Whether the hop's flow has passed a regulator, here or before.
    pub(crate) fn is_reshaped(&self, hop: HopId) -> bool {
        self.has_regulators() && self.is_reshaped[hop as usize]
    }

    /// How the hop's flow is released: by its source, or by its last regulator.
    ///
    /// A regulator knows only the token bucket, so small frames can leave it closer than the period.
    /// Frames of one size L still come L/r apart, and early by up to (b − L)/r.
    pub(crate) fn periodic_at(&self, hop: HopId) -> Option<Periodic> {
        let flow = self.flow_of(hop);
        if !self.is_reshaped(hop) {
            return flow.periodic;
        }

        let frame = flow.frame();
        let is_of_one_size = flow.periodic.is_some() && flow.min_frame == frame && frame > 0.0;
        is_of_one_size.then(|| Periodic {
            period: div_down(frame, flow.rate),
            jitter: div_up((flow.burst - frame).next_up().max(0.0), flow.rate),
            frames: 1,
        })
    }

    /// The segments of the flow's arrival curve. A regulator enforces only one of them.
    pub(crate) fn segments_at(&self, hop: HopId) -> &[TokenBucket] {
        if self.is_reshaped(hop) { &[] } else { &self.flow_of(hop).segments }
    }

    pub(super) fn find_reshaped_hops(&self) -> Vec<bool> {
        let mut is_reshaped = vec![false; self.hops.len()];
        for &id in &self.parents_first {
            let hop = self.hop(id);
            is_reshaped[id as usize] = self.server(hop.server).regulates(self.class_of(id))
                || hop.parent.is_some_and(|parent| is_reshaped[parent as usize]);
        }
        if is_reshaped.contains(&true) { is_reshaped } else { Vec::new() }
    }

    pub(super) fn check_shapers(&self) -> Result<()> {
        for id in self.server_ids() {
            self.check_port(id).at(format_args!("port \"{}\"", self.server(id).name))?;
        }
        Ok(())
    }

    fn check_port(&self, id: ServerId) -> Result<()> {
        let server = self.server(id);
        let port = self.port(id);

        let mut reserved = 0.0;
        for (class, slope) in server.idle_slopes.iter().enumerate().rev() {
            reserved += slope.unwrap_or(0.0);
            if is_above(reserved, port.rate) {
                bail!(
                    InvalidNetwork,
                    "with that of class {class}, the idle slopes add up to {reserved} bit/s, more than the port's {} bit/s; lower them",
                    port.rate
                );
            }
        }

        for (level, queue) in port.queues.iter().enumerate() {
            if let Some(gates) = &server.gates {
                self.check_frames_fit(id, queue, gates)?;
            }
            if let Some(slope) = server.idle_slopes[usize::from(queue.class)] {
                self.check_gate_is_shared(id, queue)?;
                self.check_slope(id, level, slope)?;
                self.check_credit_is_limited(id, level)?;
            }
            if server.regulates(queue.class) {
                queue.hops.clone().try_for_each(|hop| self.check_regulator(hop))?;
            }
        }
        Ok(())
    }

    fn check_frames_fit(&self, id: ServerId, queue: &Queue, gates: &GateList) -> Result<()> {
        let class = queue.class;
        let Some(openings) = gates.openings(class) else { return Ok(()) };
        let longest = openings.iter().map(|opening| opening.length()).fold(0.0, f64::max);
        let rate = self.port(id).rate;

        for flow in queue.hops.clone().map(|hop| self.flow_of(hop)) {
            let name = &flow.name;
            if openings.is_empty() {
                bail!(
                    InvalidNetwork,
                    "the gate of class {class} never opens, and flow \"{name}\" is in that class; set its bit ({:02x}) in a mask, or give the flow another class",
                    1u8 << class
                );
            }
            if !openings.iter().any(|opening| opening.fits(flow.frame(), rate)) {
                bail!(
                    InvalidNetwork,
                    "a frame of flow \"{name}\" takes {} ns, and fits no opening of class {class}, whose longest has {longest} ns; lengthen one, or send smaller frames",
                    (flow.frame() * NANOSECONDS / rate).ceil()
                );
            }
        }
        Ok(())
    }

    fn check_gate_is_shared(&self, id: ServerId, shaped: &Queue) -> Result<()> {
        let port = self.port(id);
        let Some(gates) = &self.server(id).gates else { return Ok(()) };
        let class = shaped.class;

        let mut others = port
            .queues
            .iter()
            .map(|queue| queue.class)
            .chain((port.best_effort > 0.0).then_some(self.server(id).best_effort_class));
        if let Some(other) = others.find(|&other| gates.overlap_in_part(class, other)) {
            bail!(
                Unsupported,
                "the gate of class {other} overlaps that of the shaped class {class} only in part, which these bounds do not cover; open and close the two together, or never open both"
            );
        }
        Ok(())
    }

    fn check_slope(&self, id: ServerId, level: usize, slope: f64) -> Result<()> {
        let class = self.port(id).queues[level].class;
        let room = self.credit_room(id, level);
        if slope == 0.0 || is_above(room.load, slope) {
            bail!(
                InvalidNetwork,
                "the idle slope of class {class}, {slope} bit/s, is below that class's load of {} bit/s; {}",
                room.load.ceil(),
                room.advice("raise")
            );
        }
        if is_above(room.least_slope(), slope) {
            bail!(
                InvalidNetwork,
                "the idle slope of class {class}, {slope} bit/s, is in force only while its gate is open, and cannot carry the class's load in that time; {}",
                room.advice("raise")
            );
        }
        Ok(())
    }

    /// A credit has a limit only if r + Σ I ≤ R·(1 − ρ): the free classes above, the slopes down to
    /// this one, and the guard bands must all fit into the open time.
    fn check_credit_is_limited(&self, id: ServerId, level: usize) -> Result<()> {
        let class = self.port(id).queues[level].class;
        let room = self.credit_room(id, level);
        let needed =
            room.taken_above() + self.server(id).idle_slopes[usize::from(class)].unwrap_or(0.0);

        if is_above(needed, room.usable()) {
            let what = match self.server(id).gates {
                Some(_) => "its gate's open time carries beside the guard bands",
                None => "the port carries",
            };
            bail!(
                InvalidNetwork,
                "the idle slopes down to class {class} and the load of the unshaped classes above it need {} bit/s, more than the {} bit/s that {what}, so its credit has no limit; {}",
                needed.ceil(),
                room.usable().floor(),
                room.advice("lower")
            );
        }
        Ok(())
    }

    fn credit_room(&self, id: ServerId, level: usize) -> CreditRoom<'_> {
        let server = self.server(id);
        let port = self.port(id);
        let queue = &port.queues[level];
        let gates = server.gates.as_ref();
        let mut room = CreditRoom {
            class: queue.class,
            rate: port.rate,
            load: self.contracted_load(queue.hops.clone()),
            slopes_above: 0.0,
            load_above: 0.0,
            guard: queue.largest_frame * NANOSECONDS / port.rate,
            gates,
        };

        let shares_the_gate =
            |higher: &&Queue| gates.is_none_or(|gates| gates.overlap(queue.class, higher.class));
        for higher in port.queues[..level].iter().filter(shares_the_gate) {
            match server.idle_slopes[usize::from(higher.class)] {
                Some(slope) => room.slopes_above += slope,
                None => room.load_above += self.contracted_load(higher.hops.clone()),
            }
            room.guard = room.guard.max(higher.largest_frame * NANOSECONDS / port.rate);
        }
        room
    }

    /// A regulator adds no worst-case delay only if its flows conformed to their buckets at the queue
    /// before.
    fn check_regulator(&self, hop: HopId) -> Result<()> {
        let Some(parent) = self.hop(hop).parent else { return Ok(()) };
        let before = self.hop(parent);
        let is_at_its_source = before.parent.is_none() && self.port(before.server).variation == 0.0;

        if !is_at_its_source && !self.is_regulated(parent) {
            bail!(
                Unsupported,
                "it regulates class {}, and flow \"{}\" comes from \"{}\", which does not, so the regulator's delay has no bound; regulate that class there too",
                self.class_of(hop),
                self.flow_of(hop).name,
                self.server(before.server).name
            );
        }
        Ok(())
    }
}
