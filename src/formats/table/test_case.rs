//! A folder of JSON files in the layout of github.com/paulpop/tsn-test-cases, as two tables.

use super::columns::{Kind, is_weighty};
use super::grid::{Cell, Row};
use super::links::Links;
use super::made_up;
use super::sheet::Sheet;
use crate::error::{At, Result, bail};
use crate::formats::ReadOptions;
use crate::formats::json::tree::{Json, Object};
use crate::formats::record::Record;
use crate::formats::text::{MAX_BYTES, read_text};
use crate::formats::vocabulary::{folded, is_near_miss, judge_unknown};
use rustc_hash::{FxHashMap, FxHashSet};
use std::path::Path;

pub(super) const TOPOLOGY: &str = "topology.json";
const STREAMS: &str = "streams.json";
const ROUTES: &str = "routes.json";
/// The files that are not read, because their published samples disagree with their specification.
const UNREAD: [(&str, &str); 3] = [
    ("switch_config.json", "give its shapers with --idle-slope"),
    ("gcls.json", "give its gate lists with --gates"),
    ("schedules.json", "give its offsets in the column offset of a stream table"),
];
/// Files with these endings are documents, which describe no network.
const DOCUMENTS: [&str; 8] = ["md", "txt", "pdf", "png", "jpg", "svg", "html", "dot"];
const USUAL_MBPS: f64 = 1000.0;

/// No bound depends on these keys.
const LABELS: &[&str] = &["id", "name", "domain", "ports", "description", "comment"];
const STREAM_KEYS: &[&str] =
    &["source", "destinations", "PCP", "size", "period", "redundancy", "type"];
const LINK_KEYS: &[&str] =
    &["source", "destination", "sourcePort", "destinationPort", "bandwidth_mbps", "delay"];

pub(in crate::formats) fn is_test_case(path: &Path) -> bool {
    path.join(TOPOLOGY).is_file() && path.join(STREAMS).is_file()
}

pub(in crate::formats) fn is_part_of_test_case(file: &Path) -> bool {
    [TOPOLOGY, STREAMS, ROUTES].iter().any(|name| file.ends_with(name))
}

fn read_json(path: &Path) -> Result<Json> {
    Json::parse(&read_text(path, MAX_BYTES)?).in_file(path)
}

/// An object whose unknown keys get a warning, or are refused if they could raise a bound.
fn object<'a>(value: &'a Json, known: &[&str], record: &mut Record) -> Result<Object<'a>> {
    Object::new(value, &[known, LABELS], None, |key, value| {
        record.warn(judge_unknown("key", key, known, known)?);
        value.account_as_unknown(key, &["source", "destinations", "paths"], record)?;
        if is_weighty(key) {
            bail!(
                Syntax,
                "key \"{key}\" is not read, and could raise a bound; give it as a flag, and delete it"
            );
        }
        Ok(())
    })
}

fn items<'a>(object: &Object<'a>, key: &str) -> Result<&'a [Json]> {
    object.required(key, |list| Ok(list.items()))
}

/// Milliseconds, unless the object says otherwise.
fn time_unit(object: &Object) -> Result<Option<&'static str>> {
    object.optional("delay_units", |unit| match folded(&unit.text()?).trim_end_matches('s') {
        "second" => Ok("s"),
        "millisecond" => Ok("ms"),
        "microsecond" => Ok("us"),
        "nanosecond" => Ok("ns"),
        _ => bail!(Syntax, "give SECOND, MILLI_SECOND, MICRO_SECOND or NANO_SECOND"),
    })
}

/// A key's value with a unit behind it; an empty cell for null.
fn cell(object: &Object, key: &str, unit: &str) -> Result<Cell> {
    let text = object.optional(key, Json::text)?.map(|text| text + unit);
    Ok(Cell { text: text.unwrap_or_default(), is_number: true, ..Cell::default() })
}

fn row(label: String, cells: Vec<Cell>) -> Row {
    Row { number: 0, label: Some(label), cells }
}

/// Each link is one direction.
pub(super) fn links(path: &Path, options: &ReadOptions, record: &mut Record) -> Result<Links> {
    links_in(&read_json(path)?, options, record).at(TOPOLOGY)
}

fn links_in(root: &Json, options: &ReadOptions, record: &mut Record) -> Result<Links> {
    let root = object(root, &["topology", "delay_units"], record)?;
    let keys = ["delay_units", "default_bandwidth_mbps", "switches", "end_systems", "links"];
    let topology = root.required("topology", |value| object(value, &keys, record))?;
    let unit = time_unit(&topology)?.or(time_unit(&root)?).unwrap_or("ms");

    let rows = link_rows(&topology, unit, options, record)?;
    let sheet = made_up(&["from", "to", "rate", "propagation"], rows, Kind::Links, options);
    let mut links = Links::read_directions(sheet, options, record)?;

    for (key, is_switch) in [("switches", true), ("end_systems", false)] {
        for node in topology.optional(key, |list| Ok(list.items()))?.unwrap_or_default() {
            let name = object(node, &[], record)
                .and_then(|node| node.required("id", Json::text))
                .at(key)?;
            let node = links.topology.node(&name);
            links.topology.nodes[node.0].is_switch = is_switch;
        }
    }
    Ok(Links { names_switches: true, ..links })
}

fn link_rows(
    topology: &Object,
    unit: &str,
    options: &ReadOptions,
    record: &mut Record,
) -> Result<Vec<Row>> {
    let mut usual_rate = cell(topology, "default_bandwidth_mbps", "Mbps")?;
    if usual_rate.text.is_empty() && options.link_rate.is_none() {
        usual_rate = Cell::text(&format!("{USUAL_MBPS}Mbps"));
    }

    let mut taken_ports = FxHashSet::default();
    let mut link_row = |value: &Json| {
        let link = object(value, LINK_KEYS, record)?;
        let source = link.required("source", Json::text)?;
        if let Some(port) = link.optional("sourcePort", Json::text)?
            && !taken_ports.insert((source.clone(), port.clone()))
        {
            bail!(
                InvalidNetwork,
                "another link leaves \"{source}\" by port {port} too; give each its own"
            );
        }

        let own_rate = cell(&link, "bandwidth_mbps", "Mbps")?;
        let rate = if own_rate.text.is_empty() { usual_rate.clone() } else { own_rate };
        let destination = link.required("destination", Json::text)?;
        Ok(vec![Cell::text(&source), Cell::text(&destination), rate, cell(&link, "delay", unit)?])
    };

    let mut rows = Vec::new();
    for (number, value) in (1..).zip(items(topology, "links")?) {
        let label = format!("link {number}");
        let cells: Result<Vec<Cell>> = link_row(value);
        rows.push(row(label.clone(), cells.at(label)?));
    }
    Ok(rows)
}

/// Names each file of the folder that is not read. One that holds shapers, gates or routes is refused.
fn account_for_files(folder: &Path, record: &mut Record) -> Result<()> {
    let entries = folder.read_dir().at("cannot list the folder")?.flatten();
    let mut names: Vec<String> =
        entries.map(|entry| entry.file_name().to_string_lossy().into()).collect();
    names.retain(|name| {
        !name.starts_with('.') && ![TOPOLOGY, STREAMS, ROUTES].contains(&name.as_str())
    });
    names.sort();

    for name in names {
        let (stem, extension) = name.rsplit_once('.').unwrap_or((&name, ""));
        if DOCUMENTS.contains(&extension.to_lowercase().as_str()) {
            record.note(format_args!("the file {name} is not read"));
            continue;
        }

        let resembles = |known: &str| is_near_miss(stem, known.trim_end_matches(".json"));
        if let Some((_, fix)) = UNREAD.iter().find(|(known, _)| resembles(known)) {
            bail!(
                Unsupported,
                "{name} is not read, and could raise a bound; {fix}, and move the file away"
            );
        }
        if let Some(known) =
            [ROUTES].into_iter().find(|known| resembles(known) && !folder.join(known).exists())
        {
            bail!(
                Syntax,
                "{name} is not read, and could raise a bound; rename it to {known}, or move it away"
            );
        }
        record.warn(format_args!("the file {name} is not read"));
        record.qualify(format_args!("file {name}"));
    }
    Ok(())
}

/// A row for each stream and destination.
pub(super) fn streams(folder: &Path, options: &ReadOptions, record: &mut Record) -> Result<Sheet> {
    account_for_files(folder, record)?;
    let mut routes = match folder.join(ROUTES) {
        path if path.exists() => routes(&read_json(&path)?, record).at(ROUTES)?,
        _ => Routes::default(),
    };

    let root = read_json(&folder.join(STREAMS))?;
    let root = object(&root, &["streams", "delay_units"], record).at(STREAMS)?;
    let unit = time_unit(&root).at(STREAMS)?.unwrap_or("ms");

    let mut rows = Vec::new();
    let mut names = FxHashSet::default();
    for (number, value) in (1..).zip(items(&root, "streams").at(STREAMS)?) {
        let label = format!("{STREAMS}: stream {number}");
        let cells = stream_rows(value, unit, &mut routes, &mut names, record).at(&label)?;
        rows.extend(cells.into_iter().map(|cells| row(label.clone(), cells)));
    }
    if let Some(id) = routes.keys().min() {
        bail!(
            InvalidNetwork,
            "{ROUTES}: flow_id {id} does not belong to a stream; add the stream, or delete its route"
        );
    }

    let header =
        ["name", "source", "destination", "path", "period", "size", "PCP", "deadline", "type"];
    Ok(made_up(&header, rows, Kind::Streams, options))
}

fn stream_rows(
    value: &Json,
    unit: &str,
    routes: &mut Routes,
    names: &mut FxHashSet<String>,
    record: &mut Record,
) -> Result<Vec<Vec<Cell>>> {
    let stream = object(value, STREAM_KEYS, record)?;
    if stream.optional("redundancy", Json::text)?.is_some_and(|copies| copies != "0") {
        bail!(
            Unsupported,
            "redundancy cannot be honoured, as these bounds do not cover frame elimination; list each copy as a stream of its own"
        );
    }

    // Rows of one name would be one stream.
    let id = stream.required("id", Json::text)?;
    let mut name = stream.optional("name", Json::text)?.unwrap_or(id.clone());
    while !names.insert(name.clone()) {
        name = format!("{name} ({id})");
    }

    let mut paths = routes.remove(&id).unwrap_or_default();
    let mut rows = Vec::new();
    for destination in items(&stream, "destinations")? {
        let destination = object(destination, &["deadline"], record).at("destinations")?;
        let sink = destination.required("id", Json::text).at("destinations")?;
        let to_sink: Vec<_> = paths.extract_if(.., |path| path.last() == Some(&sink)).collect();
        if to_sink.len() > 1 {
            bail!(
                Unsupported,
                "{ROUTES} has {} paths to \"{sink}\", which are redundant copies, and these bounds do not cover frame elimination; list each copy as a stream of its own",
                to_sink.len()
            );
        }

        // The stream's later rows would take an empty deadline for that of its first.
        let deadline = cell(&destination, "deadline", unit)?;
        let place = if deadline.text.is_empty() { 0 } else { rows.len() };
        rows.insert(
            place,
            vec![
                Cell::text(&name),
                Cell::text(&stream.required("source", Json::text)?),
                Cell::text(&sink),
                Cell::text(&to_sink.concat().join(" > ")),
                cell(&stream, "period", unit)?,
                cell(&stream, "size", "B")?,
                cell(&stream, "PCP", "")?,
                deadline,
                cell(&stream, "type", "")?,
            ],
        );
    }

    if rows.is_empty() || !paths.is_empty() {
        bail!(
            InvalidNetwork,
            "it has no destination, or {ROUTES} leads it to a node that is not one of its destinations; fix one of them"
        );
    }
    Ok(rows)
}

/// Each stream's paths as lists of nodes, by its id.
type Routes = FxHashMap<String, Vec<Vec<String>>>;

fn routes(root: &Json, record: &mut Record) -> Result<Routes> {
    let root = object(root, &["routes", "delay_units"], record)?;
    let mut routes = Routes::default();
    for route in items(&root, "routes")? {
        let route = object(route, &["flow_id", "paths", "min_e2e_delay"], record)?;
        let paths = routes.entry(route.required("flow_id", Json::text)?).or_default();
        for path in items(&route, "paths")? {
            let node = |step| object(step, &["node", "port"], record)?.required("node", Json::text);
            paths.push(path.items().iter().map(node).collect::<Result<_>>()?);
        }
    }
    Ok(routes)
}
