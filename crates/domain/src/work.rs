//! The budget of work of one request or commit.
//!
//! Work is counted in steps, and a step is about one look at one fact. Steps are used in place of
//! time so that a request gets the same answer on a busy machine as on an idle one.
//!
//! Running out is always an error that the caller must pass on. No computation is ever cut short
//! in silence, since half a search could allow what the whole one denies.

use std::cell::Cell;

use crate::{Code, Error};

/// How often long work asks its supervisor whether to go on: about four times a millisecond.
const STEPS_BETWEEN_CHECKPOINTS: u64 = 1 << 13;
/// What each side of a race may spend in the first round. It is enough for a usual check.
const FIRST_ROUND_STEPS: u64 = 1024;
/// Copying, comparing or hashing this many bytes costs about as much as one step.
const BYTES_IN_A_STEP: usize = 32;

/// Why work ended before it was done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stopped {
    /// It needs more steps than this budget.
    OverBudget(u64),
    /// Its supervisor called it off.
    Cancelled,
}

/// The outcome of work that counts its steps.
pub type Metered<T> = Result<T, Stopped>;

impl From<Stopped> for Error {
    fn from(stopped: Stopped) -> Self {
        match stopped {
            Stopped::OverBudget(budget) => Code::TooMuchWork.because(format!(
                "this takes more than the budget of {budget} steps of work, and nothing was \
                 written: split or narrow the request, or raise max_work"
            )),
            Stopped::Cancelled => {
                Code::RequestTimeout.because("the work was called off, and nothing was written")
            }
        }
    }
}

impl Stopped {
    /// Why work ended, if that is what an error says.
    pub fn behind(error: &Error, work: &Work) -> Option<Self> {
        if work.is_called_off.get() {
            return Some(Self::Cancelled);
        }
        (error.code == Code::TooMuchWork).then_some(Self::OverBudget(work.budget))
    }
}

/// Watches over long work from outside.
pub trait Supervisor {
    /// Whether the work is still wanted. It may block, to let other work have a turn.
    fn may_continue(&self) -> bool;
}

/// Counts the steps of one piece of work, on one thread.
pub struct Work<'a> {
    budget: u64,
    /// The work runs on a thread that others wait for, so even a pass that builds something for all
    /// requests must fit the budget.
    is_brief: bool,
    supervisor: Option<&'a dyn Supervisor>,
    is_called_off: Cell<bool>,
    spent: Cell<u64>,
    /// Steps that built something for all requests, and that no budget pays for.
    shared: Cell<u64>,
    /// `spent` may not pass this. An [`attempt`](Self::attempt) lowers it for a while.
    ceiling: Cell<u64>,
    next_checkpoint: Cell<u64>,
}

impl<'a> Work<'a> {
    /// Work that may take so many steps.
    pub fn new(budget: u64) -> Self {
        Self {
            budget,
            is_brief: false,
            supervisor: None,
            is_called_off: Cell::new(false),
            spent: Cell::new(0),
            shared: Cell::new(0),
            ceiling: Cell::new(budget),
            next_checkpoint: Cell::new(STEPS_BETWEEN_CHECKPOINTS),
        }
    }

    /// For what must never be refused, such as a replay.
    pub fn unlimited() -> Self {
        Self::new(u64::MAX)
    }

    /// For work on a thread that must not be held up. What runs out here is to be tried elsewhere.
    pub fn brief(budget: u64) -> Self {
        Self {
            is_brief: true,
            ..Self::new(budget)
        }
    }

    /// Lets a supervisor pause the work or call it off.
    pub fn supervised_by(self, supervisor: &'a dyn Supervisor) -> Self {
        Self {
            supervisor: Some(supervisor),
            ..self
        }
    }

    /// Lets the work pass its budget by this much before it is refused. A page uses that to reach
    /// its first item, so that a large tenant gets short pages and not an error.
    pub fn with_grace(self, steps: u64) -> Self {
        self.ceiling.set(self.budget.saturating_add(steps));
        self
    }

    /// The steps that the work was given.
    pub fn budget(&self) -> u64 {
        self.budget
    }

    /// All steps so far, shared ones included.
    pub fn steps(&self) -> u64 {
        self.spent.get() + self.shared.get()
    }

    /// What `steps` will be once a whole budget has been spent from now on. A page ends there.
    #[inline]
    pub fn one_budget_from_now(&self) -> u64 {
        self.steps().saturating_add(self.budget)
    }

    /// Counts steps that could not be stopped half way. The next `spend` acts on them.
    #[inline]
    pub fn count(&self, steps: usize) {
        self.spent.set(self.spent.get() + steps as u64);
    }

    /// As `count`, for the cost of handling so many bytes.
    pub fn count_bytes(&self, bytes: usize) {
        self.count(bytes / BYTES_IN_A_STEP);
    }

    /// Counts steps, and says whether the work may go on.
    #[inline]
    pub fn spend(&self, steps: usize) -> Metered<()> {
        self.count(steps);
        if self.spent.get() <= self.ceiling.get().min(self.next_checkpoint.get()) {
            return Ok(());
        }
        self.checkpoint()
    }

    /// As `spend`, for the cost of handling so many bytes.
    pub fn spend_bytes(&self, bytes: usize) -> Metered<()> {
        self.spend(1 + bytes / BYTES_IN_A_STEP)
    }

    #[cold]
    fn checkpoint(&self) -> Metered<()> {
        if self.spent.get() >= self.next_checkpoint.get() {
            if self
                .supervisor
                .is_some_and(|supervisor| !supervisor.may_continue())
            {
                self.is_called_off.set(true);
                return Err(Stopped::Cancelled);
            }
            self.next_checkpoint
                .set(self.spent.get() + STEPS_BETWEEN_CHECKPOINTS);
        }
        if self.spent.get() > self.ceiling.get() {
            return Err(Stopped::OverBudget(self.budget));
        }
        Ok(())
    }

    /// Announces a pass of up to this many steps that cannot be stopped once it has begun. Only
    /// brief work is refused.
    pub fn expect(&self, steps: usize) -> Metered<()> {
        if self.is_brief && self.spent.get() + steps as u64 > self.budget {
            return self.spend(steps);
        }
        Ok(())
    }

    /// Counts the steps of something that is built once and serves every later request. They are
    /// outside the budget, or a tenant could outgrow its own first question.
    pub fn count_shared(&self, steps: usize) {
        self.shared.set(self.shared.get() + steps as u64);
    }

    /// Runs `work`, and gives `None` if it takes more than `steps`.
    #[inline]
    pub fn attempt<T>(&self, steps: u64, work: impl FnOnce() -> Metered<T>) -> Metered<Option<T>> {
        let outer = self.ceiling.get();
        self.ceiling
            .set(outer.min(self.spent.get().saturating_add(steps)));
        let outcome = work();
        self.ceiling.set(outer);
        match outcome {
            Err(Stopped::OverBudget(_)) if self.spent.get() <= outer => Ok(None),
            other => other.map(Some),
        }
    }

    /// How many steps to give the way that suits small inputs, before falling back to one that
    /// suits large ones.
    ///
    /// It never exceeds the budget. So a test with a tiny budget takes the ways of large inputs on
    /// inputs that the reference evaluator can check.
    #[inline]
    pub fn first_try_steps(&self, steps: u64) -> u64 {
        steps.min(self.budget).max(1)
    }

    /// Takes whichever of two ways to one result turns out shorter.
    ///
    /// They are tried by turns, each round with four times the steps of the last. So the whole
    /// costs a fixed multiple of the shorter way, however long the other is.
    #[inline]
    pub fn race<T>(
        &self,
        first: impl Fn() -> Metered<T>,
        second: impl Fn() -> Metered<T>,
    ) -> Metered<T> {
        let mut steps = self.first_try_steps(FIRST_ROUND_STEPS);
        loop {
            if let Some(result) = self.attempt(steps, &first)? {
                return Ok(result);
            }
            if let Some(result) = self.attempt(steps, &second)? {
                return Ok(result);
            }
            steps = steps.saturating_mul(4);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn take(work: &Work, steps: usize) -> Metered<usize> {
        (0..steps).try_for_each(|_| work.spend(1)).map(|()| steps)
    }

    #[test]
    fn the_budget_holds_at_its_edge() {
        assert_eq!(take(&Work::new(100), 100), Ok(100));
        assert_eq!(take(&Work::new(100), 101), Err(Stopped::OverBudget(100)));
        assert_eq!(take(&Work::new(100).with_grace(1), 101), Ok(101));
    }

    #[test]
    fn a_race_costs_a_multiple_of_its_shorter_side() {
        for (first, second) in [(50_000, usize::MAX), (usize::MAX, 50_000)] {
            let work = Work::unlimited();
            assert_eq!(
                work.race(|| take(&work, first), || take(&work, second)),
                Ok(50_000)
            );
            assert!(work.steps() < 4 * 50_000, "{}", work.steps());
        }
        let work = Work::new(10_000);
        assert_eq!(
            work.race(|| take(&work, 50_000), || take(&work, 50_000)),
            Err(Stopped::OverBudget(10_000))
        );
    }

    #[test]
    fn only_brief_work_is_refused_a_long_pass() {
        assert_eq!(Work::new(100).expect(101), Ok(()));
        let work = Work::brief(100);
        assert_eq!(
            work.attempt(10, || work.expect(101)),
            Err(Stopped::OverBudget(100))
        );
    }

    #[test]
    fn a_supervisor_ends_even_unlimited_work() {
        struct Refusing;

        impl Supervisor for Refusing {
            fn may_continue(&self) -> bool {
                false
            }
        }

        let work = Work::unlimited().supervised_by(&Refusing);
        assert_eq!(
            work.race(|| take(&work, usize::MAX), || take(&work, usize::MAX)),
            Err(Stopped::Cancelled)
        );
        assert_eq!(work.steps(), STEPS_BETWEEN_CHECKPOINTS + 1);
    }
}
