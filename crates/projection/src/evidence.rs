//! Lines 3 to 7 of the decision table. Every decision ends here.

use std::ops::{BitOr, BitOrAssign};

use grantlog_domain::{Effect, Reason};

/// Which of lines 3 to 6 of the table apply, with a bit for each. Of two values with a single bit,
/// the greater is the line that wins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Evidence(u8);

impl Evidence {
    pub const NONE: Self = Self(0);
    pub const ROLE_ALLOWS: Self = Self(1);
    pub const ROLE_DENIES: Self = Self(2);
    pub const OVERRIDE_ALLOWS: Self = Self(4);
    pub const OVERRIDE_DENIES: Self = Self(8);
    pub const ALLOWING: Self = Self(Self::ROLE_ALLOWS.0 | Self::OVERRIDE_ALLOWS.0);
    pub const DENYING: Self = Self(Self::ROLE_DENIES.0 | Self::OVERRIDE_DENIES.0);
    /// Strongest first.
    pub const LINES: [Self; 4] = [
        Self::OVERRIDE_DENIES,
        Self::OVERRIDE_ALLOWS,
        Self::ROLE_DENIES,
        Self::ROLE_ALLOWS,
    ];

    #[inline]
    pub fn from_role_bits(bits: u8) -> Self {
        Self(bits & 3)
    }

    pub fn of_override(effect: Effect) -> Self {
        match effect {
            Effect::Allow => Self::OVERRIDE_ALLOWS,
            Effect::Deny => Self::OVERRIDE_DENIES,
        }
    }

    pub fn is_empty(self) -> bool {
        self == Self::NONE
    }

    #[inline]
    pub fn has(self, line: Self) -> bool {
        self.0 & line.0 != 0
    }

    /// The evidence of the lines for which `apply` is true. It gets each line's index in `LINES`.
    #[inline]
    pub fn of_lines(apply: impl Fn(usize) -> bool) -> Self {
        (0..Self::LINES.len())
            .filter(|line| apply(*line))
            .fold(Self::NONE, |all, line| all | Self::LINES[line])
    }

    /// Those of its lines that are also in `lines`.
    #[inline]
    pub fn among(self, lines: Self) -> Self {
        Self(self.0 & lines.0)
    }

    /// What is left of it beneath a sealed resource. Only a deny override passes a seal.
    #[inline]
    pub fn past_a_seal(self) -> Self {
        self.among(Self::OVERRIDE_DENIES)
    }

    /// The one line that decides, if any applies.
    #[inline]
    pub fn strongest(self) -> Self {
        Self::LINES
            .into_iter()
            .find(|line| self.has(*line))
            .unwrap_or(Self::NONE)
    }

    #[inline]
    pub fn allows(self) -> bool {
        self.reason().allows()
    }

    #[inline]
    pub fn reason(self) -> Reason {
        match self.strongest() {
            Self::OVERRIDE_DENIES => Reason::DeniedByOverride,
            Self::OVERRIDE_ALLOWS => Reason::AllowedByOverride,
            Self::ROLE_DENIES => Reason::DeniedByRole,
            Self::ROLE_ALLOWS => Reason::AllowedByRole,
            _ => Reason::NoGrant,
        }
    }
}

impl BitOr for Evidence {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for Evidence {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}
