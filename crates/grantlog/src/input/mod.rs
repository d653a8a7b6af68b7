//! Reading what people type and save.

pub(crate) mod dates;
pub(crate) mod moments;
pub(crate) mod text;
