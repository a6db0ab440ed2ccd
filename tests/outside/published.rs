//! Agreement with published figures.

use crate::deepfp;
use deepfp::analysis::{Analyzer, NoProlongation, Stop, Strategy, Trial};
use deepfp::evaluate::Options;
use deepfp::formats::read_network;
use deepfp::network::{Flow, Network, Server, ServerId};
use std::collections::HashMap;
use std::path::Path;

pub type Row = HashMap<String, String>;
pub type Test = (&'static str, fn(&Path));

pub const TESTS: [Test; 10] = [
    ("the_small_cases", the_small_cases),
    ("afdx_against_schedules_that_happen", afdx_against_schedules_that_happen),
    ("heavy_load", heavy_load),
    ("ludb_ff_on_both_test_sets", ludb_ff_on_both_test_sets),
    ("the_papers_example", the_papers_example),
    ("the_built_in_policy_on_both_test_sets", the_built_in_policy_on_both_test_sets),
    ("real_networks", real_networks),
    ("tfa_on_afdx", tfa_on_afdx),
    ("afdx_bounds_and_certificates", afdx_bounds_and_certificates),
    ("lpa", lpa),
];
const TEST_SETS: [&str; 2] = ["deepfp/dataset-test-small.pbz", "deepfp/dataset-test-large.pbz"];

pub fn parse(text: &str) -> Vec<Row> {
    let mut reader = csv::ReaderBuilder::new().trim(csv::Trim::All).from_reader(text.as_bytes());
    reader.deserialize().map(Result::unwrap).collect()
}

pub fn read(path: impl AsRef<Path>) -> Vec<Row> {
    parse(&std::fs::read_to_string(path).unwrap())
}

pub fn number(row: &Row, key: &str) -> f64 {
    row[key].parse().unwrap()
}

#[track_caller]
fn assert_close(ours: f64, theirs: f64, tolerance: f64, row: &Row) {
    assert!((ours - theirs).abs() <= tolerance * theirs, "{ours} and {theirs} at {row:?}");
}

fn analyze(data: &Path, file: &str, method: &str) -> Vec<Row> {
    parse(&deepfp(data, &["analyze", file, "--method", method, "--format", "csv"]))
}

/// The rows of `evaluate`, which unlike `analyze` succeeds when a deadline is missed.
fn evaluate(data: &Path, files: &[&str], method: &str) -> Vec<Row> {
    let directory = tempfile::tempdir().unwrap();
    let results = directory.path().join("results.csv");
    deepfp(
        data,
        &[&["evaluate", "--method", method, "--results", results.to_str().unwrap()], files]
            .concat(),
    );
    read(results)
}

fn ludb_ff_on_both_test_sets(data: &Path) {
    let key = |row: &Row| ["dataset", "network", "flow"].map(|key| row[key].clone());
    let known = read(data.join("deepfp/known-differences.csv"));
    let mut right: HashMap<_, _> =
        known.iter().map(|row| (key(row), number(row, "right"))).collect();
    let rows = evaluate(data, &TEST_SETS, "ludb-ff");
    for row in &rows {
        assert_close(
            number(row, "bound"),
            right.remove(&key(row)).unwrap_or(number(row, "published")),
            1e-6,
            row,
        );
    }
    assert!(rows.len() == 19_484 && known.len() == 77 && right.is_empty());
}

fn the_built_in_policy_on_both_test_sets(data: &Path) {
    for (method, least) in [("deepfp", 0.16), ("best", 0.166)] {
        let rows = evaluate(data, &TEST_SETS, method);
        let gap = rows
            .iter()
            .map(|row| 1.0 - number(row, "bound") / number(row, "baseline"))
            .sum::<f64>();
        assert!(gap / 19_484.0 >= least, "{method}: {}", gap / 19_484.0);
    }
}

/// Takes f2, which leaves the foi's path after its second server, one further.
struct ProlongF2;

impl Strategy for ProlongF2 {
    fn propose(&self, trial: &mut Trial) -> Result<(), Stop> {
        let ends: Vec<usize> =
            trial.tandem().unprolonged().into_iter().map(|end| end.max(2)).collect();
        trial.attempt(&ends).map(drop)
    }
}

fn the_papers_example(data: &Path) {
    let example = |row: &Row, burst| {
        let servers =
            (1..=5).map(|at| Server::new(format!("s{at}"), 40.0, number(row, "T"))).collect();
        let flow = |(name, route): (&str, std::ops::Range<u32>)| {
            Flow::new(name, number(row, "u[%]") / 10.0, burst, route.map(ServerId).collect())
        };
        Network::new(
            "",
            servers,
            [("foi", 1..5), ("f1", 0..4), ("f2", 0..3), ("f3", 2..4)].map(flow).into(),
        )
        .unwrap()
    };
    let strategies: [&dyn Strategy; 2] = [&NoProlongation, &ProlongF2];
    let (delays, outputs) =
        (read(data.join("deepfp/example-delay.csv")), read(data.join("deepfp/example-output.csv")));
    assert!(!delays.is_empty() && !outputs.is_empty());
    for row in &delays {
        let network = example(row, 0.1);
        for (strategy, key) in
            strategies.into_iter().zip(["delay_bound_ludb_ff", "delay_bound_ludb_ff_fp"])
        {
            let ours = Analyzer::new(&network).delay(network.paths()[0], strategy).unwrap().value;
            assert!((ours - number(row, key)).abs() <= 2e-6, "{ours} at {row:?}");
        }
    }
    for row in &outputs {
        let network = example(row, number(row, "b"));
        let keys = [
            ("output_burstiness_bound_ludb_ff", 0.415125),
            ("output_burstiness_bound_ff_fp", 0.405125),
        ];
        for (strategy, (key, limit)) in strategies.into_iter().zip(keys) {
            let ours = Analyzer::new(&network).output(network.paths()[0], strategy).unwrap().value;
            // The published rows with b = 0 are looser than the limit b → 0.
            match ["b", "T", "u[%]"].map(|key| number(row, key)) {
                [0.0, 0.1, 10.0] => assert_close(ours, limit, 1e-6, row),
                [0.0, ..] => assert!(ours <= number(row, key) * (1.0 + 1e-5)),
                _ => assert_close(ours, number(row, key), 1e-5, row),
            }
        }
    }
}

/// The table's shaped TFA is of a fluid, whose links bring C·t. With frames they bring C·t + L.
fn real_networks(data: &Path) {
    let expected = read(data.join("networks/expected.csv"));
    assert!(expected.len() > 1002);

    for rows in expected.chunk_by(|a, b| a["file"] == b["file"]) {
        let network = read_network(data.join("networks").join(&rows[0]["file"])).unwrap().network;
        let mut servers = network.servers().to_vec();
        for server in &mut servers {
            (server.sends_frames, server.whole_frames) = (false, false);
        }
        let fluid = Network::new("fluid", servers, network.flows().into()).unwrap();

        for (network, method, key) in
            [(&network, "ludb-ff", "ludb_ff_seconds"), (&fluid, "tfa-shaped", "tfa_shaped_seconds")]
        {
            let ours =
                deepfp::evaluate::analyze(network, &method.parse().unwrap(), &Options::default())
                    .unwrap()
                    .paths;
            for row in rows.iter().filter(|row| !row[key].is_empty()) {
                let own = ours.iter().find(|own| {
                    network.flow(own.path).name == row["flow"]
                        && network.route(own.path).sink == row["sink"]
                });
                assert_close(own.unwrap().bound, number(row, key), 1e-6, row);
            }
        }
    }
}

fn tfa_on_afdx(data: &Path) {
    let text = std::fs::read_to_string(data.join("networks/AFDX_res.xml")).unwrap();
    let (document, mut published) = (roxmltree::Document::parse(&text).unwrap(), HashMap::new());
    for target in document.descendants().filter(|node| node.has_tag_name("target")) {
        if target.ancestors().any(|node| node.has_tag_name("delays")) {
            let names =
                [target.parent().unwrap(), target].map(|node| node.attribute("name").unwrap());
            published.insert(names, target.attribute("value").unwrap().parse::<f64>().unwrap());
        }
    }
    let ours = evaluate(data, &["networks/AFDX.xml"], "tfa");
    assert_eq!((ours.len(), published.len()), (1002, 1002));
    for row in &ours {
        assert_close(
            1e6 * number(row, "bound"),
            published[&[&*row["flow"], &*row["sink"]]],
            1e-9,
            row,
        );
    }
}

/// AFDX.xml as it is, and with store-and-forward switches, in a directory of their own.
fn afdx_variants(data: &Path) -> tempfile::TempDir {
    let (directory, text) = (
        tempfile::tempdir().unwrap(),
        std::fs::read_to_string(data.join("networks/AFDX.xml")).unwrap(),
    );
    std::fs::write(
        directory.path().join("store_and_forward"),
        text.replace("CUT_THROUGH", "STORE_AND_FORWARD"),
    )
    .unwrap();
    std::fs::write(directory.path().join("cut_through"), text).unwrap();
    directory
}

fn mean(rows: &[Row], key: &str) -> f64 {
    rows.iter().map(|row| number(row, key)).sum::<f64>() / rows.len() as f64
}

fn afdx_bounds_and_certificates(data: &Path) {
    let (directory, expected) = (afdx_variants(data), read(data.join("networks/afdx-frames.csv")));
    for (file, most, happens) in [
        ("cut_through", 389.2e-6, "happens_us"),
        ("store_and_forward", 430.5e-6, "happens_store_and_forward_us"),
    ] {
        for method in ["best", "tight", "frames", "deepfp", "ludb-ff", "tfa", "tfa-shaped"] {
            let rows = parse(&deepfp(
                directory.path(),
                &["analyze", file, "-m", method, "--certificate", "c.json", "--format", "csv"],
            ));
            assert!(
                deepfp(directory.path(), &["verify", file, "c.json"])
                    .contains("1002 bounds proved")
            );
            assert!(
                mean(&rows, "bound") <= most || !["best", "tight", "frames"].contains(&method),
                "{method}"
            );

            for row in &expected {
                let own = rows
                    .iter()
                    .find(|own| own["flow"] == row["flow"] && own["sink"] == row["sink"])
                    .unwrap();
                assert!(1e6 * number(own, "bound") >= number(row, happens), "{method} at {row:?}");
            }
        }
    }
}

fn afdx_against_schedules_that_happen(data: &Path) {
    let directory = afdx_variants(data);
    for (file, least) in [("cut_through", 371e-6), ("store_and_forward", 415e-6)] {
        let rows = parse(&deepfp(
            directory.path(),
            &["analyze", file, "--witness", "w.json", "--format", "csv"],
        ));
        assert!(mean(&rows, "witness") >= least, "{file}: {}", mean(&rows, "witness"));
        assert!(
            deepfp(directory.path(), &["verify", file, "w.json"])
                .contains("1002 schedules replayed")
        );
    }
}

fn the_small_cases(data: &Path) {
    let cases = read(data.join("cases/expected.csv"));
    assert!(cases.len() >= 31);
    for case in &cases {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_deepfp"));
        let ran = command
            .current_dir(data.join("cases"))
            .args(["analyze", &case["file"], "--format", "csv"])
            .output()
            .unwrap();
        let code =
            ["bound", "miss", "refusal"].iter().position(|expected| *expected == case["expect"]);
        assert_eq!(ran.status.code(), code.map(|code| code as i32), "{case:?}");

        match case["expect"].as_str() {
            "refusal" => {
                assert!(String::from_utf8_lossy(&ran.stderr).contains(&case["value"]), "{case:?}")
            }
            _ => {
                let rows = parse(&String::from_utf8_lossy(&ran.stdout));
                let bounds = rows
                    .iter()
                    .filter(|row| row["flow"] == case["flow"])
                    .map(|row| 1e6 * number(row, "bound"));
                assert_close(bounds.fold(0.0, f64::max), number(case, "value"), 1e-6, case);
            }
        }
    }
}

fn heavy_load(data: &Path) {
    let gap = |rows: &[Row], bound: &str, baseline: &str| {
        rows.iter().map(|row| 1.0 - number(row, bound) / number(row, baseline)).sum::<f64>()
            / rows.len() as f64
    };
    let lpa = gap(&read(data.join("heavy/published.csv")), "lpa", "ludb_ff");

    for (method, least) in [("deepfp", 0.06), ("best", 0.077), ("tight", 0.9 * lpa)] {
        let ours = gap(&evaluate(data, &["heavy"], method), "bound", "baseline");
        assert!(ours >= least, "{method}: {ours}");
    }
}

fn lpa(data: &Path) {
    let published = read(data.join("lpa/published.csv"));
    assert!(!published.is_empty());
    for rows in published.chunk_by(|a, b| a["file"] == b["file"]) {
        let [lpa, milpa] = ["lpa", "milpa"]
            .map(|method| analyze(data, &format!("lpa/{}", rows[0]["file"]), method));
        for row in rows {
            let at = lpa.iter().position(|own| own["flow"] == row["flow"]).unwrap();
            assert_close(number(&lpa[at], "baseline"), number(row, "ludb_ff"), 1e-6, row);
            assert_close(number(&lpa[at], "bound"), number(row, "lpa"), 1e-5, row);
            assert!(number(&milpa[at], "bound") <= number(&lpa[at], "bound"));
        }
    }
}
