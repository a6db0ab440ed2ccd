//! From a sweep to a paper's tables: `sweep`, `inspect`, several checkpoints, and `report`'s formats.

use crate::command::{Desk, LINE};
use crate::training::{CONFIG, assert_same_runs};
use std::collections::BTreeSet;
use std::process::{Command, Stdio};

const SWEEP: &str = "sweep --config c.toml --vary stage.easy.steps=2,6 --vary seed=1,2,3";

fn desk() -> Desk {
    let desk = Desk::with("c.toml", CONFIG);
    desk.ok("generate --out set.jsonl --count 12 --seed 5");
    desk
}

fn number(text: &str) -> f64 {
    text.parse().unwrap()
}

#[test]
fn a_sweep_in_shards_and_with_a_kill_equals_a_whole_one() {
    let desk = desk();
    let whole = desk.ok(&format!("{SWEEP} --out whole --format json")).json();
    assert_eq!(whole["runs"].as_array().unwrap().len(), 6);

    // The ranking is by the mean validation gap of each setting's three seeds.
    let ranking = whole["ranking"].as_array().unwrap();
    for rank in ranking {
        let is_its = |run: &&serde_json::Value| {
            run["settings"].as_str().unwrap().starts_with(rank["settings"].as_str().unwrap())
        };
        let gaps = whole["runs"]
            .as_array()
            .unwrap()
            .iter()
            .filter(is_its)
            .map(|run| run["validation_gap_percent"].as_f64().unwrap());
        assert!(
            (gaps.sum::<f64>() / 3.0 - rank["validation_gap_percent"].as_f64().unwrap()).abs()
                < 1e-9
        );
    }
    assert!(
        ranking[0]["validation_gap_percent"].as_f64()
            >= ranking[1]["validation_gap_percent"].as_f64()
    );
    assert_eq!(whole["best"], ranking[0]["best_run"]);

    let mut killed = desk
        .command(&format!("{SWEEP} --out parts --shard 1/2"))
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    while !desk.path("parts/stage.easy.steps=2_seed=3/metrics.csv").exists()
        && killed.try_wait().unwrap().is_none()
    {
        std::thread::yield_now();
    }
    killed.kill().unwrap();
    killed.wait().unwrap();

    assert!(desk.ok(&format!("{SWEEP} --out parts --shard 2/2")).out.contains("3 runs of 6"));
    desk.ok(&format!("{SWEEP} --out parts"));
    for run in ["steps=2_seed=1", "steps=2_seed=3", "steps=6_seed=1"] {
        assert_same_runs(
            &desk,
            &format!("whole/stage.easy.{run}"),
            &format!("parts/stage.easy.{run}"),
        );
    }
    assert_eq!(desk.rows("whole/stage.easy.steps=2_seed=1/metrics.csv")[2]["stage"], "2");
}

#[test]
fn a_sweep_refuses_a_bad_grid_before_it_trains_and_ranks_only_what_is_comparable() {
    let desk = desk();
    for (vary, words) in [
        ("model.width=16,17", &["model.width", "17"][..]),
        ("seed=1,1", &["twice"]),
        ("seed", &["KEY=A,B"]),
        ("stage.hard.steps=1,2", &["\"hard\"", "easy, more, all"]),
        ("stage.generator.flow=1", &["stage.generator.flows"]),
    ] {
        desk.refuses(&format!("sweep --config c.toml --out s --vary {vary}"), words);
    }
    assert!(!desk.path("s").exists());

    let ran =
        desk.ok("sweep --config c.toml --out s --vary stage.3.generator.flows=[8,12],[20,30]");
    assert!(ran.out.contains("No run is chosen"), "{ran:?}");
}

#[test]
fn seeds_are_one_method_with_a_mean_a_spread_and_paired_differences() {
    let desk = desk();
    desk.ok(&format!("{SWEEP} --out s"));
    let printed = desk.ok("evaluate set.jsonl --checkpoint s -m deepfp -m local-search --results r.csv --format json").json();
    let summaries = printed["summaries"].as_array().unwrap();
    assert_eq!(
        summaries
            .iter()
            .map(|summary| summary["method"].to_string())
            .collect::<BTreeSet<_>>()
            .len(),
        7
    );

    desk.ok("report r.csv s --out t.csv --out r.html --figures f");
    let rows = desk.rows("t.csv");
    let gap = |summary: &serde_json::Value| summary["mean_gap_percent"].as_f64().unwrap();
    let seeds: Vec<f64> = summaries[..3].iter().map(gap).collect();
    let mean = seeds.iter().sum::<f64>() / 3.0;
    let spread = (seeds.iter().map(|seed| (seed - mean).powi(2)).sum::<f64>() / 2.0).sqrt();

    let row = rows.iter().find(|row| row["method"] == "deepfp (stage.1.steps=2)").unwrap();
    assert!(rows.len() == 3 && row["seeds"] == "3" && row["compared_with"] == "local-search");
    assert!(
        (number(&row["mean_gap_percent"]) - mean).abs() < 1e-9
            && (number(&row["seed_spread_percent"]) - spread).abs() < 1e-9
    );
    assert!((number(&row["difference_percent"]) - (mean - gap(&summaries[6]))).abs() < 1e-9);

    // `evaluate` and `report` resample alike.
    assert!(
        (number(&rows[0]["gap_low_percent"])
            - summaries[6]["gap_interval_percent"][0].as_f64().unwrap())
        .abs()
            < 1e-9
    );
    assert!(
        desk.rows("f/validation-gap.csv")
            .iter()
            .any(|point| number(&point["low"]) < number(&point["high"]))
    );
    assert!(
        desk.text("r.html").contains(">stage.1.steps<")
            && desk.path("f/finished-by-size.svg").exists()
    );
}

#[test]
fn policies_in_files_of_one_name_get_different_labels_and_data_sets_stay_apart() {
    let desk = desk();
    desk.ok("generate --out other.jsonl --count 5");
    for (folder, steps) in [("a", 1), ("b", 4)] {
        desk.ok(&format!("train --config c.toml --out {folder} --set steps={steps}"));
        desk.ok(&format!(
            "evaluate set.jsonl other.jsonl --checkpoint {folder} --results {folder}/results.csv"
        ));
    }

    desk.ok("report a/results.csv b/results.csv --out t.csv");
    let rows = desk.rows("t.csv");
    assert_eq!(
        rows.iter().map(|row| (&row["dataset"], &row["method"])).collect::<BTreeSet<_>>().len(),
        6
    );
    desk.refuses("report a/results.csv --out b/results.csv", &["not overwritten"]);
    desk.refuses("analyze set.jsonl --checkpoint a --checkpoint b", &["several checkpoints"]);
}

#[test]
fn pdflatex_accepts_the_tables_and_the_figures_whatever_the_names() {
    let desk = desk();
    desk.ok("evaluate set.jsonl -m deepfp -m joint --results r.csv");
    desk.write(
        "r.csv",
        desk.text("r.csv").replace(",joint,", r",[a_b] 5% & \input{x} $^~#<|> é 中,"),
    );
    desk.ok("report r.csv --out tables.tex --out tables.md --figures f");
    assert!(desk.text("tables.md").contains(r"\[a\_b\] 5% &amp; \\input{x}"));

    if Command::new("pdflatex").arg("--version").output().is_err() {
        return eprintln!("skipped: pdflatex is not installed");
    }
    desk.write(
        "paper.tex",
        r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}
          \input{tables}\includegraphics[width=8cm]{f/gap-by-size.pdf}\typeout{REACHED THE END}\end{document}",
    );
    for file in ["paper.tex", "tables.tex"] {
        let ran = Command::new("pdflatex")
            .args(["-interaction=nonstopmode", "-halt-on-error", file])
            .current_dir(desk.path(""))
            .output()
            .unwrap();
        let log = String::from_utf8_lossy(&ran.stdout);
        assert!(
            ran.status.success() && !log.contains("Overfull") && log.contains("Output written"),
            "{log}"
        );
        assert_eq!(log.contains("REACHED THE END"), file == "paper.tex");
    }
}

#[test]
fn exported_weights_come_back_as_the_same_policy() {
    let desk = desk();
    // The kernel does not know this layer, so inference runs in burn.
    let finish =
        desk.ok("train --config c.toml --out run --set model.layer_norm=true --format json").json();
    let inspected = desk.ok("inspect run --export w.safetensors --format json").json();
    assert!(
        inspected["step"] == finish["best_step"]
            && inspected["validation_gap_percent"] == finish["validation_gap_percent"]
    );
    assert!(inspected["model"]["width"] == 16 && inspected["config"]["steps"] == 12);
    assert_eq!(desk.ok("inspect w.safetensors --format json").json(), inspected);

    let analyze = "analyze set.jsonl --network n3 --method deepfp --format csv --checkpoint";
    assert_eq!(
        desk.ok(&format!("{analyze} run")).out,
        desk.ok(&format!("{analyze} w.safetensors")).out
    );
    let tuned = desk
        .ok("train --config c.toml --out tuned --set init_from=w.safetensors --format json")
        .json();
    assert_eq!(tuned["start_validation_gap_percent"], finish["validation_gap_percent"]);

    desk.write("cut.safetensors", &desk.bytes("w.safetensors")[..5000]);
    desk.refuses("inspect cut.safetensors", &["cut.safetensors", "cut off"]);
    desk.refuses("inspect run --export set.jsonl", &[".safetensors"]);
}

#[test]
fn one_flow_of_a_data_set_is_explained_and_drawn() {
    let desk = Desk::with("set.jsonl", LINE.replace('\n', "").replace("vision", "<b>") + "\n");
    desk.refuses("analyze set.jsonl --network 99", &["set.jsonl", "no network \"99\""]);
    let name =
        desk.ok("analyze set.jsonl --format json").json()["network"].as_str().unwrap().to_string();

    let analyze = |more: &str| {
        let ran = desk
            .command(&format!("analyze set.jsonl --flow control -m deepfp {more} --network"))
            .arg(&name)
            .output()
            .unwrap();
        String::from_utf8(ran.stdout).unwrap()
    };
    assert!(analyze("--html p.html").contains("runner-up"));
    let page = desk.text("p.html");
    assert!(
        page.contains("class=\"tandem\"") && page.contains("&lt;b&gt;") && !page.contains("<b>")
    );

    let printed: serde_json::Value = serde_json::from_str(&analyze("--format json")).unwrap();
    let choices = printed["flows"][0]["explanation"]["choices"].as_array().unwrap();
    assert!(choices.len() > 2);
    for choice in choices {
        let [first, second] =
            ["probability", "runner_up_probability"].map(|key| choice[key].as_f64().unwrap());
        assert!(
            first >= second
                && first + second < 1.0 + 1e-6
                && choice["chosen"] != choice["runner_up"]
        );
    }
}
