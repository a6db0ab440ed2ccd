//! Server graphs, and random routes along their edges.

use super::Topology;
use crate::network::ServerId;
use rand::RngExt;
use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;

/// Each server's successors, all of a higher index.
pub(super) struct ServerGraph(Vec<Vec<u32>>);

impl ServerGraph {
    pub fn sample(topology: Topology, servers: usize, rng: &mut ChaCha8Rng) -> Self {
        let n = servers as u32;
        // How far ahead an edge may reach makes a tree deep or bushy, and G(n, p) sparse or dense.
        let reach = rng.random_range(2..=n.max(2));
        let p = (rng.random_range(2.0..6.0) / f64::from(n)).min(0.7);
        let successors = |from: u32| match topology {
            _ if from + 1 == n => Vec::new(),
            Topology::Tree => vec![rng.random_range(from + 1..n.min(from + 1 + reach))],
            Topology::ErdosRenyi => (from + 1..n).filter(|_| rng.random_bool(p)).collect(),
            _ => vec![from + 1],
        };
        Self((0..n).map(successors).collect())
    }

    /// Walks on from the end of `route` as far as the edges go, and stops at a random server past it.
    fn extend(&self, route: &mut Vec<ServerId>, keep: usize, longest: usize, rng: &mut ChaCha8Rng) {
        while let Some(&next) = route.last().and_then(|last| self.0[last.index()].choose(rng)) {
            if route.len() >= longest {
                break;
            }
            route.push(ServerId(next));
        }
        route.truncate(rng.random_range(keep.min(route.len())..=route.len()));
    }

    pub fn route(&self, longest: usize, rng: &mut ChaCha8Rng) -> Vec<ServerId> {
        let mut route = vec![ServerId(rng.random_range(0..self.0.len() as u32))];
        self.extend(&mut route, 1, longest, rng);
        route
    }

    /// A second route that begins as `main` does, if the walk ends at another server.
    pub fn branch(
        &self,
        main: &[ServerId],
        longest: usize,
        rng: &mut ChaCha8Rng,
    ) -> Option<Vec<ServerId>> {
        let shared = rng.random_range(1..=main.len());
        let mut route = main[..shared].to_vec();
        self.extend(&mut route, shared + 1, longest, rng);
        (route.last() != main.last()).then_some(route)
    }
}
