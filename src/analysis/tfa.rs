//! Total flow analysis: a delay and a backlog bound for each server, in topological order.

use crate::network::rounding::{add_up, div_up, mul_up, sub_down};
use crate::network::{HopId, Network, PathId, ServerId};

pub(crate) struct Tfa {
    shaped: bool,
    delays: Vec<f64>,
    /// For each hop, the delays of the servers before it.
    waited: Vec<f64>,
}

impl Tfa {
    pub fn new(network: &Network, shaped: bool) -> Self {
        let delays = vec![f64::INFINITY; network.servers().len()];
        let shaped = shaped && network.order.iter().any(|&s| network.port(s).shaper.is_some());
        let mut tfa = Self { shaped, delays, waited: vec![0.0; network.hops.len()] };
        for &server in &network.order {
            for hop in network.port(server).hops.clone() {
                if let Some(parent) = network.hop(hop).parent {
                    tfa.waited[hop as usize] =
                        add_up(tfa.waited(parent), tfa.delay(network.hop(parent).server));
                }
            }
            tfa.delays[server.index()] =
                tfa.delay_given(network, server, &tfa.link_bursts(network, server));
        }
        tfa
    }

    /// Whether it takes shaping into account, and some link shapes.
    pub fn is_shaped(&self) -> bool {
        self.shaped
    }

    pub fn delay(&self, server: ServerId) -> f64 {
        self.delays[server.index()]
    }

    pub fn waited(&self, hop: HopId) -> f64 {
        self.waited[hop as usize]
    }

    pub fn bound(&self, network: &Network, path: PathId) -> f64 {
        add_up(self.waited(path.last), self.delay(network.hop(path.last).server))
    }

    /// b + r·(the delays before it), summed over each link's hops.
    pub fn link_bursts(&self, network: &Network, server: ServerId) -> Vec<f64> {
        let grown = |hop| {
            add_up(network.flow_of(hop).burst, mul_up(network.flow_of(hop).rate, self.waited(hop)))
        };
        network
            .port(server)
            .links
            .iter()
            .map(|link| link.hops.clone().map(grown).fold(0.0, add_up))
            .collect()
    }

    /// T + max over t of α(t)/R − t, for the given burst on each link.
    pub fn delay_given(&self, network: &Network, server: ServerId, bursts: &[f64]) -> f64 {
        let port = network.port(server);
        match self.excess(network, server, bursts, 0.0) {
            excess if excess.is_finite() => add_up(port.latency, div_up(excess, port.rate)),
            _ => f64::INFINITY,
        }
    }

    /// The largest vertical distance between α and the service curve.
    pub fn backlog(&self, network: &Network, server: ServerId) -> f64 {
        self.excess(
            network,
            server,
            &self.link_bursts(network, server),
            network.port(server).latency,
        )
    }

    /// The maximum over t of α(`shift` + t) − R·t.
    ///
    /// Any mix of a link's two lines bounds its traffic. So the spare rate is spent on moving
    /// links to their shaping line, the one with the latest knee first, which reaches the maximum.
    fn excess(&self, network: &Network, server: ServerId, bursts: &[f64], shift: f64) -> f64 {
        let port = network.port(server);
        if !network.can_carry(server, 0) || bursts.iter().any(|burst| burst.is_infinite()) {
            return if port.hops.is_empty() { 0.0 } else { f64::INFINITY };
        }
        let (mut excess, mut offers) = (0.0, Vec::new());
        for (link, &burst) in port.links.iter().zip(bursts) {
            let burst = add_up(burst, mul_up(link.rate, shift));
            let shaper =
                link.from.filter(|_| self.shaped).and_then(|from| network.port(from).shaper);
            match shaper.map(|(capacity, frame)| (capacity, add_up(frame, mul_up(capacity, shift))))
            {
                Some((capacity, frame)) if frame < burst => {
                    excess = add_up(excess, frame);
                    offers.push((add_up(burst, -frame), add_up(capacity, -link.rate).max(0.0)));
                }
                _ => excess = add_up(excess, burst),
            }
        }
        offers.sort_by(|a, b| (b.0 / b.1).total_cmp(&(a.0 / a.1)));
        let mut spare =
            port.links.iter().fold(port.rate, |left, link| sub_down(left, link.rate)).max(0.0);
        for (saving, cost) in offers {
            if cost > spare {
                excess =
                    add_up(excess, mul_up(saving, div_up(add_up(cost, -spare), cost).min(1.0)));
            }
            spare = sub_down(spare, cost).max(0.0);
        }
        excess
    }
}
