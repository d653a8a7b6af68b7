//! Commands that share a batch change one copy of the state. A refusal must leave no trace in it.

use futures_util::future::join_all;
use grantlog_api::{Change, Code, FindAssignments, FindResources, Write};

use crate::support::Fixture;

/// A write that is accepted, changes nothing, or is refused before or after it has changed things.
fn any_write(random: &mut fastrand::Rng) -> Write {
    let user = format!("user:{}", random.u8(..12));
    let doc = format!("doc:{}", random.u8(..4));
    let grant = Change::assign(&user, "viewer", &doc);
    match random.u8(..8) {
        0 => Write::new([grant, Change::assign("user:ghost", "no_such_role", doc)]),
        1 => Write::new([grant]).on_behalf_of("user:nobody"),
        2 => Write::new((0..60).map(|n| Change::assign(&user, "viewer", format!("doc:many{n}")))),
        3 => Write::new([grant]).expected_revision(0),
        // A pure revocation could overtake the others.
        4 | 5 => Write::new([
            Change::unassign(user, "viewer", doc),
            Change::assign("user:0", "viewer", "doc:0"),
        ]),
        _ => Write::new([grant]),
    }
}

/// Who has what since when, and every resource. IDs are random, and are left out.
async fn facts(fixture: &Fixture) -> Vec<String> {
    let tenant = &fixture.tenant;
    let assignments = tenant.assignments(FindAssignments::new()).await.unwrap();
    let resources = tenant.resources(FindResources::new()).await.unwrap();
    let assignments = assignments
        .items
        .iter()
        .map(|it| format!("{} {} {}", it.of.subject, it.of.target, it.revision));
    let resources = resources.items.into_iter().map(|it| it.name);
    assignments.chain(resources).collect()
}

/// On one thread, small writes like these are all queued, in order, before any is decided.
#[tokio::test]
async fn a_batch_with_refusals_does_what_its_writes_do_one_at_a_time() {
    let mut random = fastrand::Rng::with_seed(grantlog_reference::seed(1));
    let start = async || {
        let fixture = Fixture::with(|options| options.max_facts = 100).await;
        fixture.load([Change::role("viewer", ["read"])]).await;
        fixture
    };
    let (batched, single) = (start().await, start().await);
    let mut codes = Vec::new();
    for _ in 0..6 {
        let writes = Vec::from_iter((0..30).map(|_| any_write(&mut random)));
        let answers = join_all(writes.iter().map(|it| batched.tenant.write(it.clone()))).await;
        for (write, answer) in writes.into_iter().zip(answers) {
            assert_eq!(single.tenant.write(write).await, answer);
            codes.extend(answer.err().map(|error| error.code));
        }
        assert_eq!(facts(&batched).await, facts(&single).await);
    }
    for code in [
        Code::UnknownRole,
        Code::QuotaExceeded,
        Code::RevisionConflict,
    ] {
        assert!(codes.contains(&code), "{code:?}");
    }
    assert_eq!(facts(&batched.restart().await).await, facts(&single).await);
}
