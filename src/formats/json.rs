//! Reading output-port JSON, the format of the Saihu tool.

use super::NetworkFile;
use super::json_tree::{Json, Object};
use super::units::Quantity::{Data, Rate, Time};
use super::units::{Quantity, Unit};
use crate::error::{At, Result, bail, suggestion};
use crate::network::segments::{self, Segments};
use crate::network::{Flow, Route, Server, ServerId};
use rustc_hash::FxHashMap;

/// The layout that [`super::to_json`] writes; a file with no `format_version` has this one.
pub(super) const VERSION: u32 = 1;
const MAX_WARNINGS: usize = 100;

#[rustfmt::skip]
const NETWORK_KEYS: &[&str] = &[
    "name", "multiplexing", "packetizer", "analysis_option", "analysis_options", "time_unit",
    "data_unit", "rate_unit", "max_packet_length", "min_packet_length", "format_version", "converted",
];
#[rustfmt::skip]
const SERVER_KEYS: &[&str] = &[
    "name", "service_curve", "capacity", "time_unit", "data_unit", "rate_unit", "multiplexing",
    "packetizer", "physical_node", "port", "type",
];
#[rustfmt::skip]
const FLOW_KEYS: &[&str] = &[
    "name", "path", "path_name", "multicast", "arrival_curve", "max_packet_length",
    "min_packet_length", "deadline", "priority", "time_unit", "data_unit", "rate_unit",
];

/// The units of bare numbers, indexed by [`Quantity`].
#[derive(Clone, Copy)]
struct Units([Unit; 3]);

impl Units {
    fn overridden_by(mut self, object: &Object) -> Result<Self> {
        for (key, quantity) in [("time_unit", Time), ("data_unit", Data), ("rate_unit", Rate)] {
            if let Some(unit) = object.optional(key, |unit| Unit::parse(&unit.text()?, quantity))? {
                self.0[quantity as usize] = unit;
            }
        }
        Ok(self)
    }

    fn read(self, quantity: Quantity) -> impl Fn(&Json) -> Result<f64> {
        move |value| value.quantity(quantity, self.0[quantity as usize])
    }
}

struct Reader {
    units: Units,
    shaping: bool,
    packetizer: bool,
    max_frame: Option<f64>,
    ids: FxHashMap<String, ServerId>,
    /// The priority of the first flow seen at each server.
    priorities: FxHashMap<ServerId, Option<String>>,
    warnings: Vec<String>,
}

pub(super) fn parse(text: &str, name: &str) -> Result<NetworkFile> {
    let root: Json = match serde_json::from_str(text) {
        Ok(root) => root,
        Err(cause) if cause.is_eof() => bail!("the JSON is cut off ({cause}); restore its end"),
        Err(cause) => bail!("not valid JSON: {cause}; mend it there"),
    };
    let mut reader = Reader {
        units: Units([Unit::BASE; 3]),
        shaping: false,
        packetizer: false,
        max_frame: None,
        ids: FxHashMap::default(),
        priorities: FxHashMap::default(),
        warnings: Vec::new(),
    };
    let root = reader.object(&root, &["network", "servers", "flows"], "the top level")?;
    let own_name = root.optional("network", |header| reader.header(header))?.flatten();
    let (servers, service) = reader.each(&root, "server", Reader::server)?;
    reader.ids = servers.iter().map(|s| s.name.clone()).zip((0..).map(ServerId)).collect();
    let (flows, arrival) = reader.each(&root, "flow", Reader::flow)?;
    let name = own_name.as_deref().filter(|own| !own.is_empty()).unwrap_or(name);
    let network = segments::choose(name, (servers, &service), (flows, &arrival))?;
    for (s, segments) in network.servers().iter().zip(&service) {
        reader.say_which("server", &s.name, segments, (s.rate, s.latency));
    }
    for (f, segments) in network.flows().iter().zip(&arrival) {
        reader.say_which("flow", &f.name, segments, (f.rate, f.burst));
    }
    Ok(NetworkFile { network, warnings: reader.warnings, wiring: None })
}

fn require_fifo(object: &Object) -> Result<()> {
    match object.optional("multiplexing", Json::text)? {
        Some(kind) if !kind.eq_ignore_ascii_case("FIFO") => {
            bail!(
                "multiplexing is \"{kind}\", and these bounds hold for FIFO only; use another tool"
            )
        }
        _ => Ok(()),
    }
}

impl Reader {
    fn warn(&mut self, warning: String) {
        match self.warnings.len() {
            ..MAX_WARNINGS => self.warnings.push(warning),
            MAX_WARNINGS => self.warnings.push("further warnings are left out".into()),
            _ => {}
        }
    }

    fn object<'a>(&mut self, value: &'a Json, known: &[&str], place: &str) -> Result<Object<'a>> {
        Object::new(value, known, |warning| self.warn(format!("{place}: {warning}")))
    }

    fn say_which(&mut self, kind: &str, name: &str, segments: &Segments, chosen: (f64, f64)) {
        if let (count @ 2.., Some(at)) =
            (segments.len(), segments.iter().position(|&s| s == chosen))
        {
            self.warn(format!("{kind} \"{name}\": the bounds use segment {} of {count}", at + 1));
        }
    }

    /// Reads the list of servers or of flows, each with its curve.
    fn each<T>(
        &mut self,
        root: &Object,
        kind: &str,
        read: fn(&mut Self, &Json, &str) -> Result<(T, Segments)>,
    ) -> Result<(Vec<T>, Vec<Segments>)> {
        let items = root.required(&format!("{kind}s"), |list| Ok(list.items()))?;
        let one = |(index, item)| {
            let name = Object::new(item, &[], drop).and_then(|o| o.required("name", Json::text));
            let place = match name {
                Ok(name) => format!("{kind} \"{name}\""),
                Err(_) => format!("{kind} number {index}"),
            };
            read(self, item, &place).at(&place)
        };
        (1..).zip(items).map(one).collect()
    }

    fn header(&mut self, value: &Json) -> Result<Option<String>> {
        let header = self.object(value, NETWORK_KEYS, "network")?;
        let version = header.optional("format_version", |v| v.quantity(Data, Unit::BASE))?;
        if version.is_some_and(|version| version > VERSION.into()) {
            bail!("its format_version is later than this release's {VERSION}; upgrade deepfp");
        }
        require_fifo(&header)?;
        self.units = self.units.overridden_by(&header)?;
        self.packetizer = header.optional("packetizer", Json::flag)?.unwrap_or(false);
        for key in ["analysis_option", "analysis_options"] {
            for option in header.optional(key, |list| Ok(list.items()))?.unwrap_or_default() {
                for word in option.text().at(key)?.split(['+', ',', ' ']) {
                    self.shaping |= word.eq_ignore_ascii_case("IS");
                    self.packetizer |= word.eq_ignore_ascii_case("PK");
                }
            }
        }
        self.max_frame = header.optional("max_packet_length", self.units.read(Data))?;
        header.optional("name", Json::text)
    }

    /// A curve's (rate, `key`) pairs.
    fn curve(
        &mut self,
        value: &Json,
        (key, quantity): (&str, Quantity),
        units: Units,
        place: &str,
    ) -> Result<Segments> {
        let curve = self.object(value, &["rates", key], place)?;
        let list = |key, quantity| -> Result<Vec<f64>> {
            curve.required(key, |list| list.items().iter().map(units.read(quantity)).collect())
        };
        let (rates, others) = (list("rates", Rate)?, list(key, quantity)?);
        if rates.is_empty() || rates.len() != others.len() {
            bail!(
                "{} rates and {} {key}; give one of each for each segment",
                rates.len(),
                others.len()
            );
        }
        Ok(rates.into_iter().zip(others).collect())
    }

    fn server(&mut self, value: &Json, place: &str) -> Result<(Server, Segments)> {
        let object = self.object(value, SERVER_KEYS, place)?;
        require_fifo(&object)?;
        let units = self.units.overridden_by(&object)?;
        let mut server = Server::new(object.required("name", Json::text)?, 0.0, 0.0);
        server.capacity = object.optional("capacity", units.read(Rate))?.filter(|_| self.shaping);
        server.whole_frames = object.optional("packetizer", Json::flag)?.unwrap_or(self.packetizer);
        let curve = |curve| self.curve(curve, ("latencies", Time), units, place);
        Ok((server, object.required("service_curve", curve)?))
    }

    fn route(&self, path: &Json) -> Result<Vec<ServerId>> {
        let known = |name: &Json| {
            let name = name.text()?;
            if let Some(&id) = self.ids.get(&name) {
                return Ok(id);
            }
            let near = suggestion(&name, self.ids.keys().map(String::as_str));
            bail!("unknown server \"{name}\"; list it under \"servers\"{near}")
        };
        path.items().iter().map(known).collect()
    }

    fn flow(&mut self, value: &Json, place: &str) -> Result<(Flow, Segments)> {
        let object = self.object(value, FLOW_KEYS, place)?;
        let units = self.units.overridden_by(&object)?;
        let route = object.required("path", |path| self.route(path))?;
        let mut flow = Flow::new(object.required("name", Json::text)?, 0.0, 0.0, route);
        for branch in object.optional("multicast", |list| Ok(list.items()))?.unwrap_or_default() {
            let branch = self.object(branch, &["name", "path"], place).at("multicast")?;
            flow.routes
                .push(Route::new(branch.required("path", |p| self.route(p)).at("multicast")?));
        }
        self.require_one_priority(&flow, object.optional("priority", Json::text)?)?;
        flow.deadline = object.optional("deadline", units.read(Time))?;
        let curve = |curve| self.curve(curve, ("bursts", Data), units, place);
        let segments = object.required("arrival_curve", curve)?;
        flow.max_frame = object.optional("max_packet_length", units.read(Data))?.or(self.max_frame);
        Ok((flow, segments))
    }

    fn require_one_priority(&mut self, flow: &Flow, priority: Option<String>) -> Result<()> {
        for &server in flow.routes.iter().flat_map(|route| &route.servers) {
            if *self.priorities.entry(server).or_insert_with(|| priority.clone()) != priority {
                let name =
                    self.ids.iter().find(|(_, id)| **id == server).map_or("", |found| found.0);
                bail!(
                    "server \"{name}\" carries flows of different priority, and these bounds hold \
                     for FIFO only; drop the priorities if the server ignores them"
                );
            }
        }
        Ok(())
    }
}
