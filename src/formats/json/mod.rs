//! Output-port JSON, the format of the Saihu tool.

pub(super) mod tree;
mod writer;

use super::NetworkFile;
use super::gates::{Taprio, parse_base_time, whole_nanoseconds};
use super::options::IdleSlope;
use super::record::Record;
use super::units::Quantity::{self, Data, Rate, Time};
use super::vocabulary::{Technology, folded, parse_priority, parse_scheduler};
use crate::error::{At, Result, bail, suggestion};
use crate::network::{
    CLASSES, Flow, Network, Periodic, RateLatency, Route, Scheduler, Server, ServerId, TokenBucket,
    segments,
};
use rustc_hash::FxHashMap;
use tree::{Json, Object, Units};

pub use writer::to_json;

/// The newest layout. A file with no `format_version` has 1; 2 adds frames and classes, and 3 a
/// switch's least latency, best effort, gates, regulators, and requirements beyond one deadline.
/// 4 adds the class of best effort, buffers, offsets, base times and the precision of the clocks.
const VERSION: u32 = 4;

const UNIT_KEYS: [&str; 3] = ["time_unit", "data_unit", "rate_unit"];
/// The keys that may also be given on `network`, as the default for all servers.
#[rustfmt::skip]
const SERVER_KEYS: [&str; 18] = [
    "service_curve", "capacity", "multiplexing", "packetizer", "analysis_option", "analysis_options",
    "scheduler", "idle_slopes", "switching", "propagation", "min_latency", "best_effort_frame",
    "best_effort_class", "gates", "ats", "base_time", "clock_precision", "buffer",
];
/// The keys that may stand on `network` as the default for all flows.
#[rustfmt::skip]
const FLOW_KEYS: [&str; 9] = [
    "arrival_curve", "periodic", "best_effort", "max_packet_length", "min_packet_length", "deadline",
    "max_jitter", "priority", "offset",
];
const ROUTE_KEYS: [&str; 4] = ["path", "paths", "multicast", "sink_deadlines"];
/// No bound depends on these.
const LABEL_KEYS: [&str; 7] =
    ["name", "path_name", "physical_node", "port", "type", "converted", "format_version"];

struct Reader {
    ids: FxHashMap<String, ServerId>,
    /// For each server that does not say how it serves, the priority of the first flow seen there.
    unscheduled: FxHashMap<ServerId, Option<Option<String>>>,
    servers: Vec<Server>,
    record: Record,
}

pub(super) fn parse(text: &str, name: &str) -> Result<NetworkFile> {
    let root = Json::parse(text)?;
    refuse_other_tools(&root)?;

    let (ids, unscheduled, servers, record) = Default::default();
    let mut reader = Reader { ids, unscheduled, servers, record };
    let root = reader.object(&root, &[&["network", "servers", "flows"]], None, "the top level")?;
    let no_header = Json::Object(Vec::new());
    let header = root.optional("network", Ok)?.unwrap_or(&no_header);
    let header = reader.header(header).at("network")?;

    reader.each(&root, "server", &header, Reader::add_server)?;
    let flows = reader.each(&root, "flow", &header, Reader::flow)?;
    if header.states("base_time") && reader.servers.iter().all(|server| server.gates.is_none()) {
        bail!(
            InvalidNetwork,
            "network: it has a base_time, and no server has gates; give them gates, or drop the base time"
        );
    }

    let own_name = header.optional("name", Json::text)?.filter(|own| !own.is_empty());
    let network = segments::choose(own_name.as_deref().unwrap_or(name), reader.servers, flows)?;
    name_chosen_segments(&network, &mut reader.record);
    Ok(NetworkFile::new(network, reader.record))
}

/// A file without servers is probably in another tool's format, so the error says that.
fn refuse_other_tools(root: &Json) -> Result<()> {
    let keys: Vec<&str> =
        root.fields().unwrap_or_default().iter().map(|(key, _)| key.as_str()).collect();
    let is_ours = |key: &&str| super::vocabulary::is_near_miss(key, "servers");
    let is_unfinished =
        !keys.is_empty() && keys.iter().all(|key| ["network", "flows"].contains(key));
    if keys.iter().any(is_ours) || is_unfinished {
        return Ok(());
    }

    if keys.contains(&"schedules") || keys.contains(&"digest") {
        bail!(
            Syntax,
            "this is deepfp's own certificate or schedules, not a network; give the network first, as in `deepfp verify NETWORK FILE`"
        );
    }
    if keys.contains(&"topology") || keys.contains(&"streams") {
        bail!(
            Syntax,
            "this looks like another tool's JSON; if it comes from tsn-test-cases, give the folder that holds topology.json and streams.json, and otherwise list its streams in a stream table (CSV)"
        );
    }
    let found =
        if keys.is_empty() { "no keys".into() } else { keys[..keys.len().min(8)].join(", ") };
    bail!(
        Syntax,
        "this looks like another tool's JSON: it has {found} at the top, where output-port JSON has \"servers\" and \"flows\"; convert it, or list its streams in a stream table (CSV)"
    )
}

fn name_chosen_segments(network: &Network, record: &mut Record) {
    let mut say = |kind: &str, name: &str, chosen: Option<usize>, count: usize| {
        if let Some(at) = chosen {
            record.warn(format_args!("{kind} \"{name}\": LUDB-FF and the linear programs use segment {} of {count}; TFA uses them all", at + 1));
        }
    };

    for Server { name, rate, latency, segments, .. } in network.servers() {
        let own = RateLatency { rate: *rate, latency: *latency };
        say("server", name, segments.iter().position(|&segment| segment == own), segments.len());
    }
    for flow in network.flows() {
        let chosen = flow.segments.iter().position(|&segment| segment == flow.bucket());
        say("flow", &flow.name, chosen, flow.segments.len());
    }
}

/// The first of several segments as the curve's own, with all of them; or the only one alone.
fn first_and_all<T: Copy>(segments: Vec<T>) -> (T, Vec<T>) {
    (segments[0], if segments.len() > 1 { segments } else { Vec::new() })
}

impl Reader {
    fn object<'a>(
        &mut self,
        value: &'a Json,
        known: &[&[&str]],
        defaults: Option<&'a Object<'a>>,
        place: &str,
    ) -> Result<Object<'a>> {
        let weighty = [
            &UNIT_KEYS[..],
            &SERVER_KEYS,
            &FLOW_KEYS,
            &ROUTE_KEYS,
            &["network", "servers", "flows"],
            &["rates", "bursts", "latencies", "jitter", "frames"],
        ];
        // Inside a curve every key counts.
        let own = if defaults.is_none() && known.len() == 1 { known } else { &[] };
        let judge = |key: &str, value: &Json| {
            let weighty = [&weighty[..], own].concat().concat();
            let warning = super::vocabulary::judge_unknown("key", key, &known.concat(), &weighty)?;
            self.record.warn(format_args!("{place}: {warning}"));

            let telling = ["path", "paths", "arrival_curve", "service_curve"];
            value.account_as_unknown(key, &telling, &mut self.record)
        };
        Object::new(value, known, defaults, judge)
    }

    fn header<'a>(&mut self, value: &'a Json) -> Result<Object<'a>> {
        let header = self.object(
            value,
            &[&UNIT_KEYS, &SERVER_KEYS, &FLOW_KEYS, &LABEL_KEYS],
            None,
            "network",
        )?;
        let version = header.optional("format_version", Json::whole_number)?;
        if version.is_some_and(|version| version > VERSION) {
            bail!(
                Unsupported,
                "its format_version is later than this release's {VERSION}; upgrade deepfp"
            );
        }

        self.technology(&header)?;
        Ok(header)
    }

    /// Reads the list of servers or of flows.
    fn each<T>(
        &mut self,
        root: &Object,
        kind: &str,
        header: &Object,
        read: fn(&mut Self, &Json, &Object, &str) -> Result<T>,
    ) -> Result<Vec<T>> {
        let items = root.required(&format!("{kind}s"), |list| Ok(list.items()))?;
        let one = |(index, item): (usize, &Json)| {
            let place = match item.get("name").map(Json::text) {
                Some(Ok(name)) => format!("{kind} \"{name}\""),
                _ => format!("{kind} number {index}"),
            };
            read(self, item, header, &place).at(&place)
        };
        (1..).zip(items).map(one).collect()
    }

    fn technology(&mut self, object: &Object) -> Result<Technology> {
        if let Some(kind) =
            object.optional("multiplexing", Json::text)?.filter(|kind| folded(kind) != "fifo")
        {
            bail!(
                Unsupported,
                "multiplexing is \"{kind}\", and these bounds hold for FIFO only; use another tool"
            );
        }

        let mut words = Vec::new();
        for key in ["analysis_option", "analysis_options"] {
            let list = object.optional(key, |list| {
                list.items().iter().map(Json::text).collect::<Result<Vec<_>>>()
            })?;
            words.extend(list.unwrap_or_default());
        }
        let technology = Technology::parse(&words.join("+")).at("analysis_option")?;
        for word in &technology.unknown {
            self.record.warn(format_args!("analysis_option: unknown option \"{word}\" is ignored"));
        }
        Ok(technology)
    }

    /// `type` is a label, unless it names a shaper that the file might not describe.
    fn account_for_type(&mut self, object: &Object, place: &str) -> Result<()> {
        let label = object.optional("type", |label| Ok(label.text().ok()))?.flatten();
        if let Some(label) = label.filter(|label| crate::network::Shaper::is_named_by(label)) {
            self.record.note(format_args!("{place}: the type \"{label}\" selects no shaper"));
        }
        Ok(())
    }

    /// A curve's segments, each made of a rate and a value of the list `key`.
    fn curve<T>(
        &mut self,
        value: &Json,
        units: Units,
        (key, quantity): (&str, Quantity),
        place: &str,
        segment: fn(f64, f64) -> T,
    ) -> Result<Vec<T>> {
        let curve = self.object(value, &[&["rates", key]], None, place)?;
        let list = |key, quantity| -> Result<Vec<f64>> {
            curve.required(key, |list| {
                list.items().iter().map(|item| item.quantity(quantity, units)).collect()
            })
        };

        let rates = list("rates", Rate)?;
        let others = list(key, quantity)?;
        if rates.is_empty() || rates.len() != others.len() {
            bail!(
                Syntax,
                "{} rates and {} {key}; give one of each for each segment",
                rates.len(),
                others.len()
            );
        }
        Ok(rates.into_iter().zip(others).map(|(rate, other)| segment(rate, other)).collect())
    }

    fn add_server(&mut self, value: &Json, header: &Object, place: &str) -> Result<()> {
        let object =
            self.object(value, &[&UNIT_KEYS, &SERVER_KEYS, &LABEL_KEYS], Some(header), place)?;
        let name = object.required("name", Json::text)?;
        let technology = self.technology(&object)?;
        self.account_for_type(&object, place)?;

        let segment = |rate, latency| RateLatency { rate, latency };
        let read = |curve, units| self.curve(curve, units, ("latencies", Time), place, segment);
        let mut segments =
            object.require("service_curve", object.with_units("service_curve", read)?)?;
        let capacity = object.quantity("capacity", Rate)?;
        super::limit_by_capacity(&name, &mut segments, capacity, &mut self.record);

        let (own, segments) = first_and_all(segments);
        let mut server = Server { segments, ..Server::new(name, own.rate, own.latency) };
        server.capacity = capacity.filter(|_| technology.shapes);
        server.inherits_capacity = !object.states("capacity");
        server.propagation = object.quantity("propagation", Time)?.unwrap_or(0.0);

        server.min_latency = object.quantity("min_latency", Time)?;
        server.clock_precision = object.quantity("clock_precision", Time)?;
        server.buffer = object.quantity("buffer", Data)?;
        server.best_effort = object.quantity("best_effort_frame", Data)?.unwrap_or(0.0);

        let class = object.optional("best_effort_class", |class| parse_priority(&class.text()?))?;
        server.best_effort_class = class.unwrap_or(0);

        let packetizer = object.optional("packetizer", Json::flag)?.unwrap_or(false);
        let opts_out = object.states("packetizer")
            && !object.states("analysis_option")
            && !object.states("analysis_options");
        server.whole_frames = packetizer || (technology.packetizes && !opts_out);
        if let Some(cuts_through) =
            object.optional("switching", |value| super::parse_switching(&value.text()?))?
        {
            if cuts_through && packetizer && object.states("packetizer") {
                bail!(InvalidNetwork, "it has both \"packetizer\" and CUT_THROUGH; keep one");
            }
            server.sends_frames = true;
            server.whole_frames = !cuts_through;
        }

        let id = ServerId(self.servers.len() as u32);
        if !read_classes(&object, &mut server)? {
            self.unscheduled.insert(id, None);
        }
        self.ids.insert(server.name.clone(), id);
        self.servers.push(server);
        Ok(())
    }

    fn route(&self, path: &Json) -> Result<Route> {
        let known = |name: &Json| {
            let name = name.text()?;
            if let Some(&id) = self.ids.get(&name) {
                return Ok(id);
            }
            let near = suggestion(&name, self.ids.keys().map(String::as_str));
            bail!(InvalidNetwork, "unknown server \"{name}\"; list it under \"servers\"{near}")
        };
        path.items().iter().map(known).collect::<Result<_>>().map(Route::new)
    }

    /// `paths`, or else `path`; and then those of `multicast`.
    fn routes(&mut self, object: &Object, place: &str) -> Result<Vec<Route>> {
        let mut routes = Vec::new();
        if !object.states("paths") {
            routes.push(object.required("path", |path| self.route(path))?);
        }

        for key in ["paths", "multicast"] {
            for branch in object.optional(key, |list| Ok(list.items()))?.unwrap_or_default() {
                let route = match branch {
                    Json::List(_) => self.route(branch),
                    _ => self
                        .object(branch, &[&["path"], &LABEL_KEYS], None, place)
                        .and_then(|branch| branch.required("path", |path| self.route(path))),
                };
                routes.push(route.at(key)?);
            }
        }

        // Saihu lets `paths` override `path`. A path that is lost in that way would lower other bounds.
        let lone = object.optional("path", |path| self.route(path))?;
        if lone.is_some_and(|lone| {
            !routes.iter().any(|route| route.servers.starts_with(&lone.servers))
        }) {
            bail!(
                InvalidNetwork,
                "its \"path\" is not among its \"paths\"; add it there, or delete it"
            );
        }
        Ok(routes)
    }

    fn flow(&mut self, value: &Json, header: &Object, place: &str) -> Result<Flow> {
        let object = self.object(
            value,
            &[&UNIT_KEYS, &FLOW_KEYS, &ROUTE_KEYS, &LABEL_KEYS],
            Some(header),
            place,
        )?;
        let mut flow = self.traffic(&object, place)?;
        flow.routes = self.routes(&object, place)?;
        self.account_for_type(&object, place)?;
        flow.deadline = object.quantity("deadline", Time)?;
        flow.max_jitter = object.quantity("max_jitter", Time)?;
        flow.offset = object.quantity("offset", Time)?;
        object
            .with_units("sink_deadlines", |list, units| read_deadlines(list, units, &mut flow))?;
        flow.min_frame = object.quantity("min_packet_length", Data)?.unwrap_or(0.0);
        if flow.max_frame.is_none() {
            flow.min_frame = flow
                .segments
                .iter()
                .fold(flow.min_frame.min(flow.burst), |least, segment| least.min(segment.burst));
        }
        self.read_priority(&mut flow, object.optional("priority", Json::text)?)?;

        let least_burst =
            flow.segments.iter().map(|segment| segment.burst).fold(flow.burst, f64::min);
        let mut servers = flow.routes.iter().flat_map(|route| &route.servers);
        if let Some(frame) =
            flow.max_frame.filter(|_| servers.any(|id| self.servers[id.index()].has_frames()))
        {
            self.record.check_frame(&flow.name, frame);
            if frame > least_burst {
                bail!(
                    InvalidNetwork,
                    "its largest frame, {frame} bit, is above its burst of {least_burst} bit, so it could never be sent; raise the burst, or lower max_packet_length"
                );
            }
        }
        Ok(flow)
    }

    /// A flow with its name and numbers, by `periodic` or by `arrival_curve`.
    fn traffic(&mut self, object: &Object, place: &str) -> Result<Flow> {
        let name = object.required("name", Json::text)?;
        let max_frame = object.quantity("max_packet_length", Data)?;

        let periodic = object.with_units("periodic", |value, units| {
            let releases = self.object(value, &[&["period", "jitter", "frames"]], None, place)?;
            let time = |value: &Json| value.quantity(Time, units);
            let jitter = releases.optional("jitter", time)?;
            let frames = releases.optional("frames", Json::whole_number)?;
            Ok(Periodic {
                period: releases.required("period", time)?,
                jitter: jitter.unwrap_or(0.0),
                frames: frames.unwrap_or(1),
            })
        })?;
        let segment = |rate, burst| TokenBucket { rate, burst };
        let curve = object.with_units("arrival_curve", |curve, units| {
            self.curve(curve, units, ("bursts", Data), place, segment)
        })?;

        if object.optional("best_effort", Json::flag)? == Some(true) {
            let frame = object.require("max_packet_length", max_frame)?;
            return Ok(Flow::best_effort(name, frame, Vec::new()));
        }

        // The flow's own key wins over the network's default.
        let has_period = object.states("periodic");
        let has_curve = object.states("arrival_curve");
        match periodic {
            Some(_) if curve.is_some() && has_period == has_curve => {
                bail!(InvalidNetwork, "it has both \"periodic\" and \"arrival_curve\"; keep one")
            }
            Some(periodic) if !has_curve => Ok(Flow::periodic(
                name,
                object.require("max_packet_length", max_frame)?,
                periodic,
                Vec::new(),
            )),
            _ => {
                let (own, segments) = first_and_all(object.require("arrival_curve", curve)?);
                Ok(Flow { segments, max_frame, ..Flow::new(name, own.rate, own.burst, Vec::new()) })
            }
        }
    }

    /// Where flows of different priorities meet, the server must say whether it serves by priority. Neither
    /// choice gives every flow the higher bound, so there is no safe default.
    fn read_priority(&mut self, flow: &mut Flow, priority: Option<String>) -> Result<()> {
        let mut counts = false;
        for id in flow.routes.iter().flat_map(|route| &route.servers) {
            let server = &self.servers[id.index()];
            counts |= server.scheduler == Scheduler::Priority;
            if self
                .unscheduled
                .get_mut(id)
                .is_some_and(|first| *first.get_or_insert_with(|| priority.clone()) != priority)
            {
                bail!(
                    InvalidNetwork,
                    "server \"{}\" carries flows of different priority; give it, or the network, a \"scheduler\": \"priority\" or \"FIFO\"",
                    server.name
                );
            }
        }

        let class = priority.as_deref().map_or(Ok(0), parse_priority);
        flow.priority = if counts { class? } else { class.unwrap_or(0) };
        Ok(())
    }
}

/// A deadline or null for each of a flow's paths.
fn read_deadlines(list: &Json, units: Units, flow: &mut Flow) -> Result<()> {
    if list.items().len() != flow.routes.len() {
        bail!(Syntax, "the flow has {} paths; give a deadline or null for each", flow.routes.len());
    }
    for (route, deadline) in flow.routes.iter_mut().zip(list.items()) {
        if !matches!(deadline, Json::Null) {
            route.deadline = Some(deadline.quantity(Time, units)?);
        }
    }
    Ok(())
}

/// A base time that is given on `network` applies only to the servers that have gates.
fn read_gates(object: &Object, server: &mut Server) -> Result<()> {
    let base_time = object.with_units("base_time", |time, units| match time {
        Json::Text(text) if text.ends_with("ns") => parse_base_time(text),
        _ => whole_nanoseconds(time.quantity(Time, units)?),
    })?;

    match object.optional("gates", |list| Taprio::parse(&list.text()?))? {
        Some(taprio) => {
            server.base_time = taprio.base_time(base_time, server.clock_precision.is_some())?;
            server.gates = Some(taprio.list);
        }
        None => server.base_time = base_time.filter(|_| object.states("base_time")),
    }
    Ok(())
}

/// Sets a server's scheduler and idle slopes, and returns whether the file says how it serves.
fn read_classes(object: &Object, server: &mut Server) -> Result<bool> {
    let scheduler = object.optional("scheduler", |value| parse_scheduler(&value.text()?))?;
    let opts_out = scheduler == Some(Scheduler::Fifo)
        && object.states("scheduler")
        && !object.states("idle_slopes");

    let slopes = object.with_units("idle_slopes", |value, units| {
        let mut slopes = [None; CLASSES];
        for (class, slope) in value.fields()? {
            let slope = IdleSlope::parse(&slope.text()?, units.of(Rate))
                .at(format_args!("class {class}"))?;
            if slopes[usize::from(parse_priority(class)?)].replace(slope.at(server.rate)).is_some()
            {
                bail!(Syntax, "class {class} is given twice; keep one");
            }
        }
        Ok(slopes)
    })?;
    server.idle_slopes = slopes.filter(|_| !opts_out).unwrap_or_default();

    read_gates(object, server)?;
    let regulators = object.optional("ats", |classes| {
        let classes: Vec<String> = classes.items().iter().map(Json::text).collect::<Result<_>>()?;
        if classes.is_empty() {
            Ok([false; CLASSES])
        } else {
            super::gates::parse_classes(&classes.join(","))
        }
    })?;
    server.regulators = regulators.unwrap_or_default();

    let is_shaped =
        server.idle_slopes.iter().any(Option::is_some) || server.has_gates_or_regulators();
    server.scheduler =
        scheduler.unwrap_or(if is_shaped { Scheduler::Priority } else { Scheduler::Fifo });
    Ok(scheduler.is_some() || is_shaped)
}
