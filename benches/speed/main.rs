//! Speed and memory, as ratios in one run. `docs/speed.md` says how to run it.

mod bench;
mod plants;
mod python;
mod schedules;
mod training;

use bench::{Bench, setting};
use deepfp::evaluate::{Options, analyze};
use deepfp::network::{Flow, Network, Server, ServerId};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

const SMALL: &str = "DATA/deepfp/dataset-test-small.pbz";
const BOTH: &str = "DATA/deepfp/dataset-test-small.pbz DATA/deepfp/dataset-test-large.pbz";

const WORKERS: [&str; 2] = ["--jobs 1", "--jobs 2"];

/// The rows that call the library use the same allocator as the command.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    let bench = Bench::new();
    println!("| what | measured | ratio | target |\n| --- | --- | --- | --- |");
    methods(&bench);
    workers_and_memory(&bench);
    training::measure(&bench);
    afdx(&bench);
    large_networks(&bench);
    stream_tables(&bench);
    plants::measure(&bench);
    schedules::measure(&bench);

    // These rows come last, because Linux counts this process's peak memory in that of each later child.
    plants::measure_the_library(&bench);
    python::compare(&bench);
    training::measure_the_library(&bench);
}

fn sides(command: &str, sides: [&str; 2]) -> [String; 2] {
    sides.map(|side| format!("{command} {side}"))
}

fn methods(bench: &Bench) {
    let solvers =
        sides(&format!("evaluate {SMALL} -m ludb-ff -j 1 --solver"), ["highs-each", "auto"]);
    bench.times(
        "`ludb-ff` on test-small: a HiGHS call for each LP / `auto`",
        solvers,
        "at least 10",
    );

    let method = format!("evaluate {BOTH} -j 1 -m");
    bench.times(
        "both test sets: `deepfp` / `ludb-ff`",
        sides(&method, ["deepfp", "ludb-ff"]),
        "at most 2.5",
    );
    bench.times(
        "both test sets: `best` / `ludb-ff`",
        sides(&method, ["best", "ludb-ff"]),
        "at most 20",
    );
    bench.times(
        "both test sets: `ludb-ff` / that of the last release",
        ["", "RELEASED "].map(|binary| format!("{binary}{method} ludb-ff")),
        "at most 1.1",
    );

    bench.times(
        "both test sets: `tight` / `ludb-ff`",
        sides(&method, ["tight", "ludb-ff"]),
        "at most 50",
    );
    let solvers =
        sides(&format!("evaluate {SMALL} --limit 200 -m tight -j 1 --solver"), ["highs", "auto"]);
    bench.times("`tight` on 200 networks of test-small: HiGHS / `auto`", solvers, "");
}

fn workers_and_memory(bench: &Bench) {
    for command in
        ["generate --out few.jsonl --count 1000", "generate --out many.jsonl --count 10000"]
    {
        bench.run(command);
    }
    bench.times(
        "`evaluate` on both test sets: one worker / two",
        sides(&format!("evaluate {BOTH}"), WORKERS),
        "at least 1.7",
    );

    bench.memory(
        "memory of `evaluate`: 10,000 networks / 1,000",
        ["many", "few"].map(|set| format!("evaluate {set}.jsonl --results {set}.csv")),
        "at most 1.2",
    );
}

fn afdx(bench: &Bench) {
    let Some(data) = setting("DATA") else {
        return println!("| AFDX.xml | skipped: set DEEPFP_DATA | | |");
    };
    let text = std::fs::read_to_string(format!("{data}/networks/AFDX.xml"))
        .expect("the data has AFDX.xml");
    bench.write("stored.xml", text.replace("CUT_THROUGH", "STORE_AND_FORWARD"));

    for (name, file) in
        [("AFDX.xml", "DATA/networks/AFDX.xml"), ("AFDX.xml with store-and-forward", "stored.xml")]
    {
        bench.alone(&format!("`analyze` on {name}"), &format!("analyze {file}"), "1 s");
        bench.alone(
            &format!("`analyze --witness` on {name}"),
            &format!("analyze {file} --witness w.json"),
            "30 s",
        );
    }

    for (name, file) in [
        ("AFDX.xml", "DATA/networks/AFDX.xml"),
        ("random_ff_34.json", "DATA/heavy/random_ff_34.json"),
    ] {
        let name = format!("`tight` on {name}: `verify` / `analyze`");
        let analysis = format!("analyze {file} -m tight --certificate c.json");
        if bench.wants(&name, "") {
            bench.run(&analysis);
            bench.times(&name, [format!("verify {file} c.json"), analysis], "at most 2");
        }
    }
}

/// A line of servers, each loaded by 45 to 90 %, with a flow on every stretch of it.
fn every_interval(length: u32) -> String {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut servers = Vec::new();
    let mut flows = Vec::new();
    for first in 0..length {
        let load = 1e6 * f64::from((first + 1) * (length - first));
        servers.push(Server::new(format!("s{first}"), load / rng.random_range(0.45..0.9), 1e-5));
        for last in first..length {
            let route = (first..=last).map(ServerId).collect();
            flows.push(Flow::new(
                format!("f{first}-{last}"),
                1e6,
                rng.random_range(1e3..12e3),
                route,
            ));
        }
    }
    deepfp::formats::to_json(&Network::new("line", servers, flows).expect("it is sound"))
}

fn large_networks(bench: &Bench) {
    for file in ["tangled", "every-interval", "long-32", "long-128"] {
        bench.alone(
            &format!("`analyze` on {file}.json"),
            &format!("analyze DATA/stress/{file}.json"),
            "20 s, 1,000 MB",
        );
    }

    bench.write("line-56.json", every_interval(56));
    bench.alone(
        "`analyze` on 56 servers with a flow on every stretch",
        "analyze line-56.json",
        "20 s",
    );

    for flows in [1000, 10_000] {
        bench.run(&format!(
            "generate --out multicast{flows}.json --topology avionics --flows {flows}"
        ));
        bench.run(&format!("generate --out tangled{flows}.json --topology erdos-renyi --servers 40 --flows {flows} --mixed-flows 1"));
    }
    for kind in ["multicast", "tangled"] {
        let commands = [10_000, 1000].map(|flows| format!("analyze {kind}{flows}.json"));
        bench.times(&format!("`analyze` on {kind} flows: 10,000 / 1,000"), commands, "at most 20");
    }
}

/// Streams in eight classes, between the eight stations of each switch. The switches are a binary
/// tree, or a ring that is taken one way round.
fn stream_table(streams: usize, switches: usize, is_ring: bool) -> String {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut table = String::from("name,path,period_us,max_frame_bytes,priority\n");
    for stream in 0..streams {
        let ends = rand::seq::index::sample(&mut rng, 8 * switches, 2).into_vec();
        let mut up = vec![ends[0] / 8];
        let mut down = vec![ends[1] / 8];
        while let (Some(&from), Some(&to), true) =
            (up.last(), down.last(), up.last() != down.last())
        {
            if is_ring {
                up.push((from + 1) % switches);
            } else if from > to {
                up.push((from - 1) / 2);
            } else {
                down.push((to - 1) / 2);
            }
        }

        let inner: Vec<String> = up
            .iter()
            .chain(down.iter().rev().skip(1))
            .map(|switch| format!("SW{switch}"))
            .collect();
        let period = (8 * streams) << rng.random_range(0..4);
        let bytes = rng.random_range(64..=1518);
        let class = rng.random_range(0..8);
        table += &format!(
            "s{stream},ES{} {} ES{},{period},{bytes},{class}\n",
            ends[0],
            inner.join(" "),
            ends[1]
        );
    }
    table
}

fn stream_tables(bench: &Bench) {
    bench.write("250.csv", stream_table(250, 7, false));
    bench.write("10000.csv", stream_table(10_000, 31, false));
    bench.alone(
        "`analyze` on 250 streams in eight classes",
        "analyze 250.csv --link-rate 1Gbps",
        "1 s",
    );
    bench.alone(
        "`analyze` on 10,000 streams in eight classes",
        "analyze 10000.csv --link-rate 1Gbps",
        "60 s, 1,000 MB",
    );

    // Bisection finds the link rate below which some path has no bound, to a part in 100,000.
    let name = "`analyze` on a ring of 250 streams";
    if bench.wants(name, "") {
        let table = stream_table(250, 12, true);
        let mut read = deepfp::formats::ReadOptions::default();
        let mut too_slow = 1e8;
        let mut enough = 1e9;
        while enough > 1.00001 * too_slow {
            let rate: f64 = (too_slow + enough) / 2.0;
            read.link_rate = Some(rate);
            let network = deepfp::formats::parse_network_with(&table, "ring", &read)
                .expect("the table is sound")
                .network;
            let paths =
                analyze(&network, &"frames".parse().expect("a method"), &Options::default())
                    .expect("it runs")
                    .paths;
            *if paths.iter().all(|path| path.bound.is_finite()) {
                &mut enough
            } else {
                &mut too_slow
            } = rate;
        }

        bench.write("ring.csv", table);
        for (side, rate) in [("below", enough), ("above", too_slow)] {
            bench.alone(
                &format!("{name}, just {side} the load where its fixed point vanishes"),
                &format!("analyze ring.csv --link-rate {rate}"),
                "1 s",
            );
        }
    }
}
