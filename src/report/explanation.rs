//! What `--flow` prints: why a path has its bound, and what its frame waited for.

use super::timeline::{lanes, waited_for};
use super::{Findings, table};
use crate::error::printable;
use crate::evaluate::{Explanation, PortWait};
use crate::simulate::Witness;

fn line(text: String) -> String {
    printable(&text) + "\n"
}

fn indented(table: String) -> String {
    table.lines().filter(|line| !line.is_empty()).map(|line| format!("    {line}\n")).collect()
}

impl Findings<'_> {
    pub(super) fn explanation(&self, place: usize) -> Option<String> {
        let row = &self.rows.flows[place];
        let witness = &self.analysis.paths[place].witness;
        let why = row.explanation?;
        let tried: Vec<_> = why
            .tried
            .iter()
            .map(|tried| format!("{} {}", tried.method, self.unit.up(tried.bound)))
            .collect();

        let parts = [
            line(format!("Flow {} to {}", row.flow, row.sink)),
            line(format!("  route: {}", why.route.join(", "))),
            line(format!("  bounds: {}", tried.join(", "))),
            self.port_by_port(why),
            overtakers(why),
            cross_flows(why),
            witness.as_ref().map(|witness| self.waits_that_happen(witness)).unwrap_or_default(),
        ];
        Some(parts.concat())
    }

    fn port_by_port(&self, why: &Explanation) -> String {
        let time = |seconds| self.unit.nearest(seconds);
        let with_classes = |text: String| if self.has_classes { text } else { String::new() };
        let row = |port: &PortWait| {
            [
                port.port.clone(),
                with_classes(port.class.to_string()),
                time(port.latency),
                with_classes(time(port.wait.blocking)),
                with_classes(time(port.wait.higher_classes)),
                time(port.wait.own_class),
                if port.sending > 0.0 { time(port.sending) } else { String::new() },
                self.unit.up(port.total),
            ]
        };

        let own = if self.has_classes { ">own class" } else { ">queue" };
        let header = [
            "port",
            ">class",
            ">latency",
            ">blocking",
            ">higher classes",
            own,
            ">sending",
            ">at most",
        ];
        if why.ports.is_empty() {
            String::new()
        } else {
            line("  port by port:".into())
                + &indented(table::text(header, why.ports.iter().map(row)))
        }
    }

    fn waits_that_happen(&self, witness: &Witness) -> String {
        let network = &self.file.network;
        let mut text = line(format!(
            "  a frame takes {} under a schedule of {}:",
            self.unit.down(witness.schedule.delay),
            super::count(witness.schedule.releases.len(), "release")
        ));

        for lane in lanes(witness) {
            let names: Vec<&str> = waited_for(&lane)
                .map(|frame| witness.schedule.releases[frame.frame].flow.as_str())
                .collect();
            let waited = lane.watched.starts - lane.watched.queued;
            let what = if !names.is_empty() {
                format!("it waits {} for {}", self.unit.nearest(waited), names.join(", "))
            } else if waited < 1e-9 * witness.schedule.delay {
                "it does not wait".into()
            } else {
                format!("it waits {} for its class's credit", self.unit.nearest(waited))
            };
            text += &line(format!("    at {} {what}", network.server(lane.watched.server).name));
        }
        text
    }
}

fn overtakers(why: &Explanation) -> String {
    if why.overtaken.is_empty() {
        return String::new();
    }

    let mut text = line("  the path program charges the higher streams at these ports:".into());
    for at_port in why.overtaken.chunk_by(|a, b| a.port == b.port) {
        let names = at_port.iter().map(|each| match each.frames {
            1 => each.flow.clone(),
            frames => format!("{} ({frames} frames)", each.flow),
        });
        text += &line(format!("    {}: {}", at_port[0].port, names.collect::<Vec<_>>().join(", ")));
    }
    text
}

fn cross_flows(why: &Explanation) -> String {
    let mut text = line(format!("  cross-flows: {}", why.cross_flows.len()));
    if let Some(method) = &why.derived_by {
        let prolonged = why.cross_flows.iter().filter(|flow| flow.prolonged_to.is_some()).count();
        let cuts = if why.cuts.is_empty() {
            "none".into()
        } else {
            format!("before {}", why.cuts.join(", "))
        };
        text += &line(format!("  prolonged by {method}: {prolonged}"));
        text += &line(format!("  cuts: {cuts}"));
    }

    let rows = why.cross_flows.iter().cloned().map(|flow| {
        [flow.flow, flow.joins_at, flow.leaves_after, flow.prolonged_to.unwrap_or_default()]
    });
    text + &indented(table::text(["cross-flow", "joins at", "leaves after", "prolonged to"], rows))
}
