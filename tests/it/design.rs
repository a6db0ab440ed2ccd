//! `deepfp design`, by what `analyze` makes of the tables that it writes.

use crate::analyze::flows;
use crate::command::{Desk, PLANT};
use crate::networks::options;
use deepfp::design::Design;
use deepfp::evaluate::analyze;
use deepfp::formats::{ReadOptions, parse_network_with};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use serde_json::json;

/// A triangle of switches, and a fourth that hangs on one link.
const LINKS: &str = "from,to,rate,cable\nS1,S2,100Mbps,red\nS2,S3,100Mbps,\nS3,S1,100Mbps,\nS3,S4,100Mbps,\n\
                     A,S1,100Mbps,\nB,S1,100Mbps,\nC,S2,100Mbps,\nD,S2,100Mbps,\nE,S4,100Mbps,\n";
/// The urgent frame takes 10 µs on each of its three links, and the bulk frame 100 µs on one of them.
const STREAMS: &str = "name,path,period_us,max_frame_bytes,class,deadline_us,fixed\n\
                       urgent,A S1 S2 C,1000,105,7,50,\nbulk,B S1 S2 D,1000,1230,0,2000,\n\
                       far,E S4 S3 S1 B,1000,105,3,2000,\n";
const FLAGS: &str = "--links l.csv";

fn plant(streams: &str) -> Desk {
    let desk = Desk::with("s.csv", streams);
    desk.write("l.csv", LINKS);
    desk
}

#[test]
fn analyze_gives_the_figures_that_design_printed_and_its_certificate_verifies() {
    let desk = Desk::with("s.csv", PLANT);
    let design = "design s.csv --link-rate 100Mbps --format json";
    let printed = desk.ok(&format!("{design} --out one.csv --html page.html -j 1")).json();
    assert!(printed["worst_ratio_before"].as_f64().unwrap() > 1.0);

    let analysed = flows(&desk, 0, "one.csv --link-rate 100Mbps --certificate c.json");
    assert_eq!(printed["flows"], json!(analysed));
    desk.ok("verify one.csv --link-rate 100Mbps c.json");
    assert!(desk.text("page.html").contains("drive-2 to Drive2"));

    desk.ok(&format!("{design} --out two.csv -j 2"));
    assert_eq!(desk.text("one.csv"), desk.text("two.csv"));
    assert_eq!(desk.text("s.csv"), PLANT);
}

#[test]
fn the_table_keeps_its_other_cells_and_gets_a_row_for_each_sink() {
    let desk = plant(
        "Streams of cell 4\nName;Talker;Listeners;Period;Size;Deadline;Owner\n;;;ms;bytes;ms;\n\
         both;A;C, E;0,5;100;1;=HYPERLINK(1)\n<b>;B;D;2;1500;;\"a;b\"\nTotal;;;;1600;;\n",
    );
    desk.ok(&format!("design s.csv {FLAGS} --out d.csv --html page.html"));

    let written = desk.text("d.csv");
    let lines: Vec<&str> = written.lines().collect();
    assert!(
        lines[0].starts_with("Streams of cell 4") && lines[6].starts_with("Total;;;;1600"),
        "{written}"
    );
    assert_eq!(lines[1], "Name;Talker;Listeners;Period;Size;Deadline;Owner;path;class");
    assert!(lines[3].starts_with("both;A;C;0,5;100;1;'=HYPERLINK(1);A S1 "), "{written}");
    assert!(lines[4].starts_with("both;A;E;0,5;100;1;'=HYPERLINK(1);A S1 "), "{written}");
    assert!(lines[5].starts_with("<b>;B;D;2;1500;;\"a;b\";B S1 "), "{written}");
    assert_eq!(flows(&desk, 0, &format!("d.csv {FLAGS}")).len(), 3);
}

#[test]
fn the_fewest_changes_move_one_stream_and_leave_a_fixed_one() {
    // Only a route of its own saves the urgent stream from 100 µs of blocking.
    for (fixed, moved, path) in
        [("7,50,", "bulk", "B S1 S3 S2 D"), ("0,2000,", "urgent", "A S1 S3 S2 C")]
    {
        let desk = plant(&STREAMS.replace(fixed, &format!("{fixed}yes")));
        let printed = desk
            .ok(&format!("design s.csv {FLAGS} --out d.csv --fewest-changes --format json"))
            .json();

        assert_eq!(printed["changes"].as_array().unwrap().len(), 1, "{}", printed["changes"]);
        assert_eq!(
            desk.rows("d.csv").iter().find(|row| row["name"] == moved).unwrap()["path"],
            path
        );

        // A table that meets its deadlines is left as it is.
        desk.ok(&format!("design d.csv {FLAGS} --out again.csv --fewest-changes"));
        assert_eq!(desk.text("again.csv"), desk.text("d.csv"));
    }
}

#[test]
fn each_failure_gets_a_table_and_a_stream_that_is_cut_off_is_named() {
    let desk = plant(&STREAMS.replace("7,50,", "7,300,"));
    let ran = desk
        .exits(1, &format!("design s.csv {FLAGS} --each-failure --out failures --html page.html"));
    assert!(
        ran.out.contains("survives 3 of 4") && ran.out.contains("without S3-S4: CUT OFF: \"far\""),
        "{}",
        ran.out
    );

    for (link, streams) in [("S1-S2", 3), ("S2-S3", 3), ("S3-S1", 3), ("S3-S4", 2)] {
        let rows = desk.rows(&format!("failures/{link}.csv"));
        let (one, other) = link.split_once('-').unwrap();
        let crosses = |path: &str| {
            path.contains(&format!("{one} {other}")) || path.contains(&format!("{other} {one}"))
        };
        assert!(
            rows.len() == streams && !rows.iter().any(|row| crosses(&row["path"])),
            "{link}: {rows:?}"
        );
        desk.ok(&format!("analyze failures/{link}.csv {FLAGS}"));
    }
}

#[test]
fn a_miss_names_its_ports_and_is_called_impossible_only_with_a_proof() {
    // Alone it takes 30 µs. With one route left it shares a link with the bulk stream.
    let desk = plant(&STREAMS.replace("7,50,", "7,29,"));
    let ran = desk.exits(1, &format!("design s.csv {FLAGS} --out d.csv"));
    assert!(ran.out.contains("Impossible: \"urgent\" alone takes 30.000 µs"), "{}", ran.out);

    let desk = plant(STREAMS);
    let ran = desk.exits(1, &format!("design s.csv {FLAGS} --fail S3-S2 --out d.csv"));
    assert!(!ran.out.contains("mpossible") && ran.out.contains("S1->S2 (110."), "{}", ran.out);
    desk.exits(1, &format!("analyze d.csv {FLAGS}"));
}

#[test]
fn chosen_slopes_are_written_into_the_table_of_links() {
    let desk = plant(
        "name,path,period_us,max_frame_bytes,class,deadline_us,frames\nvideo,A S1 S2 C,4000,1230,6,1000,4\n",
    );
    let flags = "--idle-slope 6=11%";
    desk.exits(1, &format!("analyze s.csv {FLAGS} {flags}"));

    let design = format!(
        "design s.csv {FLAGS} {flags} --choose slopes --out d.csv --links-out n.csv --format json"
    );
    let printed = desk.ok(&design).json();
    assert_eq!(printed["flows"], json!(flows(&desk, 0, &format!("d.csv --links n.csv {flags}"))));
    assert_eq!(desk.rows("n.csv").iter().filter(|row| row["cable"] == "red").count(), 2);
}

#[test]
fn gates_and_regulators_are_taken_as_given() {
    let desk = plant(&STREAMS.replace("7,50,", "0,900,"));
    for flags in ["--gates \"S 80 20us S 01 150us\"", "--ats 5,6 --best-effort 1522B"] {
        let printed =
            desk.ok(&format!("design s.csv {FLAGS} {flags} --out d.csv --format json")).json();
        assert_eq!(printed["flows"], json!(flows(&desk, 0, &format!("d.csv {FLAGS} {flags}"))));
    }
}

#[test]
fn what_cannot_be_designed_is_refused_and_no_input_is_replaced() {
    let desk = plant(STREAMS);
    desk.write("line.json", crate::command::LINE);
    for (arguments, words) in [
        ("s.csv --out s.csv", &["s.csv", "is an input"][..]),
        ("s.csv --out d.csv --html l.csv", &["l.csv", "is an input"]),
        ("s.csv --out d.csv --fail S1-S9", &["S1-S9", "no link"]),
        ("s.csv --out d.csv --choose slopes", &["--links-out"]),
        ("s.csv --out d.csv --choose slopes --links-out n.csv", &["--idle-slope"]),
        ("line.json --out d.csv", &["line.json", "not a stream table"]),
    ] {
        desk.refuses(&format!("design {arguments} {FLAGS}"), words);
    }
    assert!(
        desk.text("s.csv") == STREAMS
            && desk.text("l.csv") == LINKS
            && !desk.path("d.csv").exists()
    );
}

#[test]
fn an_interrupt_gives_the_best_so_far() {
    let desk = Desk::with("s.csv", PLANT);
    let mut read = ReadOptions::default();
    read.set("link_rate", "100Mbps").unwrap();
    let mut design = Design::default();
    design.effort = 10_000;

    let options = options();
    let designed = design.run(desk.path("s.csv"), &read, &options, |done| {
        if done > 1e-5 {
            options.interrupt.raise();
        }
    });
    let designed = designed.unwrap();
    assert!(designed.is_interrupted && designed.moves < 100_000);
    assert!(designed.after.worst_ratio < designed.before.unwrap().worst_ratio);
}

/// Four streams on a ring of four switches: each with its two routes, and the rest of its row.
fn small_ring(seed: u64) -> Vec<([String; 2], String)> {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let stream = |_| {
        let ends = rand::seq::index::sample(&mut rng, 4, 2).into_vec();
        let station = rng.random_range(0..2);
        let route = |step: usize| {
            let switches =
                (0..).map(|count| (ends[0] + count * step) % 4).take_while(|&at| at != ends[1]);
            let inner: String = switches.chain([ends[1]]).map(|at| format!(" S{at}")).collect();
            format!("A{}{station}{inner} B{}", ends[0], ends[1])
        };
        let numbers = [
            400 << rng.random_range(0..3),
            rng.random_range(64..1500),
            rng.random_range(300..1200),
        ];
        ([route(1), route(3)], format!("{},{},{}", numbers[0], numbers[1], numbers[2]))
    };
    (0..4).map(stream).collect()
}

/// Every route of each stream, with every order of their classes.
fn every_table(streams: &[([String; 2], String)]) -> Vec<String> {
    let mut tables = Vec::new();
    for (routes, classes) in
        (0..16).flat_map(|routes| (0..256).map(move |classes| (routes, classes)))
    {
        let class = |at: usize| classes >> (2 * at) & 3;
        if (0..4).all(|at| class(at) == 0 || (0..4).any(|other| class(other) == class(at) - 1)) {
            let row = |at: usize| {
                format!(
                    "f{at},{},{},{}\n",
                    streams[at].0[routes >> at & 1],
                    streams[at].1,
                    class(at)
                )
            };
            tables.push(format!(
                "name,path,period_us,max_frame_bytes,deadline_us,class\n{}",
                (0..4).map(row).collect::<String>()
            ));
        }
    }
    tables
}

/// `DEEPFP_NETWORKS=100` is the long setting.
#[test]
fn on_small_networks_it_finds_the_best_of_all_choices() {
    let networks = std::env::var("DEEPFP_NETWORKS").map_or(5, |count| count.parse().unwrap());
    let mut read = ReadOptions::default();
    read.set("link_rate", "100Mbps").unwrap();
    let worst_ratio = |table: &str, method: &str| {
        let network = parse_network_with(table, "", &read).unwrap().network;
        let paths = analyze(&network, &method.parse().unwrap(), &options()).unwrap().paths;
        paths
            .iter()
            .map(|path| path.bound / network.deadline(path.path).unwrap())
            .fold(0.0, f64::max)
    };

    let mut found = 0;
    for seed in 0..networks {
        // All are ranked by `path`, and the first ten of those by the default method.
        let tables = every_table(&small_ring(seed));
        let mut ranked: Vec<(f64, &String)> =
            tables.iter().map(|table| (worst_ratio(table, "path"), table)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let best = ranked[..10]
            .iter()
            .map(|(_, table)| worst_ratio(table, "best"))
            .fold(f64::MAX, f64::min);

        let desk = Desk::with("s.csv", &tables[0]);
        let stations = (0..4).map(|at| {
            format!("S{at},S{}\nA{at}0,S{at}\nA{at}1,S{at}\nB{at},S{at}\n", (at + 1) % 4)
        });
        desk.write("l.csv", format!("from,to\n{}", stations.collect::<String>()));
        let mut with_links = read.clone();
        with_links.links = Some(desk.path("l.csv"));

        let designed =
            Design::default().run(desk.path("s.csv"), &with_links, &options(), |_| ()).unwrap();
        found += u64::from(designed.after.worst_ratio <= best * (1.0 + 1e-6));
    }
    println!("the best was found on {found} of {networks}");
    assert!(100 * found >= 95 * networks);
}

#[test]
fn xml_is_written_as_tables_that_have_the_bounds_that_design_printed() {
    let desk = Desk::with("a.xml", include_str!("../../examples/aircraft.xml"));
    let printed = desk.ok("design a.xml --out d.csv --links-out l.csv --format json").json();
    assert_eq!(printed["flows"], json!(flows(&desk, 0, "d.csv --links l.csv")));
    assert!(!desk.ok("analyze d.csv --links l.csv").out.contains("does not matter"));

    // A design that may change nothing describes the network of the XML file.
    desk.ok("design a.xml --choose routes --fewest-changes --out same.csv --links-out same-l.csv");
    let bounds = |input: &str| -> Vec<f64> {
        flows(&desk, 0, input).iter().map(|flow| flow["bound"].as_f64().unwrap()).collect()
    };
    let (of_tables, of_xml) = (bounds("same.csv --links same-l.csv"), bounds("a.xml"));
    assert_eq!(of_tables.len(), 9);
    for (of_table, of_xml) in of_tables.iter().zip(of_xml) {
        assert!((of_table / of_xml - 1.0).abs() < 1e-9, "{of_table} and {of_xml}");
    }
}
