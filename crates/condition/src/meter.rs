//! Counts the steps of one evaluation.
//!
//! Whether a condition is past its limit decides answers, so what counts as a step is frozen. The
//! table is in `docs/rules.md`. Work that depends on how this crate is built, such as scanning
//! JSON, is only told to the host.

use std::cell::Cell;

use crate::fault::{Evaluated, Fault, Interrupted};
use crate::input::Host;

/// A condition that takes more steps than this is an error.
pub const MAX_STEPS: usize = 100_000;

const BYTES_IN_A_STEP: usize = 32;
const SCANNED_BYTES_IN_A_STEP: usize = 16;
/// The host hears of work in parts of this size, so that a short condition calls it once.
const STEPS_BETWEEN_REPORTS: usize = 512;

pub(crate) struct Meter<'a> {
    host: &'a dyn Host,
    steps: Cell<usize>,
    unreported: Cell<usize>,
}

impl<'a> Meter<'a> {
    pub fn new(host: &'a dyn Host) -> Self {
        Self {
            host,
            steps: Cell::new(0),
            unreported: Cell::new(0),
        }
    }

    pub fn host(&self) -> &'a dyn Host {
        self.host
    }

    /// Must come before the work that it pays for.
    #[inline]
    pub fn spend(&self, steps: usize) -> Evaluated<()> {
        self.steps.set(self.steps.get().saturating_add(steps));
        if self.steps.get() > MAX_STEPS {
            return Err(Box::new(Fault::TooLong));
        }
        self.report(steps)
    }

    /// As `spend`, for reading or making so much text.
    #[inline]
    pub fn spend_bytes(&self, bytes: usize) -> Evaluated<()> {
        self.spend(bytes / BYTES_IN_A_STEP)
    }

    /// Tells the host of a pass over JSON, which does not count towards the condition's limit.
    #[inline]
    pub fn scan(&self, bytes: usize) -> Evaluated<()> {
        self.report(bytes / SCANNED_BYTES_IN_A_STEP)
    }

    #[inline]
    fn report(&self, steps: usize) -> Evaluated<()> {
        self.unreported.set(self.unreported.get() + steps);
        if self.unreported.get() >= STEPS_BETWEEN_REPORTS {
            self.flush()?;
        }
        Ok(())
    }

    pub fn flush(&self) -> Result<(), Interrupted> {
        self.host.spend(self.unreported.take())
    }
}
