//! `design --choose gates`. Each time includes the analysis that proves the written schedule.

use crate::bench::{Bench, setting};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

const OUT: &str = "--out scheduled.csv --links-out scheduled-links.csv";

pub fn measure(bench: &Bench) {
    for instance in [167, 236, 254] {
        bench.alone(
            &format!("`design --choose gates` on tsnkit's instance {instance}"),
            &format!("design DATA/tsnkit/{instance}_task.csv --choose gates {OUT}"),
            "2 s",
        );
    }

    if let Some(data) = setting("DATA") {
        bench.write("jitter.csv", industrial_with_limits_on_jitter(&data));
    }
    let flags = format!("--clock-precision 100ns {OUT}");
    bench.alone(
        "`design --choose gates,routes,classes` on industrial.csv",
        &format!("design jitter.csv --links DATA/stress/industrial-links.csv --choose gates,routes,classes {flags}"),
        "30 s",
    );

    write_grid(bench);
    bench.alone(
        "`design --choose gates` on 2,000 streams and 100 switches",
        &format!("design grid.csv --links grid-links.csv --choose gates {flags}"),
        "60 s, 1,000 MB",
    );
}

/// Each stream of class 7 may vary by a fifth of its period.
fn industrial_with_limits_on_jitter(data: &str) -> String {
    let text =
        std::fs::read_to_string(format!("{data}/stress/industrial.csv")).expect("it is there");
    let (header, rows) = text.split_once('\n').expect("it has a header");

    let mut table = format!("{header},max_jitter_us\n");
    for row in rows.lines() {
        let cells: Vec<_> = row.split(',').collect();
        let period: f64 = cells[2].parse().expect("the third column is the period");
        let limit = if cells[5] == "7" { (period / 5.0).to_string() } else { String::new() };
        table += &format!("{row},{limit}\n");
    }
    table
}

/// Ten by ten switches with two stations each, and 2,000 streams between random stations.
fn write_grid(bench: &Bench) {
    let mut links = String::from("from,to,rate,latency_us,min_latency_us\n");
    for at in 0..100 {
        let right = (at % 10 < 9).then(|| format!("S{}", at + 1));
        let below = (at < 90).then(|| format!("S{}", at + 10));
        let stations = [format!("E{}", 2 * at), format!("E{}", 2 * at + 1)];
        for neighbour in stations.into_iter().chain(right).chain(below) {
            links += &format!("S{at},{neighbour},1Gbps,2,1.5\n");
        }
    }

    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut table = String::from(
        "name,source,destination,period_us,max_frame_bytes,min_frame_bytes,class,deadline_us,max_jitter_us\n",
    );
    for stream in 0..2000 {
        let ends = rand::seq::index::sample(&mut rng, 200, 2).into_vec();
        let period = 500 << rng.random_range(0..4);
        let bytes: u32 = rng.random_range(64..=600);
        let least = (bytes * 3 / 4).max(64);
        let jitter = period / 20;
        table += &format!(
            "s{stream},E{},E{},{period},{bytes},{least},7,{period},{jitter}\n",
            ends[0], ends[1]
        );
    }

    bench.write("grid.csv", table);
    bench.write("grid-links.csv", links);
}
