//! The surface of version 1, which is commit `98409fc`. Never edit this folder.

pub mod calls;
pub mod surface;
pub mod types;
