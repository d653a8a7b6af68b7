//! serde cannot both flatten shared fields and refuse unknown ones, so macros spell the shared ones out.

use grantlog_domain::{Change, Scope, Time};

use crate::{AccessFilter, Consistency, Question};

/// What a setter takes. Unlike `Into`, it lets a bare number find its type.
pub trait Arg<T> {
    fn into_field(self) -> T;
}

impl<S: Into<String>> Arg<String> for S {
    fn into_field(self) -> String {
        self.into()
    }
}

macro_rules! own_args {
    ($($kind:ty),*) => {$(
        impl Arg<$kind> for $kind {
            fn into_field(self) -> $kind {
                self
            }
        }
    )*};
}

own_args!(bool, u32, u64, Time, Scope, Consistency, AccessFilter);

impl<I: IntoIterator<Item = Change>> Arg<Vec<Change>> for I {
    fn into_field(self) -> Vec<Change> {
        self.into_iter().collect()
    }
}

impl<I: IntoIterator<Item: Into<String>>> Arg<Vec<String>> for I {
    fn into_field(self) -> Vec<String> {
        self.into_iter().map(Into::into).collect()
    }
}

impl<I: IntoIterator<Item = Question>> Arg<Vec<Question>> for I {
    fn into_field(self) -> Vec<Question> {
        self.into_iter().collect()
    }
}

/// The fields that say which state a question is put to.
#[derive(Clone, Copy, Debug, Default)]
pub struct When {
    pub min_revision: Option<u64>,
    pub consistency: Option<Consistency>,
    pub at_revision: Option<u64>,
    pub at: Option<Time>,
}

pub trait Timed {
    fn when(&self) -> When;
    fn set_when(&mut self, when: When);
}

pub trait Paged {
    fn paging(&mut self) -> (&mut Option<u32>, &mut Option<String>);
}

/// Defines a request. `strict` fields may be left out but not `null`, since that would change what is asked.
macro_rules! request {
    (
        $(#[$doc:meta])* $name:ident: Timed $(+ $more:ident)?
        { required $required:tt strict $strict:tt optional { $($optional:tt)* } }
    ) => {
        request! {
            $(#[$doc])* $name $(: $more)? {
                required $required
                strict $strict
                optional {
                    $($optional)*
                    /// Waits up to 5 seconds until this node has that revision.
                    min_revision: u64,
                    /// `latest` reflects every write that was acknowledged anywhere before this request.
                    consistency: $crate::Consistency,
                    /// Answers as things stood right after that commit.
                    at_revision: u64,
                    /// Answers as things stood at that past instant.
                    at: $crate::Time,
                }
            }
        }

        impl $crate::Timed for $name {
            fn when(&self) -> $crate::When {
                let Self { min_revision, consistency, at_revision, at, .. } = *self;
                $crate::When { min_revision, consistency, at_revision, at }
            }

            fn set_when(&mut self, when: $crate::When) {
                $crate::When {
                    min_revision: self.min_revision,
                    consistency: self.consistency,
                    at_revision: self.at_revision,
                    at: self.at,
                } = when;
            }
        }
    };
    ($(#[$doc:meta])* $name:ident: Paged { required $required:tt strict $strict:tt optional { $($optional:tt)* } }) => {
        request! {
            $(#[$doc])* $name {
                required $required
                strict $strict
                optional {
                    $($optional)*
                    /// The most items in a page: 1,000 unless given, and at most 10,000.
                    [schemars(range(min = 1, max = 10_000))]
                    limit: u32,
                    /// The `next` of the page before.
                    cursor: String,
                }
            }
        }

        impl $crate::Paged for $name {
            fn paging(&mut self) -> (&mut Option<u32>, &mut Option<String>) {
                (&mut self.limit, &mut self.cursor)
            }
        }
    };
    (
        $(#[$doc:meta])* $name:ident {
            required { $($(#[$r_doc:meta])* $([$r_attr:meta])? $r:ident: $r_type:ty,)* }
            strict { $($(#[$s_doc:meta])* $s:ident: $s_type:ty,)* }
            optional { $($(#[$o_doc:meta])* $([$o_attr:meta])? $o:ident: $o_type:ty,)* }
        }
    ) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        #[serde(deny_unknown_fields)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$r_doc])* $(#[$r_attr])? pub $r: $r_type,)*
            $(
                $(#[$s_doc])*
                #[serde(default, deserialize_with = "grantlog_domain::field::present", skip_serializing_if = "Option::is_none")]
                #[schemars(transform = $crate::macros::without_null)]
                pub $s: Option<$s_type>,
            )*
            $(
                $(#[$o_doc])* $(#[$o_attr])?
                #[serde(default, skip_serializing_if = "Option::is_none")]
                pub $o: Option<$o_type>,
            )*
        }

        impl $name {
            #[allow(clippy::new_without_default)]
            pub fn new($($r: impl $crate::Arg<$r_type>),*) -> Self {
                Self { $($r: $r.into_field(),)* $($s: None,)* $($o: None,)* }
            }

            $($(#[$s_doc])* pub fn $s(mut self, value: impl $crate::Arg<$s_type>) -> Self {
                self.$s = Some(value.into_field());
                self
            })*

            $($(#[$o_doc])* pub fn $o(mut self, value: impl $crate::Arg<$o_type>) -> Self {
                self.$o = Some(value.into_field());
                self
            })*
        }
    };
}

pub(crate) fn without_null(schema: &mut schemars::Schema) {
    if let Some(kind) = schema.get("type").and_then(|kinds| kinds.get(0)).cloned() {
        schema.insert("type".into(), kind);
    }
}

/// Defines an answer. Fields may be added later, so other crates make one through the hidden `new`.
macro_rules! answer {
    ($(#[$doc:meta])* $name:ident $(<$item:ident>)? { $($(#[$attr:meta])* $field:ident: $kind:ty,)* }) => {
        #[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        $(#[$doc])*
        #[non_exhaustive]
        pub struct $name $(<$item>)? {
            $($(#[$attr])* pub $field: $kind,)*
        }

        impl $(<$item>)? $name $(<$item>)? {
            #[doc(hidden)]
            #[allow(clippy::too_many_arguments, reason = "one for each field")]
            pub fn new($($field: $kind),*) -> Self {
                Self { $($field),* }
            }
        }
    };
}
