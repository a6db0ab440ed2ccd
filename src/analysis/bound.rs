//! The result of an analysis: a bound, or the reason why there is none.

use crate::certificate::format::Proof;

/// A valid bound.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Bound {
    /// The bound, in seconds for a delay and in bits for a burst. It is infinite under overload.
    pub value: f64,
    /// False if a limit on work left some cut sets or arrival bounds untried.
    pub exhaustive: bool,
    pub(crate) proof: Proof,
}

impl Bound {
    pub(crate) fn new(value: f64, proof: Proof) -> Self {
        Self { value, exhaustive: true, proof }
    }
}

/// Why an analysis ended with no bound.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Stop {
    /// The time limit passed, or the analysis was interrupted.
    #[error("the time limit passed")]
    Timeout,
    /// There are too many alternatives, or the program is past its size limit.
    #[error("the problem is too large")]
    TooLarge,
    /// The solver failed on the program's numbers.
    #[error("the solver failed numerically")]
    Numerical,
    /// The method needs a network with no cycle.
    #[error("the method needs a network with no cycle")]
    Cyclic,
    /// The method needs each port's frames to be cut through by all next ports, or by none.
    #[error(
        "the method cannot follow a port whose frames one next port stores and another cuts through"
    )]
    MixedSwitching,
    /// The method needs each switch's latency to keep the order of all frames.
    #[error("the method cannot follow a switch whose latency varies")]
    VaryingLatency,
    /// The method needs FIFO servers, and a port with a regulator is not FIFO.
    #[error("the method cannot follow traffic through a regulator")]
    Regulated,
}
