//! No text panics the grammar, and whatever it takes can be stored and is found again under that
//! very name.
#![no_main]

use grantlog_domain::{Change, CommitLimits, IdBlock, Time, Work, decide, names, validate};
use grantlog_projection::Projection;

libfuzzer_sys::fuzz_target!(|text: &str| {
    drop((
        names::tenant(text),
        names::pattern(text),
        text.parse::<Time>(),
    ));
    let (subject, target) = text.split_once('\n').unwrap_or((text, text));
    let changes = [
        Change::role("r", ["p"]),
        Change::assign(subject, "r", target),
    ];
    let mut state = Projection::new();
    let work = Work::unlimited();
    match validate(&changes).and_then(|()| {
        decide(
            &mut state,
            &changes,
            IdBlock::new(Time::MIN, [0; 10]),
            CommitLimits::NONE,
            &work,
        )
    }) {
        Err(error) => assert!(!error.detail.contains(char::is_control)),
        Ok(_) => {
            assert!(
                state
                    .at(Time::MIN, &work)
                    .check(subject, "p", Some(target))
                    .ok()
                    .is_none_or(|reason| reason.allows())
            )
        }
    }
});
