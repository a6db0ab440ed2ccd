//! The trainer's tasks, and the bounded channels between them.
//!
//! ```text
//!                      policies (the weights of `lag` steps ago)
//!                    ┌──────────────────────────────┐
//!                    ▼                              │
//! sampler ──────▶ actors ──────────────────────▶ learner ──────▶ validator ──────▶ recorder
//!    ▲    batches  predict, act, bound  rollouts  gradient, Adam   steps      steps  metrics, checkpoints
//!    │                                                                                │
//!    └────────────────────────────────────────────────────────────────────────────────┘
//!                      validation gaps, which end a stage a fixed number of steps later
//! ```
//!
//! The tasks only pass messages. All computing is done by the [`Workers`](super::workers::Workers), one
//! job for each network. Every channel keeps the order of the steps, and the step's number decides which
//! weights and which gaps it sees. So timing changes no result. A task ends when a neighbour has ended.

use super::learner::{Learner, Step};
use super::recorder::Recorder;
use super::rollout::Rollout;
use super::run::Run;
use super::schedule::Schedule;
use super::trainer::Progress;
use super::workers::{Job, Stage, Work};
use crate::error::{At, Result};
use crate::policy::Policy;
use crate::task::Episode;
use std::ops::ControlFlow;
use std::sync::Arc;
use tokio::sync::{mpsc, watch};
use tokio::task::{JoinHandle, JoinSet};
use tracing::Instrument;

/// The learner may be this many steps ahead of a validation, if their weights fit into the memory below.
const MAX_STEPS_AHEAD: usize = 200;
const MEMORY_FOR_STEPS: usize = 32 << 20;

/// The networks of one step, which may still be being drawn.
struct Batch {
    steps_done: u64,
    episodes: Vec<Job<Episode>>,
}

/// The rollouts of one step, which may still be being bounded.
type Rollouts = Vec<JoinHandle<Result<Arc<Rollout>>>>;

/// Trains to the last step, or until `observe` breaks.
pub(super) async fn train(
    run: &Arc<Run>,
    learner: Learner,
    recorder: &mut Recorder,
    observe: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<()> {
    let lag = run.settings.lag;
    let bytes_of_step = 4 * size_of::<f32>() * run.settings.model.parameters();
    let steps_ahead = (MEMORY_FOR_STEPS / bytes_of_step).clamp(2, MAX_STEPS_AHEAD);

    let (batch_sender, batches) = mpsc::channel(lag + 1);
    let (policy_sender, policies) = mpsc::channel(lag + 1);
    let (rollout_sender, rollouts) = mpsc::channel(lag + 1);
    let (step_sender, steps) = mpsc::channel(steps_ahead);
    let (validated_sender, validated) = mpsc::channel(steps_ahead);
    let (schedule_sender, recorded) = watch::channel(recorder.schedule().clone());

    // The first steps act on weights from before the run was started or resumed.
    for policy in learner.state().acting_policies(lag) {
        policy_sender.try_send(policy).expect("the channel holds lag + 1 policies");
    }
    let first = recorder.needs_first_validation().then(|| learner.state().clone());

    let mut tasks = JoinSet::new();
    tasks.spawn(sample(run.clone(), recorder.step(), recorded, batch_sender).in_current_span());
    tasks.spawn(act(run.clone(), batches, policies, rollout_sender).in_current_span());
    tasks.spawn(learn(learner, rollouts, policy_sender, step_sender).in_current_span());
    if let Some(state) = first {
        recorder
            .record_start(&state, run.validate(state.policy.clone(), state.counters.step).await)?;
    }
    tasks.spawn(validate(run.clone(), steps, validated_sender).in_current_span());

    record(recorder, validated, schedule_sender, observe).await?;
    while let Some(ended) = tasks.try_join_next() {
        ended.at("a task of the trainer")?;
    }
    Ok(())
}

/// Draws each step's networks from the curriculum's stage at that step.
async fn sample(
    run: Arc<Run>,
    first_step: u64,
    mut recorded: watch::Receiver<Schedule>,
    batches: mpsc::Sender<Batch>,
) -> Option<()> {
    let mut schedule = recorded.borrow().clone();
    for steps_done in first_step..run.settings.steps {
        let stage = schedule.stage();
        let draw = |slot| {
            let work = Work { stage: Stage::Sample, steps_done, slot };
            run.spawn(work, move |run| {
                run.data.sample(&run.settings, stage, steps_done, slot as u64)
            })
        };
        let episodes = (0..run.settings.batch.networks).map(draw).collect();
        batches.send(Batch { steps_done, episodes }).await.ok()?;

        // Only a stage that ends by validation ever waits for one.
        if let Some(awaited) = schedule.awaited_validation(&run.settings, steps_done + 1) {
            let known = recorded.wait_for(|known| known.has_seen(awaited)).await.ok()?;
            schedule.take_gaps_from(&known);
        }
        schedule.advance(&run.settings, steps_done + 1);
    }
    Some(())
}

/// Starts a worker task for each network, which predicts, acts and bounds with the step's policy.
async fn act(
    run: Arc<Run>,
    mut batches: mpsc::Receiver<Batch>,
    mut policies: mpsc::Receiver<Arc<Policy>>,
    rollouts: mpsc::Sender<Rollouts>,
) -> Option<()> {
    loop {
        let Batch { steps_done, episodes } = batches.recv().await?;
        let policy = policies.recv().await?;

        let start = |(slot, episode)| {
            let work = Work { stage: Stage::Act, steps_done, slot };
            tokio::spawn(roll_out(run.clone(), work, episode, policy.clone()).in_current_span())
        };
        rollouts.send(episodes.into_iter().enumerate().map(start).collect()).await.ok()?;
    }
}

async fn roll_out(
    run: Arc<Run>,
    work: Work,
    episode: Job<Episode>,
    policy: Arc<Policy>,
) -> Result<Arc<Rollout>> {
    let episode = episode.await?;
    let rollout = move |run: &Run| {
        Rollout::collect(Arc::unwrap_or_clone(episode), &policy, &run.settings, work)
    };
    run.spawn(work, rollout).await
}

/// Takes one step of Adam for each batch of rollouts, and hands the new weights on.
async fn learn(
    mut learner: Learner,
    mut rollouts: mpsc::Receiver<Rollouts>,
    policies: mpsc::Sender<Arc<Policy>>,
    steps: mpsc::Sender<Result<Step>>,
) -> Option<()> {
    loop {
        let step = learner.step(rollouts.recv().await?).await;
        let has_failed = step.is_err();

        // The actors have ended once they have started the last step.
        if !has_failed {
            _ = policies.send(learner.state().policy.clone()).await;
        }
        steps.send(step).await.ok().filter(|()| !has_failed)?;
    }
}

/// Adds the validation gap to the steps at which it is due.
async fn validate(
    run: Arc<Run>,
    mut steps: mpsc::Receiver<Result<Step>>,
    validated: mpsc::Sender<Result<Step>>,
) -> Option<()> {
    loop {
        let mut step = steps.recv().await?;
        if let Ok(step) = &mut step
            && run.settings.validates_at(step.row.step)
        {
            step.validation = Some(run.validate(step.state.policy.clone(), step.row.step).await);
        }
        validated.send(step).await.ok()?;
    }
}

/// Writes each step's metrics and checkpoints. Work beyond the step at which it stops is discarded.
async fn record(
    recorder: &mut Recorder,
    mut steps: mpsc::Receiver<Result<Step>>,
    schedule: watch::Sender<Schedule>,
    mut observe: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<()> {
    while let Some(step) = steps.recv().await {
        let step = recorder.record(step?)?;
        schedule.send_replace(recorder.schedule().clone());

        let stops = observe(recorder.progress(&step)).is_break();
        recorder.write_checkpoints(&step.state, stops).await?;
        if stops {
            break;
        }
    }
    Ok(())
}
