//! The exported scripts, given to the real `tc` on a veth pair in a network namespace of their own.

use crate::deepfp;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Gives a script its interfaces, and prints one line for each command: "ok", or the answer of `tc`.
const HARNESS: &str = r#"
for name in eth0 swp1 swp2 swp3 swp4; do
    ip link add "$name" numtxqueues 8 type veth peer name "peer-$name" || exit
done
program=$1
tc() { answer=$("$program" "$@" 2>&1) && answer=ok; echo $answer; }
. "$2"
"#;

/// A kernel without the qdiscs gives these answers, and is asked only if `tc` could parse the command.
const PARSED: [&str; 3] =
    ["ok", "Specified qdisc kind is unknown", "Failed to find specified qdisc"];

/// The path of `tc`, if this user may also make a namespace with a veth pair.
pub fn find() -> Option<PathBuf> {
    let probe = "ip link add name one type veth peer name two && command -v tc";
    let ran = Command::new("unshare").args(["-rn", "sh", "-c", probe]).output().ok()?;
    ran.status.success().then(|| String::from_utf8_lossy(&ran.stdout).trim().into())
}

/// For each command of a script, whether `tc` parsed it.
fn parsed(tc: &Path, script: &Path) -> Vec<bool> {
    let ran = Command::new("unshare")
        .args(["-rn", "sh", "-c", HARNESS, "sh"])
        .args([tc, script])
        .output()
        .unwrap();
    assert!(ran.status.success(), "{ran:?}");

    let answers = String::from_utf8(ran.stdout).unwrap();
    println!("{}:\n{answers}", script.display());
    answers
        .lines()
        .map(|answer| {
            PARSED.iter().any(|known| answer.trim_start_matches("Error: ").starts_with(known))
        })
        .collect()
}

pub fn tc_parses_the_scripts(tc: &Path) {
    let desk = tempfile::tempdir().unwrap();
    let run = |command: &str| deepfp(desk.path(), &command.split(' ').collect::<Vec<_>>());
    std::fs::write(desk.path().join("car.xlsx"), include_bytes!("../../examples/car.xlsx"))
        .unwrap();
    run(
        "design car.xlsx --choose gates,slopes --clock-precision 100ns --out s.csv --links-out l.csv",
    );
    run("export s.csv --links l.csv --clock-precision 100ns --to tc --out tc");

    let scripts = desk.path().join("tc").read_dir().unwrap();
    let commands: Vec<_> = scripts.flat_map(|script| parsed(tc, &script.unwrap().path())).collect();
    assert!(commands.len() > 12 && !commands.contains(&false));

    // The test can tell a command that does not parse.
    let centre = desk.path().join("tc/Centre.sh");
    let text = std::fs::read_to_string(&centre).unwrap();
    for word in ["sched-entry", "hicredit", "num_tc"] {
        std::fs::write(&centre, text.replace(word, "nonsense")).unwrap();
        assert!(parsed(tc, &centre).contains(&false), "{word}");
    }
}
