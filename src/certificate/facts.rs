//! What the checker knows: the network's traffic, and the steps proved so far.

use super::Certificate;
use crate::error::{Result, bail};
use crate::network::{Network, ServerId};
use num_rational::BigRational as Exact;
use num_traits::Zero;
use std::collections::{HashMap, HashSet};

/// A stated number, exactly.
pub(super) fn exact(value: f64) -> Result<Exact> {
    match Exact::from_float(value) {
        Some(number) if value >= 0.0 => Ok(number),
        _ => bail!("{value} is not a finite number from 0 up"),
    }
}

#[derive(Clone)]
pub(super) struct Hop {
    pub flow: usize,
    pub server: usize,
    pub parent: Option<usize>,
    pub rate: Exact,
    pub burst: Exact,
    pub real: bool,
}

pub(super) struct Server {
    pub rate: Exact,
    pub latency: Exact,
    /// The capacity and the frame of the outgoing link, if it shapes.
    pub shaper: Option<(Exact, Exact)>,
    /// The real hops.
    pub hops: Vec<usize>,
}

pub(super) struct Facts {
    pub hops: Vec<Hop>,
    pub servers: Vec<Server>,
    /// Each hop by its flow, parent and server.
    pub index: HashMap<(usize, Option<usize>, usize), usize>,
    /// The proved delay bound of each server that has one.
    pub delays: Vec<Option<Exact>>,
    /// The proved arrivals: their hops, sorted, and their burst.
    pub arrivals: Vec<(Vec<usize>, Exact)>,
}

impl Facts {
    /// Rule 1: the table holds every hop of every route once, and ghosts only follow real links.
    pub fn new(certificate: &Certificate, network: &Network) -> Result<Self> {
        let (mut hops, mut index) = (Vec::<Hop>::new(), HashMap::new());
        for &(flow, server, parent) in &certificate.hops {
            let (flow, server, parent) =
                (flow as usize, server as usize, parent.map(|p| p as usize));
            let follows = parent.is_none_or(|p| hops.get(p).is_some_and(|hop| hop.flow == flow));
            let is_new = index.insert((flow, parent, server), hops.len()).is_none();
            let known = network.flows().get(flow).filter(|_| server < network.servers().len());
            let (Some(spec), true) = (known, follows && is_new) else {
                bail!("hop {} is repeated, or is not a hop of this network", hops.len());
            };
            let (rate, burst) = (exact(spec.rate)?, exact(spec.burst)?);
            hops.push(Hop { flow, server, parent, rate, burst, real: false });
        }
        let mut links = HashSet::new();
        for (flow, spec) in network.flows().iter().enumerate() {
            for route in &spec.routes {
                let mut parent = None;
                for server in &route.servers {
                    let Some(&hop) = index.get(&(flow, parent, server.index())) else {
                        bail!("flow \"{}\" is left out of the table of hops", spec.name);
                    };
                    hops[hop].real = true;
                    parent = Some(hop);
                }
                links.extend(route.servers.windows(2).map(|w| (w[0].index(), w[1].index())));
            }
        }
        let mut crossing = vec![Vec::new(); network.servers().len()];
        for (id, hop) in hops.iter().enumerate() {
            if hop.real {
                crossing[hop.server].push(id);
            } else if !hop.parent.is_some_and(|p| links.contains(&(hops[p].server, hop.server))) {
                bail!("ghost hop {id} follows no link of the network");
            }
        }
        let is_stored = |&&(from, to): &&(usize, usize)| {
            let (sender, receiver) = (&network.servers()[from], &network.servers()[to]);
            sender.whole_frames || (sender.sends_frames && sender.rate < receiver.rate)
        };
        let stored: HashSet<usize> = links.iter().filter(is_stored).map(|link| link.0).collect();
        let mut servers = Vec::new();
        for (id, (spec, crossing)) in network.servers().iter().zip(crossing).enumerate() {
            // This is the file's rate, but for a load that exceeds it by the inputs' rounding.
            let rate = exact(network.port(ServerId(id as u32)).rate)?;
            let (mut latency, mut frame) = (exact(spec.latency)?, Exact::zero());
            if spec.whole_frames || spec.sends_frames {
                let frames = crossing.iter().map(|&hop| network.flows()[hops[hop].flow].frame());
                frame = exact(frames.fold(0.0, f64::max))?;
            }
            if stored.contains(&id) && !rate.is_zero() {
                latency += &frame / &rate;
            }
            let capacity = spec.capacity.filter(|&capacity| capacity >= spec.rate).map(exact);
            let shaper = capacity.transpose()?.map(|capacity| (capacity.max(rate.clone()), frame));
            servers.push(Server { rate, latency, shaper, hops: crossing });
        }
        Ok(Self { hops, index, delays: vec![None; servers.len()], servers, arrivals: Vec::new() })
    }

    pub fn arrival(&self, id: u32) -> Result<&(Vec<usize>, Exact)> {
        match self.arrivals.get(id as usize) {
            Some(arrival) => Ok(arrival),
            None => bail!("it rests on arrival {id}, which is not proved before it"),
        }
    }

    pub fn rate(&self, hops: &[usize]) -> Exact {
        hops.iter().map(|&hop| &self.hops[hop].rate).sum()
    }
}
