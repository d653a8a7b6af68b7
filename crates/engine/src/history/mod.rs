//! The past, and subscriptions to what comes next. All of it is read from the log.

mod access;
mod events;
mod lives;
mod past;
mod search;
mod watch;

pub(crate) use past::PastStates;
pub(crate) use watch::Frames;
