//! Proofs written by hand, whose numbers are all generous and whose reasoning has one hole.

use crate::certificates::{as_json, certified, verdict};
use crate::ethernet::{Kind, ethernet};
use crate::networks::network;
use deepfp::network::Network;
use serde_json::{Value, json};

/// A network of two servers, and a certificate of it that has no arrivals yet.
struct Draft {
    network: Network,
    certificate: Value,
}

impl Draft {
    /// Flows of these rates and of burst 1 cross both servers, of rate 1 and latency 1.
    fn new(rates: &[f64]) -> Self {
        let flows: Vec<_> = rates.iter().map(|&rate| (rate, 1.0, &[0, 1][..])).collect();
        let network = network(&[(1.0, 1.0); 2], &flows);
        let mut certificate = as_json(&certified(&network, "tfa"));
        certificate["arrivals"] = json!([]);
        Self { network, certificate }
    }

    /// Adds the next arrival, which is of one flow at one server.
    fn arrival(mut self, flow: usize, server: usize, rule: Value) -> Self {
        let hops = self.certificate["hops"].as_array().unwrap();
        let hop = hops.iter().position(|hop| hop[0] == flow && hop[1] == server).unwrap();
        let burst = if server == 0 { 1.0 } else { 99.0 };

        let step = json!({"hops": [hop], "burst": burst, "rule": rule});
        self.certificate["arrivals"].as_array_mut().unwrap().push(step);
        self
    }

    /// Makes a "tandem" or a "tree" the proof of the first flow's bound.
    fn bound(mut self, kind: &str, proof: Value) -> Self {
        self.certificate["bounds"][0]["bound"] = 99.0.into();
        self.certificate["bounds"][0]["proof"] = json!({kind: proof});
        self
    }

    fn assert_passes(&self) {
        assert_eq!(verdict(&self.certificate, &self.network), Ok(self.network.paths().len()));
    }

    fn assert_fails(&self, reason: &str) {
        let fault = verdict(&self.certificate, &self.network).unwrap_err();
        assert!(fault.contains(reason), "{fault}");
    }
}

/// A tandem whose one node holds the cross-traffic, with a u far above what any burst needs.
fn tandem(servers: &[u32], cross_traffic: Option<u32>) -> Value {
    let root = json!({"first": 0, "last": servers.len() - 1, "arrival": cross_traffic, "u": 50.0});
    json!({"servers": servers, "prolonged": [], "cuts": [], "nodes": [root]})
}

fn own_burst() -> Value {
    json!({"sum": []})
}

#[test]
fn a_tandem_must_be_the_whole_route() {
    Draft::new(&[0.1]).bound("tandem", tandem(&[0, 1], None)).assert_passes();
    Draft::new(&[0.1]).bound("tandem", tandem(&[1], None)).assert_fails("not the whole route");
}

#[test]
fn a_tandem_must_count_all_traffic_and_have_the_rate_for_it() {
    let proof = |rate, cross_traffic| {
        Draft::new(&[rate; 2])
            .arrival(1, 0, own_burst())
            .bound("tandem", tandem(&[0, 1], cross_traffic))
    };
    proof(0.1, Some(0)).assert_passes();
    proof(0.1, None).assert_fails("is left out");
    proof(0.6, Some(0)).assert_fails("overloaded");
}

#[test]
fn a_flow_has_its_own_burst_only_at_its_source() {
    Draft::new(&[0.1]).arrival(0, 0, own_burst()).assert_passes();
    Draft::new(&[0.1]).arrival(0, 1, own_burst()).assert_fails("in none of its parts");
}

#[test]
fn an_output_must_start_from_the_burst_of_its_own_flows() {
    let proof = |input: u32| {
        let output = json!({"output": {"input": input, "tandem": tandem(&[0], Some(0))}});
        let sources = Draft::new(&[0.1; 2]).arrival(0, 0, own_burst()).arrival(1, 0, own_burst());
        sources.arrival(1, 1, output)
    };
    proof(1).assert_passes();
    proof(0).assert_fails("input arrival holds other hops");
}

#[test]
fn a_sub_path_row_must_be_at_the_node_where_its_tandem_ends() {
    let proof = |node: usize| {
        let draft = Draft::new(&[0.1]).arrival(0, 0, own_burst());
        let nodes = json!([{"queue": 1, "parent": null, "served": []}, {"queue": 0, "parent": 0, "served": []}]);
        let sub_path = json!({"sub-path": {"arrival": 0, "tandem": tandem(&[0], None)}});
        let row = json!({"node": node, "date": 0, "row": sub_path, "multiplier": 0.0});

        draft.bound("tree", json!({"nodes": nodes, "rows": [row]}))
    };
    proof(1).assert_passes();
    proof(0).assert_fails("not a chain");
}

#[test]
fn a_class_has_no_better_service_than_its_port_leaves() {
    let mut refused = 0;
    for (seed, kind) in (0..10).zip([Kind::Classes, Kind::Credits].into_iter().cycle()) {
        let network = ethernet(seed, kind);
        let mut certificate = as_json(&certified(&network, "ludb-ff"));
        let Some(queues) = certificate["queues"].as_array_mut() else { continue };
        for queue in queues {
            queue["latency"] = (queue["latency"].as_f64().unwrap() / 2.0).into();
        }

        let fault = verdict(&certificate, &network).err().unwrap_or_default();
        refused += usize::from(fault.contains("latency is too low"));
    }
    assert!(refused >= 8, "{refused}");
}
