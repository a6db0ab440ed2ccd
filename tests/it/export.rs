//! `export`, and designs that can be loaded into devices.

use crate::command::Desk;
use serde_json::Value;
use std::process::Command;

const CAR: &[u8] = include_bytes!("../../examples/car.xlsx");
const DESIGNED: &str = "s.csv --links l.csv --clock-precision 100ns";

fn designed_car() -> Desk {
    let desk = Desk::with("car.xlsx", CAR);
    desk.ok("design car.xlsx --choose gates,slopes --clock-precision 100ns --out s.csv --links-out l.csv");
    desk
}

/// Runs a script with a `tc` that only prints its arguments, and returns those of each call.
fn calls(desk: &Desk, script: &str) -> Vec<Vec<String>> {
    let printing = r#"tc() { printf '%s\n' "$@" END; }; . "./$1""#;
    let ran = Command::new("sh")
        .args(["-c", printing, "sh", script])
        .current_dir(desk.path(""))
        .output()
        .unwrap();
    assert!(ran.status.success(), "{ran:?}");

    let text = String::from_utf8(ran.stdout).unwrap();
    text.split_terminator("END\n").map(|call| call.lines().map(String::from).collect()).collect()
}

fn value_of<'a>(call: &'a [String], key: &str) -> &'a str {
    &call[call.iter().position(|word| word == key).unwrap() + 1]
}

fn digest(desk: &Desk, network: &str) -> Value {
    desk.ok(&format!("analyze {network} --format json")).json()["evidence"]["digest"].clone()
}

#[test]
fn an_exported_taprio_command_reads_back_as_the_same_network() {
    let desk = Desk::with(
        "s.csv",
        "name,path,period_us,max_frame_bytes,class,offset_us\nf,A B,100,980,7,3\n",
    );
    let network = "s.csv --link-rate 1Gbps --clock-precision 100ns";
    let gates = "--gates \"S 80 20us S 00 1ns S 7f 79999ns\" --base-time 1790000000000002001ns";
    desk.ok(&format!("export {network} {gates} --to tc --out tc"));

    let script = std::fs::read_dir(desk.path("tc")).unwrap().count();
    assert_eq!(script, 1);
    let taprio = calls(&desk, "tc/A.sh")[0].join(" ");
    assert_eq!(
        digest(&desk, &format!("{network} --gates \"tc {taprio}\"")),
        digest(&desk, &format!("{network} {gates}"))
    );
}

#[test]
fn the_credits_of_a_shaper_are_those_of_the_standard() {
    // With a slope of a fifth, a blocking frame of 1,500 B gives 300 B. A frame of 500 B costs 400 B.
    let streams =
        "name,path,period_us,max_frame_bytes,class\naudio,A B,125,480,7\nbulk,A B,1000,1480,1\n";
    let desk = Desk::with("s.csv", streams);
    desk.ok("export s.csv --link-rate 1Gbps --idle-slope 7=200Mbps --to tc --out tc");

    let cbs = &calls(&desk, "tc/A.sh")[1];
    let number = |key| value_of(cbs, key).parse::<i64>().unwrap();
    assert_eq!([number("idleslope"), number("sendslope")], [200_000, -800_000]);
    assert!(
        (300..=301).contains(&number("hicredit")) && (-401..=-400).contains(&number("locredit")),
        "{cbs:?}"
    );
    assert_eq!(value_of(cbs, "parent"), "100:8");
}

#[test]
fn names_stay_text_in_a_shell() {
    let node = "$(touch${IFS}ran)`touch${IFS}ran`";
    let streams = format!(
        "name,source,destination,period_us,max_frame_bytes\n\"f\ntouch ran\",A,{node},100,980\n"
    );
    let desk = Desk::with("s.csv", streams);
    desk.write("l.csv", format!("from,to,interface\nA,../S,e'$(>ran)\n../S,{node},\n"));
    desk.ok("export s.csv --links l.csv --link-rate 1Gbps --to tc --out tc");

    assert_eq!(value_of(&calls(&desk, "tc/A.sh")[0], "dev"), "e'$(>ran)");
    let scripts: Vec<_> =
        desk.path("tc").read_dir().unwrap().map(|file| file.unwrap().file_name()).collect();
    assert!(scripts.len() >= 2, "{scripts:?}");
    for script in scripts {
        calls(&desk, &format!("tc/{}", script.display()));
    }
    assert!(!desk.path("ran").exists() && !desk.path("S.sh").exists());
}

#[test]
fn a_design_gives_a_slope_only_what_it_needs_and_only_where_it_is_used() {
    // The audio is 390 B in 125 µs, or 24.96 Mbit/s, on three ports.
    let links = designed_car().rows("l.csv");
    let slopes = links.iter().filter_map(|link| link["idle_slope_6"].strip_suffix("kbps"));
    let slopes: Vec<f64> = slopes.map(|slope| slope.parse().unwrap()).collect();
    assert!(
        slopes.len() == 3 && slopes.iter().all(|slope| (24_960.0..26_000.0).contains(slope)),
        "{links:?}"
    );
}

#[test]
fn the_links_of_a_design_keep_the_gates_of_a_flag() {
    let desk = Desk::with(
        "s.csv",
        "name,path,period_us,max_frame_bytes,deadline_us,class\nf,A S B,100,980,90,7\n",
    );
    desk.ok("design s.csv --link-rate 1Gbps --gates \"S ff 40us S 00 10us\" --idle-slope 7=50% --choose slopes --out o.csv --links-out l.csv");

    let links = desk.rows("l.csv");
    assert_eq!(links.len(), 4);
    assert!(links.iter().all(|link| link["gates"] == "S ff 40000 S 00 10000"), "{links:?}");
}

#[test]
fn the_car_gets_a_script_for_each_node_that_sends() {
    let desk = designed_car();
    desk.ok(&format!("export {DESIGNED} --to tc --out tc"));

    let centre = calls(&desk, "tc/Centre.sh");
    let kinds =
        |kind: &str| centre.iter().filter(|call| call.iter().any(|word| word == kind)).count();
    assert_eq!([kinds("taprio"), kinds("mqprio"), kinds("cbs")], [2, 1, 1]);
    assert!(desk.text("tc/Centre.sh").contains("No device has loaded them"));
}

#[test]
fn a_schedule_for_tsnkit_reads_back_with_the_same_bounds() {
    let task = "stream,src,dst,size,period,deadline,jitter\n0,1,[3],100,100000,50000,0\n1,2,[3],500,200000,50000,0\n";
    let desk = Desk::with("1_task.csv", task);
    let links = (1..=3).flat_map(|node| [(0, node), (node, 0)]);
    let links: String =
        links.map(|(from, to)| format!("\"({from}, {to})\",8,1,2000,0\n")).collect();
    desk.write("1_topo.csv", format!("link,q_num,rate,t_proc,t_prop\n{links}"));
    desk.ok("design 1_task.csv --choose gates --out s.csv --links-out l.csv");
    let designed = "s.csv --links l.csv --clock-precision 0ns --frame-overhead 0B";
    desk.ok(&format!("export {designed} --to tsnkit --out kit"));

    // Each frame is sent twice, and the switch takes 2 µs.
    for network in [designed, "1_task.csv --schedule kit"] {
        let flows = &desk.ok(&format!("analyze {network} --format json")).json()["flows"];
        let bounds = [0, 1].map(|at| (flows[at]["bound"].as_f64().unwrap() * 1e9).round());
        assert_eq!(bounds, [3600.0, 10_000.0], "{network}");
    }
}
