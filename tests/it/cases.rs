//! Small tables with worked answers, in `tests/cases`.

use crate::command::Desk;
use crate::networks::close;
use std::path::Path;

/// A desk with a copy of one folder of cases.
pub fn cases(folder: &str) -> Desk {
    let desk = Desk::new();
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/cases").join(folder);
    for entry in source.read_dir().unwrap().flatten().filter(|entry| entry.path().is_file()) {
        desk.write(&entry.file_name().to_string_lossy(), std::fs::read(entry.path()).unwrap());
    }
    desk
}

/// Each bound must be the expected one, have a certificate, and be reached by a schedule.
fn check_cases(folder: &str, count: usize) {
    let desk = cases(folder);
    let cases = desk.rows("expected.csv");
    assert_eq!(cases.len(), count);

    for case in cases {
        let network = format!("{} {}", case["file"], case["flags"]);
        if case["expect"] == "refusal" {
            desk.refuses(&format!("analyze {network}"), &[&case["file"], &case["value"]]);
            continue;
        }

        let outputs = "--certificate proof.json --witness schedules.json --format json";
        let output =
            desk.ok(&format!("analyze {network} --flow {} {outputs}", case["flow"])).json();
        let bound = 1e6 * output["flows"][0]["bound"].as_f64().unwrap();
        let witness = 1e6 * output["flows"][0]["witness"].as_f64().unwrap();

        let (least, most) =
            case["value"].split_once("..").unwrap_or((&case["value"], &case["value"]));
        let [least, most] = [least, most].map(|value| value.parse::<f64>().unwrap());
        assert!(close(bound, bound.clamp(least, most), 1e-6), "{bound} for {case:?}");
        assert!(witness >= 0.995 * least, "{witness} happens for {case:?}");

        desk.ok(&format!("verify {network} proof.json"));
        desk.ok(&format!("verify {network} schedules.json"));
    }
}

#[test]
fn tables_as_people_write_them() {
    check_cases("tables", 27);
}

#[test]
fn gates_and_credits_with_worked_answers() {
    check_cases("tsn", 7);
}
