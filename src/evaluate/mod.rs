//! Methods by name, run over one network ([`analyze`], [`Request`]) or over data sets ([`Evaluation`]).

pub(crate) mod bootstrap;
mod evaluation;
mod importance;
pub(crate) mod results;
pub(crate) mod sidecar;
mod store;
mod summary;
pub(crate) mod work;

pub use crate::methods::{
    Analysis, CrossFlow, DeadlineVerdict, Explanation, Method, Options, Overtaking, PathBound,
    PortBacklog, PortWait, PortWindow, Progress, QueueBacklog, Request, Scope, Status, Tried, Wait,
    analyze,
};
pub use evaluation::Evaluation;
pub use importance::Importance;
pub use summary::Summary;
pub use work::load_policies;
