//! Deep chains and crowded resources. The runtime's threads have small stacks, so recursion would
//! show.

use grantlog_api::{
    Change, Check, Code, Diff, ListHolders, ListPermissions, ListResources, ListRoles,
    ListSubjects, Names, Reason, RoleDefinition, Write,
};

use crate::support::{Fixture, link};

const DEPTH: usize = 10_000;

fn on_small_stacks(test: impl Future<Output = ()> + Send + 'static) {
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .thread_stack_size(512 * 1024)
        .enable_all()
        .build()
        .unwrap();
    runtime.block_on(runtime.spawn(test)).unwrap();
}

fn count(page: grantlog_api::Result<Names>) -> usize {
    page.map(|page| page.items.len() + usize::from(page.next.is_some()))
        .unwrap()
}

#[test]
fn a_chain_of_ten_thousand_roles() {
    on_small_stacks(async {
        let fixture = Fixture::new().await;
        let role = |n: usize| {
            let allow = [format!("p{n}")].into();
            let includes = [format!("r{}", (n + 1) % DEPTH)].into();
            Change::PutRole(RoleDefinition {
                name: format!("r{n}"),
                allow,
                includes,
                ..Default::default()
            })
        };
        fixture
            .load(
                (0..DEPTH)
                    .map(role)
                    .chain([Change::assign("user:a", "r0", "*")]),
            )
            .await;
        let fixture = fixture.restart().await;
        let last = DEPTH - 1;
        let why = fixture
            .tenant
            .check(&Check::new("user:a", format!("p{last}")).explain(true))
            .await
            .unwrap()
            .explanation;
        assert_eq!(why.unwrap().decided_by.unwrap().roles.len(), DEPTH);
        assert_eq!(
            count(
                fixture
                    .tenant
                    .list_permissions(ListPermissions::new("user:a").limit(10_000))
                    .await
            ),
            DEPTH
        );
        assert_eq!(
            count(
                fixture
                    .tenant
                    .list_roles(ListRoles::new("user:a").limit(10_000))
                    .await
            ),
            DEPTH
        );
        assert_eq!(
            count(
                fixture
                    .tenant
                    .list_holders(ListHolders::new(format!("r{last}"), "user"))
                    .await
            ),
            1
        );
    });
}

#[test]
fn chains_of_ten_thousand_groups_both_ways_and_of_folders() {
    on_small_stacks(async {
        let fixture = Fixture::new().await;
        let top = DEPTH - 1;
        fixture
            .load((0..top).map(|n| link(format!("group:{n}"), [format!("group:{}", n + 1)])))
            .await;
        fixture
            .load(
                (0..top).map(|n| {
                    Change::assign(format!("team:{n}"), "member", format!("team:{}", n + 1))
                }),
            )
            .await;
        let before = fixture
            .load((0..top).map(|n| link(format!("folder:{n}"), [format!("folder:{}", n + 1)])))
            .await;
        let seats = [
            Change::assign("user:a", "member", "group:0"),
            Change::assign(format!("group:{top}"), "member", "team:0"),
        ];
        fixture
            .load(seats.into_iter().chain([
                Change::role("viewer", ["read"]),
                Change::assign(format!("team:{top}"), "viewer", format!("folder:{top}")),
            ]))
            .await;
        let fixture = fixture.restart().await;

        let checked = fixture
            .tenant
            .check(
                &Check::new("user:a", "read")
                    .resource("folder:0")
                    .explain(true),
            )
            .await
            .unwrap();
        let ground = checked.explanation.unwrap().decided_by.unwrap();
        assert_eq!(
            (
                ground.seats.len(),
                ground.seats[0].carried_up.len(),
                ground.parents.len()
            ),
            (DEPTH + 1, DEPTH, DEPTH)
        );
        assert_eq!(
            count(
                fixture
                    .tenant
                    .list_resources(ListResources::new("user:a", "read", "folder").limit(10_000))
                    .await
            ),
            DEPTH
        );
        assert_eq!(
            count(
                fixture
                    .tenant
                    .list_subjects(ListSubjects::new("read", "user").resource("folder:0"))
                    .await
            ),
            1
        );
        let diff = fixture
            .tenant
            .diff(Diff::new(before, "user").resource_type("folder").limit(100))
            .await
            .unwrap();
        assert!(diff.items.len() == 100 && diff.next.is_some());

        let cycle = fixture
            .tenant
            .write(Write::new([link(
                format!("folder:{top}"),
                ["folder:0".into()],
            )]))
            .await
            .unwrap_err();
        assert!(
            cycle.code == Code::ParentCycle && cycle.detail.contains("9980 more"),
            "{cycle}"
        );
        fixture
            .load([Change::DeleteResource {
                resource: "group:5000".into(),
            }])
            .await;
        assert!(!fixture.allows("user:a", "read", "folder:0").await);
    });
}

#[test]
fn a_hundred_thousand_assignments_on_one_resource() {
    on_small_stacks(async {
        let fixture = Fixture::new().await;
        let grants = (0..100_000).map(|n| Change::assign(format!("user:{n}"), "viewer", "doc:1"));
        let loaded = fixture
            .load([Change::role("viewer", ["read"])].into_iter().chain(grants))
            .await;
        assert!(
            fixture.allows("user:77777", "read", "doc:1").await
                && !fixture.allows("user:100000", "read", "doc:1").await
        );
        let mut request = ListSubjects::new("read", "user")
            .resource("doc:1")
            .limit(10_000);
        let mut listed = 0;
        loop {
            let page = fixture.tenant.list_subjects(request.clone()).await.unwrap();
            listed += page.items.len();
            let Some(next) = page.next else { break };
            request = request.cursor(next);
        }
        assert_eq!(listed, 100_000);

        let deleted = fixture
            .tenant
            .write(Write::new([Change::DeleteResource {
                resource: "doc:1".into(),
            }]))
            .await
            .unwrap();
        assert_eq!(
            (
                deleted.changed,
                fixture.tenant.info().await.unwrap().counts.assignments
            ),
            (1, 0)
        );
        let then = fixture
            .tenant
            .check(
                &Check::new("user:77777", "read")
                    .resource("doc:1")
                    .at_revision(loaded),
            )
            .await
            .unwrap();
        assert_eq!(then.reason, Reason::AllowedByRole);
    });
}
