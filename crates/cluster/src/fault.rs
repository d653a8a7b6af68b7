use std::fmt;

/// Why a node cannot follow the stream.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub why: String,
    /// Waiting will not mend it, so at the start it ends the process.
    pub needs_operator: bool,
}

impl Fault {
    pub fn passing(why: impl fmt::Display) -> Self {
        Self { why: why.to_string(), needs_operator: false }
    }

    pub fn lasting(why: impl fmt::Display) -> Self {
        Self { why: why.to_string(), needs_operator: true }
    }
}

impl<E: std::error::Error> From<E> for Fault {
    fn from(error: E) -> Self {
        Self::passing(error)
    }
}
