//! Networks with classes: the path program, gates and regulators, and `design`.

use crate::bench::{Bench, setting};
use deepfp::design::{Design, Designed};
use deepfp::evaluate::{Options, Request};
use deepfp::formats::{ReadOptions, read_network_with};
use deepfp::network::Network;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use std::time::Instant;

const INDUSTRIAL: &str = "DATA/stress/industrial.csv --link-rate 1Gbps";

pub fn measure(bench: &Bench) {
    for (name, flags, target) in [
        ("", "", "1 s"),
        (" with `--witness`", " --witness w.json", "20 s"),
        (" with gates", " --gates S;80;50us;S;7f;150us", "2 s"),
        (" with regulators", " --ats all", "2 s"),
        (" with `--each-failure`", " --each-failure", "5 s"),
        (" with `--headroom`", " --headroom", "5 s"),
    ] {
        bench.alone(
            &format!("`analyze` on industrial.csv{name}"),
            &format!("analyze {INDUSTRIAL}{flags}"),
            target,
        );
    }
    ten_copies(bench);
    scaling(bench);

    let design = format!("design {INDUSTRIAL} --links DATA/stress/industrial-links.csv");
    bench.alone("`design` on industrial.csv", &format!("{design} --out d.csv"), "5 s");
    bench.alone(
        "`design --each-failure` on industrial.csv",
        &format!("{design} --each-failure --out each"),
        "30 s",
    );

    let large = write_plant(bench, 2400, 60, 1);
    bench.alone(
        "`design` on 2,400 streams and 60 switches",
        &format!("design {large} --out d.csv"),
        "120 s, 1,000 MB",
    );
}

pub fn measure_the_library(bench: &Bench) {
    moves_per_second(bench);
    beside_the_order_of_deadlines(bench);
}

/// A ring of switches in which each also reaches the third next, with two stations on each. A stream
/// goes at most nine switches either way, so routes stop growing with the plant. Returns its arguments.
fn write_plant(bench: &Bench, streams: usize, switches: usize, seed: u64) -> String {
    let mut links = String::from("from,to,rate\n");
    for at in 0..switches {
        links += &format!("SW{at},SW{},1Gbps\n", (at + 1) % switches);
        if at % 2 == 0 {
            links += &format!("SW{at},SW{},1Gbps\n", (at + 3) % switches);
        }
        links += &format!("ES{},SW{at},1Gbps\nES{},SW{at},1Gbps\n", 2 * at, 2 * at + 1);
    }

    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let mut table = String::from("name,source,destination,period_us,max_frame_bytes,deadline_us\n");
    for stream in 0..streams {
        let source = rng.random_range(0..2 * switches);
        let sink = (source + rng.random_range(1..(2 * switches).min(18))) % (2 * switches);
        let (source, sink) = if rng.random() { (source, sink) } else { (sink, source) };
        let period = 200 << rng.random_range(0..5);
        let bytes = rng.random_range(64..=1500);
        let deadline = period * rng.random_range(1..=4) / 2;
        table += &format!("s{stream},ES{source},ES{sink},{period},{bytes},{deadline}\n");
    }

    bench.write(&format!("streams{streams}.csv"), table);
    bench.write(&format!("links{streams}.csv"), links);
    format!("streams{streams}.csv --links links{streams}.csv")
}

/// Each copy has streams and nodes of its own, so that the larger network is loaded just alike.
fn ten_copies(bench: &Bench) {
    let name = "`analyze` on ten copies of industrial.csv in one table / on one";
    let Some(data) = setting("DATA").filter(|_| bench.wants(name, "DATA")) else { return };
    let text =
        std::fs::read_to_string(format!("{data}/stress/industrial.csv")).expect("it is there");
    let (header, rows) = text.split_once('\n').expect("it has a header");

    let mut table = format!("{header}\n");
    for copy in 0..10 {
        for row in rows.lines() {
            let row = row.replace("ES", &format!("E{copy}S")).replace("SW", &format!("S{copy}W"));
            table += &format!("c{copy}{row}\n");
        }
    }
    bench.write("ten.csv", table);

    let commands = ["analyze ten.csv --link-rate 1Gbps".into(), format!("analyze {INDUSTRIAL}")];
    bench.times(name, commands.clone(), "at most 15");
    bench.memory(&format!("memory of {name}"), commands, "at most 10");
}

fn scaling(bench: &Bench) {
    let name = "`analyze` with classes: 2,400 streams on 70 switches / 240 on 7";
    if !bench.wants(name, "") {
        return;
    }

    let commands = [(2400, 70), (240, 7)].map(|(streams, switches)| {
        let plant = write_plant(bench, streams, switches, 1);
        bench.run(&format!("design {plant} --effort 0 --out routed{streams}.csv"));
        format!("analyze routed{streams}.csv --links links{streams}.csv")
    });
    bench.times(name, commands.clone(), "at most 15");
    bench.memory(&format!("memory of {name}"), commands, "at most 10");
}

/// A whole run builds the network and bounds its ports, as a search without the estimate would. The
/// method `frames` does that, and bounds one flow by LUDB-FF too. `design`'s time includes all its
/// own whole analyses.
fn moves_per_second(bench: &Bench) {
    let name = "moves in a second on one core: `design` / whole runs of the frame analysis";
    let Some(data) = setting("DATA").filter(|_| bench.wants(name, "DATA")) else { return };
    let streams = format!("{data}/stress/industrial.csv");
    let mut read = ReadOptions::default();
    read.links = Some(format!("{data}/stress/industrial-links.csv").into());
    let mut options = Options::default();
    options.jobs = 1;

    let start = Instant::now();
    let designed =
        Design::default().run(&streams, &read, &options, |_| ()).expect("it is designed");
    let by_design = designed.moves as f64 / start.elapsed().as_secs_f64();

    let given = read_network_with(&streams, &read).expect("it is read").network;
    let by_whole_runs = whole_runs_per_second(&given, &options)
        .max(whole_runs_per_second(&designed.after.file.network, &options));
    println!(
        "| {name} | {by_design:.0} / {by_whole_runs:.0} | {:.1} | at least 20 |",
        by_design / by_whole_runs
    );
}

fn whole_runs_per_second(network: &Network, options: &Options) -> f64 {
    const RUNS: u32 = 30;

    // The flow of the highest class with the shortest route costs LUDB-FF next to nothing.
    let cheapest = network
        .flows()
        .iter()
        .min_by_key(|flow| (u8::MAX - flow.priority, flow.routes[0].servers.len()));
    let mut request = Request::default();
    request.flows.extend(cheapest.map(|flow| flow.name.clone()));
    let method = "frames".parse().expect("a method");

    let start = Instant::now();
    for _ in 0..RUNS {
        let built = Network::new("", network.servers().into(), network.flows().into())
            .expect("it is sound");
        request.run(&built, &method, options, |_| ()).expect("it runs");
    }
    f64::from(RUNS) / start.elapsed().as_secs_f64()
}

fn beside_the_order_of_deadlines(bench: &Bench) {
    let name = "mean worst ratio on 20 plants of 120 streams: `design` / shortest routes and the order of deadlines";
    if !bench.wants(name, "") {
        return;
    }
    let mut read = ReadOptions::default();
    read.links = Some(bench.directory.path().join("links120.csv"));

    let mut designs: [Vec<Designed>; 2] = Default::default();
    for seed in 0..20 {
        write_plant(bench, 120, 7, seed);
        for (effort, designs) in [1, 0].into_iter().zip(&mut designs) {
            let mut design = Design::default();
            design.effort = effort;
            let streams = bench.directory.path().join("streams120.csv");
            designs.push(
                design.run(streams, &read, &Options::default(), |_| ()).expect("it is designed"),
            );
        }
    }

    let [searched, ordered] = designs
        .each_ref()
        .map(|all| all.iter().map(|one| one.after.worst_ratio).sum::<f64>() / 20.0);
    let [proved, proved_by_order] =
        designs.each_ref().map(|all| all.iter().filter(|one| one.is_fine()).count());
    println!(
        "| {name} | {searched:.3}, {proved} proved / {ordered:.3}, {proved_by_order} proved | {:.2} | |",
        searched / ordered
    );
}
