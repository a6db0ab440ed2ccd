//! Every part of an input is accounted for.
//!
//! One cell, row, key or attribute of a valid file is changed, added or repeated. Then the network must
//! change, or a new message must name that place, or the place must be one that is known to be harmless.

use crate::command::{AIRCRAFT, Desk};
use crate::workbooks::{ods, xlsx};
use deepfp::formats::{ReadOptions, read_network_with, to_json};
use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

const STREAMS: &str = "Cell 4
name,id,path,period_us,max_frame_bytes,min_frame_bytes,frames,class,deadline_us,jitter_us,max_jitter_us
a,1,A S T C,2000,205,105,2,7,1900,3,900
a,1,A S T D,2000,205,105,2,7,1800,3,900
b,2,B S T C,4000,1230,100,1,5,3000,4,2900
Total,,,,1435";
const LINKS: &str = "from,to,rate_mbps,propagation_us,latency_us,min_latency_us,idle_slope_7_mbps
A,S,100,1,3,1,30
S,A,100,1,3,1,30
B,S,100,1,,,30
S,T,100,1,4,2,30
T,C,100,1,4,2,30
T,D,100,1,4,2,30";
/// Words that no list of suspicious words has.
const WORDS: [&str; 5] = ["zulu", "Vorlauf", "k2", "retard", "wait"];

type Grid = Vec<Vec<String>>;

/// The network, unless it is refused, and all that the reader says.
struct Reading {
    network: Option<String>,
    messages: Vec<String>,
}

fn read(desk: &Desk, file: &str, links: Option<&str>) -> Reading {
    let mut options = ReadOptions::default();
    options.links = links.map(|links| desk.path(links));
    match read_network_with(desk.path(file), &options) {
        Ok(file) => {
            let sinks: Vec<_> =
                file.network.paths().iter().map(|&path| &file.network.route(path).sink).collect();
            let network = Some(format!("{} {sinks:?}", to_json(&file.network)));
            Reading { network, messages: [file.warnings, file.notes].concat() }
        }
        Err(error) => Reading { network: None, messages: vec![error.to_string()] },
    }
}

/// How the edits of one test were accounted for.
#[derive(Debug, Default)]
struct Tally {
    changed: usize,
    refused: usize,
    named: usize,
    harmless: usize,
}

impl Tally {
    /// A message must have one of the `places`.
    fn count(
        &mut self,
        before: &Reading,
        after: &Reading,
        places: &[String],
        is_harmless: bool,
        input: &str,
    ) {
        let mut new = after.messages.iter().filter(|message| !before.messages.contains(message));
        let is_named = new.any(|message| places.iter().any(|place| message.contains(place)));
        match &after.network {
            None => self.refused += 1,
            network if *network != before.network => self.changed += 1,
            _ if is_named => self.named += 1,
            _ if is_harmless => self.harmless += 1,
            _ => panic!("nothing accounts for {places:?}: {:?} of\n{input}", after.messages),
        }
    }

    fn assert_varied(&self) {
        assert!(self.changed > 20 && self.refused > 20 && self.named > 10, "{self:?}");
    }
}

fn grid(text: &str) -> Grid {
    text.lines().map(|line| line.split(',').map(String::from).collect()).collect()
}

fn csv(grid: &Grid) -> String {
    grid.iter().map(|row| row.join(",") + "\n").collect()
}

/// Makes one edit. Returns the words that name its place, and whether that is harmless.
fn edit(grid: &mut Grid, rng: &mut ChaCha8Rng) -> (Vec<String>, bool) {
    let header = usize::from(grid[0].len() == 1);
    let row = rng.random_range(0..grid.len());
    let column = rng.random_range(0..grid[row].len());
    let word = WORDS.choose(rng).unwrap().to_string();
    let name = grid[header].get(column).cloned().unwrap_or_default();
    let is_aside = row < header || grid[row][0] == "Total";

    match rng.random_range(0..6) {
        0 | 1 => {
            let cell = &mut grid[row][column];
            *cell = cell.parse().map_or(word.clone(), |number: u32| (number + 1).to_string());

            // An id is a label. No stream takes the link from S to A.
            let is_unused = grid[row][..1] == ["S"] && grid[row][1] == "A";
            let is_of_a_station = grid[row][0] == "B" && name.contains("latency");
            let is_harmless =
                is_aside || is_unused || is_of_a_station || (name == "id" && row > header);
            (vec![format!("row {}", row + 1), word], is_harmless)
        }
        2 => {
            let width = grid[header].len();
            grid[header].push(word.clone());
            grid[header + 1].resize(width, String::new());
            grid[header + 1].push("17".into());
            (vec![word], false)
        }
        3 => {
            let place = rng.random_range(0..=grid.len());
            grid.insert(place, grid[row].clone());
            let is_second_header = row == header && place <= header + 1;
            (vec![format!("row {}", place + 1), "title".into()], is_aside || is_second_header)
        }
        4 => {
            let mut new = grid[header + 1].clone();
            new[0] = if header == 1 { word } else { "C".into() };
            new[1] = if header == 1 { "9".into() } else { "T".into() };
            new[2] = if header == 1 { new[2].clone() } else { "10".into() };
            let place = rng.random_range(0..=grid.len());
            grid.insert(place, new);

            // No stream leaves C, so that link counts only as the reverse of the one that enters C.
            (vec![format!("row {}", place + 1)], header == 0 && place > 0)
        }
        _ => {
            grid[row][column].insert(0, '"');
            (
                vec![format!("row {}", row + 1)],
                is_aside
                    || (name == "id" && row > header)
                    || row == header
                    || row + 1 == grid.len(),
            )
        }
    }
}

fn tables_account_for_each_edit(write: fn(&Desk, &Grid, &Grid) -> Reading) {
    let desk = Desk::new();
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    let mut tally = Tally::default();
    let before = write(&desk, &grid(STREAMS), &grid(LINKS));
    assert!(before.network.is_some(), "{:?}", before.messages);

    for _ in 0..600 {
        let mut tables = [STREAMS, LINKS].map(grid);
        let (places, is_harmless) = edit(&mut tables[usize::from(rng.random_bool(0.4))], &mut rng);
        let after = write(&desk, &tables[0], &tables[1]);
        tally.count(&before, &after, &places, is_harmless, &(csv(&tables[0]) + &csv(&tables[1])));
    }
    tally.assert_varied();
}

#[test]
fn in_csv() {
    tables_account_for_each_edit(|desk, streams, links| {
        desk.write("s.csv", csv(streams));
        desk.write("l.csv", csv(links));
        read(desk, "s.csv", Some("l.csv"))
    });
}

#[test]
fn in_workbooks() {
    tables_account_for_each_edit(|desk, streams, links| {
        desk.write("w.xlsx", xlsx(&[("streams", streams), ("links", links)]));
        read(desk, "w.xlsx", None)
    });
    tables_account_for_each_edit(|desk, streams, links| {
        desk.write("w.ods", ods(&[("streams", streams), ("links", links)]));
        read(desk, "w.ods", None)
    });
}

/// The JSON pointer of every value.
fn pointers(value: &Value, at: &str, found: &mut Vec<String>) {
    found.push(at.into());
    match value {
        Value::Array(items) => items
            .iter()
            .enumerate()
            .for_each(|(key, item)| pointers(item, &format!("{at}/{key}"), found)),
        Value::Object(fields) => {
            fields.iter().for_each(|(key, item)| pointers(item, &format!("{at}/{key}"), found))
        }
        _ => {}
    }
}

#[test]
fn in_json() {
    let server = |name| json!({"name": name, "port": 1, "service_curve": {"latencies": [1e-5], "rates": [1e8]}, "propagation": 1e-6, "min_latency": 1e-6});
    let valid = json!({
        "network": {"name": "n", "switching": "STORE_AND_FORWARD", "scheduler": "priority"},
        "servers": [server("p"), server("q"), server("r")],
        "flows": [
            {"name": "a", "path": ["p", "q"], "multicast": [{"name": "m", "path": ["p", "r"]}], "priority": 3, "deadline": 1e-3,
             "arrival_curve": {"bursts": [4000], "rates": [1e6]}, "max_packet_length": 1000, "min_packet_length": 500},
            {"name": "b", "path": ["q"], "paths": [["q"]], "periodic": {"period": 1e-3, "jitter": 1e-5, "frames": 2}, "max_packet_length": 800},
        ],
    });
    let mut places = Vec::new();
    pointers(&valid, "", &mut places);

    let desk = Desk::with("n.json", valid.to_string());
    let before = read(&desk, "n.json", None);
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    let mut tally = Tally::default();
    for _ in 0..800 {
        let mut edited = valid.clone();
        let place = places.choose(&mut rng).unwrap();
        let word = WORDS.choose(&mut rng).unwrap().to_string();
        let mut repeated = None;
        match edited.pointer_mut(place).unwrap() {
            Value::Object(fields) if rng.random() => _ = fields.insert(word.clone(), json!(17)),
            Value::Object(fields) => {
                repeated = fields.keys().nth(rng.random_range(0..fields.len())).cloned();
                fields.insert("REPEATED".into(), json!(17));
            }
            Value::Array(items) => items.push(items[0].clone()),
            Value::Number(number) => {
                *number = serde_json::Number::from_f64(2.0 * number.as_f64().unwrap()).unwrap()
            }
            other => *other = json!(if rng.random() { &word } else { "r" }),
        }

        let text = edited.to_string().replace("REPEATED", &repeated.unwrap_or_default());
        desk.write("n.json", &text);
        let is_label = place.ends_with("/port") || place.ends_with("multicast/0/name");
        let is_as_before = edited == valid;
        tally.count(
            &before,
            &read(&desk, "n.json", None),
            &[word],
            is_label || is_as_before,
            &text,
        );
    }
    tally.assert_varied();
}

#[test]
fn in_xml() {
    let desk = Desk::with("n.xml", AIRCRAFT);
    let before = read(&desk, "n.xml", None);
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    let mut tally = Tally::default();

    for _ in 0..800 {
        let mut lines: Vec<String> = AIRCRAFT.lines().map(String::from).collect();
        let at = rng.random_range(0..lines.len());
        let line = lines[at].clone();
        let values: Vec<usize> = line.match_indices("=\"").map(|(place, _)| place).collect();
        let Some(&value) =
            values.choose(&mut rng).filter(|_| !line.contains("<?") && !line.contains("<!--"))
        else {
            continue;
        };
        let key = line[..value].rsplit(' ').next().unwrap();
        let word = WORDS.choose(&mut rng).unwrap().to_string();

        // These are labels in WoPANets' dialect, and no port of this network looks at priorities.
        let mut is_harmless = false;
        match rng.random_range(0..5) {
            0 => lines[at].insert_str(value - key.len(), &format!("{word}=\"17\" ")),
            1 => lines[at].insert_str(value - key.len(), &format!("{key}=\"17\" ")),
            2 => lines[at] += &format!("{word} 17"),
            3 => lines.insert(at, line.clone()),
            _ => {
                lines[at].insert(value + 2, '1');
                is_harmless = ["fromPort", "toPort", "priority"].contains(&key)
                    || (key == "name" && (line.contains("<link") || line.contains("<target")));
            }
        }

        let text = lines.join("\n");
        desk.write("n.xml", &text);
        tally.count(&before, &read(&desk, "n.xml", None), &[word], is_harmless, &text);
    }
    tally.assert_varied();
}
