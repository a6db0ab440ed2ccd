//! What `--flow` prints: why a path has its bound, and what its frame waited for.

use super::holds::{Hold, HoldKind, holds};
use super::timeline::{Lane, lanes, waited_for};
use super::units::TimeUnit;
use super::windows::{WINDOW_HEADER, window_cells};
use super::{Findings, table};
use crate::error::printable;
use crate::evaluate::{Explanation, PortWait};
use crate::policy::Decision;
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

        let mut parts = vec![
            line(format!("Flow {} to {}", row.flow, row.sink)),
            line(format!("  route: {}", why.route.join(", "))),
            line(format!("  bounds: {}", tried.join(", "))),
            self.windows(why),
        ];

        // The other parts explain the bounds for free phases.
        if row.method != "schedule" {
            parts.extend([
                self.port_by_port(why),
                credit_caps(why),
                overtakers(why),
                cross_flows(why),
                choices(why),
            ]);
        }
        parts.extend(witness.as_ref().map(|witness| self.waits_that_happen(witness)));
        Some(parts.concat())
    }

    fn windows(&self, why: &Explanation) -> String {
        let Some(last) = why.windows.last() else { return String::new() };
        let rows = why.windows.iter().map(|port| window_cells(TimeUnit::of(last.sent[1]), port));
        line("  its slowest frame, from the nominal release and on each port's clock:".into())
            + &indented(table::text(WINDOW_HEADER, rows))
    }

    fn port_row(&self, port: &PortWait) -> [String; 10] {
        let time = |seconds| self.unit.nearest(seconds);
        let time_if =
            |is_shown: bool, seconds| if is_shown { time(seconds) } else { String::new() };
        [
            port.port.clone(),
            if self.has_classes { port.class.to_string() } else { String::new() },
            time(port.latency),
            time_if(self.has_classes, port.wait.blocking),
            time_if(self.has_classes, port.wait.higher_classes),
            time(port.wait.own_class),
            time_if(self.has_gates, port.wait.gate),
            time_if(self.file.network.has_regulators(), port.wait.regulator),
            time_if(port.sending > 0.0, port.sending),
            self.unit.up(port.total),
        ]
    }

    fn port_by_port(&self, why: &Explanation) -> String {
        let row = |port: &PortWait| self.port_row(port);
        let own = if self.has_classes { ">own class" } else { ">queue" };
        let header = [
            "port",
            ">class",
            ">latency",
            ">blocking",
            ">higher classes",
            own,
            ">gate",
            ">next regulator",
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

    fn what_happens(&self, witness: &Witness, lane: &Lane) -> String {
        let mut causes: Vec<&str> = waited_for(lane)
            .map(|frame| witness.schedule.releases[frame.frame].flow.as_str())
            .collect();
        let is_queued =
            |hold: &&Hold| hold.from < lane.watched.starts && hold.to > lane.watched.queued;
        let holds = holds(&self.file.network, witness, lane);
        for (kind, cause) in
            [(HoldKind::Gate, "its gate"), (HoldKind::Credit, "its class's credit")]
        {
            if holds.iter().filter(is_queued).any(|hold| hold.kind == kind) {
                causes.push(cause);
            }
        }

        let waited = self.unit.nearest(lane.watched.starts - lane.watched.queued);
        let mut what = if causes.is_empty() {
            "it does not wait".into()
        } else {
            format!("it waits {waited} for {}", causes.join(", "))
        };
        if holds.iter().any(|hold| hold.kind == HoldKind::Regulator) {
            what +=
                &format!(", after {} in its regulator", self.unit.nearest(lane.watched.regulated));
        }
        what
    }

    fn waits_that_happen(&self, witness: &Witness) -> String {
        let network = &self.file.network;
        let mut text = line(format!(
            "  a frame takes {} under a schedule of {}:",
            self.unit.down(witness.schedule.delay),
            super::count(witness.schedule.releases.len(), "release")
        ));

        for lane in lanes(witness) {
            let what = self.what_happens(witness, &lane);
            text += &line(format!("    at {} {what}", network.server(lane.watched.server).name));
        }
        text
    }
}

/// In whole bytes, as Linux's `cbs` takes them.
fn credit_caps(why: &Explanation) -> String {
    let cap =
        |port: &PortWait| Some(format!("{} B at {}", (port.hicredit? / 8.0).ceil(), port.port));
    let caps: Vec<String> = why.ports.iter().filter_map(cap).collect();
    if caps.is_empty() {
        return String::new();
    }
    line(format!("  smallest safe hicredit: {}", caps.join(", ")))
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

pub(super) const CHOICE_HEADER: [&str; 7] =
    ["choice", "at", "of", "chosen", ">probability", "runner-up", ">probability"];

/// The first few names, and the number of the others.
pub(super) fn some_names(names: &[String]) -> String {
    match names.split_at_checked(3) {
        Some((first, others)) if !others.is_empty() => {
            format!("{} and {} more", first.join(", "), others.len())
        }
        _ => names.join(", "),
    }
}

pub(super) fn choice_cells(choice: &Decision) -> [String; 7] {
    [
        format!("{:?}", choice.kind).to_lowercase(),
        choice.server.clone(),
        some_names(&choice.flows),
        choice.chosen.clone(),
        format!("{:.3}", choice.probability),
        choice.runner_up.clone(),
        format!("{:.3}", choice.runner_up_probability),
    ]
}

fn choices(why: &Explanation) -> String {
    if why.choices.is_empty() {
        return String::new();
    }
    line("  the policy's prediction:".into())
        + &indented(table::text(CHOICE_HEADER, why.choices.iter().map(choice_cells)))
}

fn cross_flows(why: &Explanation) -> String {
    let mut text = line(format!("  cross-flows: {}", why.cross_flows.len()));
    if let Some(method) = &why.derived_by {
        let prolonged = why
            .cross_flows
            .iter()
            .filter(|flow| flow.prolonged_to.is_some() || flow.started_at.is_some())
            .count();
        let cuts = if why.cuts.is_empty() {
            "none".into()
        } else {
            format!("before {}", why.cuts.join(", "))
        };
        text += &line(format!("  prolonged by {method}: {prolonged}"));
        text += &line(format!("  cuts: {cuts}"));
    }

    let rows = why.cross_flows.iter().cloned().map(|flow| {
        [
            flow.flow,
            flow.joins_at,
            flow.leaves_after,
            flow.prolonged_to.unwrap_or_default(),
            flow.started_at.unwrap_or_default(),
        ]
    });
    text + &indented(table::text(
        ["cross-flow", "joins at", "leaves after", "prolonged to", "started at"],
        rows,
    ))
}
