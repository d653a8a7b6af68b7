//! The surface of version 2, which is commit `31b07fe`. Never edit this folder.
//!
//! Its Rust files only have to compile. Each line there becomes code that a user could have written, by one of these
//! macros. The files beside them are data for the tests of the parent module.

#![allow(dead_code, clippy::extra_unused_lifetimes, clippy::unused_unit)]

/// A struct or variant has at least these fields, with these types.
macro_rules! open {
    ($type:ident::$variant:ident { $($field:ident: $kind:ty),* }) => {
        const _: fn($type) = |it| if let $type::$variant { $($field,)* .. } = it { $(let _: $kind = $field;)* };
    };
    ($type:path { $($field:ident: $kind:ty),* }) => {
        const _: fn($type) = |it| { let $type { $($field,)* .. } = it; $(let _: $kind = $field;)* };
    };
}

/// A variant has exactly these fields, and can be built as a literal.
macro_rules! frozen {
    ($type:ident::$variant:ident { $($field:ident: $kind:ty),* }) => {
        const _: fn($($kind),*) -> $type = |$($field),*| $type::$variant { $($field),* };
    };
}

/// An enum has at least these variants without fields.
macro_rules! variants {
    ($type:ty { $($variant:ident),* }) => { const _: &[$type] = &[$(<$type>::$variant),*]; };
}

/// A type has these functions. `it` stands for `self`.
macro_rules! functions {
    ($type:ty { $($name:ident($($argument:ident: $kind:ty),*) -> $output:ty;)* }) => {
        $(const _: () = { fn call<'a>($($argument: $kind),*) -> $output { <$type>::$name($($argument),*) } };)*
    };
}

/// A type has these async functions, and their futures can go to another thread.
macro_rules! futures {
    ($type:ty { $($name:ident($($argument:ident: $kind:ty),*) -> $output:ty;)* }) => {
        functions!($type { $($name($($argument: $kind),*) -> impl Future<Output = $output> + Send;)* });
    };
}

/// A type has these methods, each of which takes it with one value and gives it back.
macro_rules! setters {
    ($type:ty { $($name:ident: $kind:ty),* }) => { functions!($type { $($name(it: $type, value: $kind) -> $type;)* }); };
}

/// The types have the traits in the brackets.
macro_rules! implement {
    ([$($traits:tt)*] for $($type:ty),*) => { const _: () = { const fn has<T: $($traits)*>() {} $(has::<$type>();)* }; };
}

/// The types can be serialised and deserialised.
macro_rules! serde {
    ($($type:ty),*) => { $(const _: fn($type) -> Option<$type> = |it| serde_json::from_value(serde_json::json!(it)).ok();)* };
}

mod api;
mod client;
mod engine;

use grantlog_api::Code::{self, *};

/// The HTTP status of each code that version 1 lacks.
pub const STATUSES: [(Code, u16); 7] = [
    (HistoryRewound, 409), (KeyExists, 409), (ResourceInUse, 409), (RequirementFailed, 409), (TooMuchWork, 413),
    (BadCondition, 422), (NotCopyable, 422),
];
