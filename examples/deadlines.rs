//! Checks a network's deadlines: `cargo run --release --example deadlines examples/aircraft.xml`.

use deepfp::evaluate::{Options, analyze};
use deepfp::formats::read_network;

fn main() -> deepfp::Result<()> {
    let file = std::env::args().nth(1).unwrap_or("examples/aircraft.xml".into());
    let network = read_network(file)?.network;
    for result in analyze(&network, &"best".parse()?, &Options::default())?.paths {
        let flow = &network.flow(result.path).name;
        let sink = &network.route(result.path).sink;
        let verdict = if result.meets_deadline == Some(false) { ", which misses" } else { "" };
        println!("{flow} to {sink}: {} s by {}{verdict}", result.bound, result.method);
    }
    Ok(())
}
