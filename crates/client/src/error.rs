//! How a request can fail.

use grantlog_api::Code;

/// Why a request failed. Whatever the variant, a failed check is not an allow.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The server refused.
    #[error(transparent)]
    Api(#[from] grantlog_api::Error),
    /// No usable answer came. A write may or may not have been stored.
    #[error("no answer from {url}: {cause}")]
    Transport {
        /// The URL that was tried.
        url: String,
        /// What went wrong, in words.
        cause: String,
    },
    /// The client was set up wrongly.
    #[error("{0}")]
    Setup(String),
}

impl Error {
    /// The server's code for the failure, if it gave one.
    pub fn code(&self) -> Option<Code> {
        if let Self::Api(error) = self {
            Some(error.code)
        } else {
            None
        }
    }

    /// Whether the same request may succeed later or on another node.
    pub(crate) fn is_transient(&self) -> bool {
        match self {
            Self::Api(error) => matches!(error.code.status(), 408 | 429 | 503),
            other => matches!(other, Self::Transport { .. }),
        }
    }
}
