//! Bounds each delay from below too, with a schedule that can really happen.

use super::{Analysis, DeadlineVerdict, Options, PathBound};
use crate::analysis::programs::path::{Charge, Charges};
use crate::error::{Error, ErrorKind, Result};
use crate::network::Network;
use crate::pool;
use crate::simulate::{Meeting, Plan, Schedules, Search, Simulator};

/// The path program's solution is also a plan of attack.
pub(super) fn plan_of(charges: &Charges) -> Plan {
    let meeting = |&Charge { position, flow, frames }: &Charge| Meeting {
        position,
        flow: flow.index(),
        frames,
    };
    Plan { meetings: charges.frames.iter().map(meeting).collect(), ages: charges.ages.clone() }
}

/// `observe` is told the number of paths searched.
pub(super) fn add_witnesses(
    analysis: &mut Analysis,
    network: &Network,
    simulator: &Simulator,
    search: &Search,
    options: &Options,
    mut observe: impl FnMut(usize) + Send,
) -> Result<()> {
    let add = |path: &mut PathBound| add_witness(path, network, simulator, search);

    let mut searched = 0;
    pool::map(options.jobs, analysis.paths.iter_mut().map(Ok), add, |()| {
        searched += 1;
        observe(searched);
        options.interrupt.check()
    })?;
    analysis.has_witnesses = true;
    check_soundness(&analysis.paths)
}

fn add_witness(path: &mut PathBound, network: &Network, simulator: &Simulator, search: &Search) {
    let _span = tracing::debug_span!("flow", name = network.flow(path.path).name).entered();
    path.witness = simulator.search_from(path.path, &path.plan, search);

    let happens = path.witness.as_ref().map_or(0.0, |witness| witness.schedule.delay);
    path.verdict = network.deadline(path.path).map(|deadline| {
        if happens > deadline {
            DeadlineVerdict::Missed
        } else if path.bound <= deadline {
            DeadlineVerdict::Met
        } else {
            DeadlineVerdict::Undecided
        }
    });
}

/// A witness above its bound means that deepfp is wrong. No result may then be used.
fn check_soundness(paths: &[PathBound]) -> Result<()> {
    let witnessed = paths.iter().filter_map(|path| Some((path, &path.witness.as_ref()?.schedule)));
    let exceeded: Vec<_> =
        witnessed.filter(|(path, schedule)| schedule.delay > path.bound).collect();
    let Some((path, schedule)) = exceeded.first() else { return Ok(()) };

    let cause = format!(
        "DEEPFP IS WRONG: flow \"{}\" can take {:e} s to \"{}\", above the bound of {:e} s that {} gave. \
         Rely on no bound of this network, and report this with the network's file and the schedule",
        schedule.flow, schedule.delay, schedule.sink, path.bound, path.method
    );
    let schedules =
        Schedules::new(exceeded.iter().map(|(_, schedule)| (*schedule).clone()).collect());
    Err(Error::new(ErrorKind::Unsound, cause).with_schedules(schedules.to_json()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::methods::analyze;
    use crate::network::{Flow, Periodic, Server, ServerId};

    #[test]
    fn a_witness_above_its_bound_is_an_error_that_keeps_the_schedule() {
        let flow = |name| Flow::periodic(name, 1000.0, Periodic::new(1.0), vec![ServerId(0)]);
        let network =
            Network::new("n", vec![Server::ethernet("p", 1e6, 0.0)], vec![flow("a"), flow("b")])
                .unwrap();
        let options = Options::default();
        let simulator = Simulator::new(&network).unwrap();
        let mut analysis = analyze(&network, &"best".parse().unwrap(), &options).unwrap();

        // Two frames take 2 ms.
        analysis.paths[1].bound = 1.9e-3;
        let error = add_witnesses(
            &mut analysis,
            &network,
            &simulator,
            &Search::default(),
            &options,
            |_| (),
        )
        .unwrap_err();
        let kept = Schedules::parse(error.schedules().unwrap()).unwrap().schedules;
        assert_eq!((error.kind(), kept.len(), kept[0].flow.as_str()), (ErrorKind::Unsound, 1, "b"));
        assert!(simulator.replay(&kept[0]).unwrap().delay > 1.99e-3);
    }
}
