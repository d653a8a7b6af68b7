//! `apply` and `test`.

use serde_json::json;

use crate::support::{Server, grantlog, repository, run};

const ROLES: &str =
    "roles:\n  viewer: {allow: [read]}\n  editor:\n    allow: [write]\n    includes: [viewer]\n";

#[test]
fn the_example_policies_pass_their_tests_and_can_be_applied() {
    let server = Server::started(&[]);
    let examples = repository().join("config/examples");
    for name in ["saas", "forum", "school", "drive", "rows", "tracker"] {
        let file = examples.join(format!("{name}.yaml"));
        let report = run(grantlog(server.folder.path()).arg("test").arg(&file)).ok();
        assert!(
            report.ends_with(" passed, 0 failed\n")
                && report.split(' ').next().unwrap().parse::<u32>().unwrap() >= 8,
            "{name}: {report}"
        );
        server.run(&format!("tenant create {name}")).ok();
        run(server
            .command()
            .args(["apply", "--tenant", name])
            .arg(&file))
        .ok();
        assert!(
            run(server
                .command()
                .args(["apply", "--prune", "--tenant", name])
                .arg(&file))
            .ok()
            .starts_with("Nothing to change")
        );
    }
    assert_eq!(
        server.run("schema").ok(),
        std::fs::read_to_string(repository().join("config/policy.schema.json")).unwrap()
    );
}

#[test]
fn a_plan_marks_a_new_role_as_it_marks_any_other_addition() {
    let server = Server::started(&[]);
    server.run("tenant create acme").ok();
    let grant = "assignments:\n  - {subject: user:a, role: viewer, target: doc:1}\n";
    server.write_file("p.yaml", format!("{ROLES}{grant}"));
    let plan = run(server
        .command()
        .args(["apply", "p.yaml", "--dry-run", "--tenant", "acme"])
        .env("CLICOLOR_FORCE", "1"))
    .ok();
    let mark_before = |words| {
        plan.lines()
            .find_map(|line| Some(line.split_once(words)?.0))
    };
    let added = mark_before("user:a is viewer").unwrap();
    assert!(added.contains('+') && added.contains('\u{1b}'), "{plan}");
    assert_eq!(mark_before("role viewer"), Some(added));
}

#[test]
fn a_failed_test_exits_with_1_and_prints_the_explanation() {
    let server = Server::new(&[]);
    let tests = "test_data:\n  assignments:\n    - {subject: user:007, role: editor, target: doc:no}\ntests:\n  \
                 - {subject: user:007, permission: read, resource: doc:no, expect: deny}\n  \
                 - {list: subjects, permission: write, resource: doc:no, type: user, items: [user:b]}\n  \
                 - {subject: user:007, permission: write, resource: doc:no, expect: allowed_by_role}\n";
    server.write_file(
        "p.yaml",
        format!("\u{feff}{ROLES}{tests}").replace('\n', "\r\n"),
    );
    let ran = server.run("test p.yaml");
    assert_eq!(ran.code, 1);
    for words in [
        "FAILED p.yaml:10: user:007 read doc:no",
        "editor → viewer allows read",
        "unexpected user:007",
        "missing user:b",
        "1 passed, 2 failed",
    ] {
        assert!(ran.out.contains(words), "{words} in {ran:?}");
    }
}

#[test]
fn errors_give_the_file_and_line() {
    let server = Server::with_tenant(&[]);
    let faults = [
        (
            ROLES.replace("[viewer]", "[veiwer]"),
            "p.yaml:3: there is no role \"veiwer\"; did you mean \"viewer\"?",
        ),
        (
            ROLES.replace("includes", "include"),
            "p.yaml:5: unknown field `include`",
        ),
        (ROLES.replace("[write]", "[*]"), "p.yaml:4:"),
        (
            ROLES.replace("[write]", "[doc*]"),
            "p.yaml:3: \"doc*\" is not a valid pattern",
        ),
        (format!("{ROLES}  viewer: {{}}\n"), "p.yaml:6: duplicate"),
        (
            format!("{ROLES}assignments:\n  - {{subject: user:a, role: viewer}}\n"),
            "p.yaml:7: missing field `target`",
        ),
        (
            format!(
                "{ROLES}assignments:\n  - {{subject: user:a, role: viewer, target: doc:1, expires_at: 03/04/2099}}\n"
            ),
            "p.yaml:7: \"03/04/2099\" could be",
        ),
        (
            format!(
                "{ROLES}resources:\n  doc:1: {{parents: [doc:2]}}\n  doc:2: {{parents: [doc:1]}}\n"
            ),
            "p.yaml:8: parents would form a cycle",
        ),
        ("# nothing\n".into(), "p.yaml is empty"),
    ];
    for (content, words) in faults {
        server.write_file("p.yaml", content);
        server.run("apply p.yaml").fails_with(words);
        server.run("test p.yaml").fails_with(words);
    }
    assert_eq!(server.api.get("T").ok()["revision"], 1);
}

#[test]
fn prune_removes_only_the_kinds_of_data_that_the_file_has() {
    let server = Server::with_tenant(&[]);
    server.api.grant("a");
    server.api.write(json!([
        {"op": "put_role", "name": "old"},
        {
            "op": "put_override",
            "subject": "user:b",
            "permission": "read",
            "target": "*",
            "effect": "deny",
        },
    ]));
    server.write_file("p.yaml", ROLES);
    server.run("apply p.yaml").ok();
    assert!(server.run("role list").ok().contains("old"));
    server.run("apply p.yaml --prune").ok();
    assert!(!server.run("role list").ok().contains("old") && server.api.allows("a"));

    server.write_file(
        "p.yaml",
        format!("{ROLES}assignments:\n  - {{subject: user:c, role: viewer, target: doc:1}}\n"),
    );
    let plan = server.run("apply p.yaml --prune --dry-run").ok();
    assert!(
        plan.contains("user:a loses read on doc:1")
            && plan.contains("user:c gains read on doc:1")
            && server.api.allows("a"),
        "{plan}"
    );
    server.run("apply p.yaml --prune").ok();
    assert!(
        !server.api.allows("a")
            && server.api.allows("c")
            && server.api.get("T").ok()["overrides"] == 1
    );
}

#[test]
fn a_rollout_leaves_custom_roles_alone_and_can_be_run_again() {
    let server = Server::with_tenant(&[]);
    for line in [
        "tenant create b",
        "tenant create c",
        "role put auditor --allow audit",
        "role put editor --allow everything --tenant b",
    ] {
        server.run(line).ok();
    }
    let roles = |tenant: &str| server.run(&format!("role list --tenant {tenant}")).ok();
    server.write_file("shared.yaml", format!("{ROLES}  retired: {{}}\n"));
    server
        .run("apply shared.yaml --all-tenants")
        .fails_with("b: shared.yaml:3: the tenant has a role \"editor\" of its own")
        .fails_with("1 of 3 tenants");
    assert!(roles("b").contains("everything") && roles("c").contains("retired"));

    server.write_file("shared.yaml", ROLES);
    server
        .run("apply shared.yaml --all-tenants --prune --overwrite")
        .ok();
    assert_eq!(
        (roles("b"), roles("acme")),
        (roles("c"), format!("auditor: allows audit\n{}", roles("c")))
    );
    assert!(!roles("c").contains("retired"));
    assert_eq!(
        server
            .run("apply shared.yaml --all-tenants --prune")
            .ok()
            .matches("Nothing to change")
            .count(),
        3
    );
}

const WITH_GRANTS: &str = "
roles: {editor: {allow: [edit]}}
rules:
  frozen: {effect: deny, permissions: [edit], subject: anyone, target: '*', when: \"resource.status == 'frozen'\"}
assignments:
  - {subject: 'user:*', role: editor, target: self}
overrides:
  - {subject: 'user:*', permission: export, target: 'doc:*', effect: allow}
";

#[test]
fn a_rollout_brings_wide_grants_and_leaves_a_tenants_own_deny() {
    let server = Server::with_tenant(&[]);
    for line in [
        "tenant create b",
        "tenant create c",
        "override deny user:* export doc:* -t b",
        "assign user:* viewer doc:* -t acme",
        "assign user:a viewer doc:1",
    ] {
        server.run(line).ok();
    }
    let may = |question: &str| {
        ["acme", "b", "c"].map(|tenant| {
            server
                .run(&format!("check user:z {question} -t {tenant}"))
                .code
                == 0
        })
    };
    server.write_file("shared.yaml", WITH_GRANTS);
    let previewed = server.run("apply shared.yaml --all-tenants --dry-run").ok();
    for words in [
        "! This gives every user edit on its own resource. In 3 tenants",
        "Plan for 2 tenants (acme, c):",
        "Drifted: 1 tenant (b): keeps its own override user:* export doc:*",
    ] {
        assert!(previewed.contains(words), "{previewed}");
    }
    assert_eq!(may("edit user:z"), [false; 3]);
    server.run("apply shared.yaml --all-tenants").ok();
    assert_eq!(
        [may("edit user:z"), may("export doc:1")],
        [[true; 3], [true, false, true]]
    );

    // Once a tenant has changed what the policy made, that is its own.
    server.run("override deny user:* export doc:* -t c").ok();
    server.run("unassign user:* editor self -t c").ok();
    let report = server.run("apply shared.yaml --all-tenants").ok();
    assert!(
        report.contains("2 tenants (b, c): keeps its own override")
            && report.contains("(c): gets the policy's assignment"),
        "{report}"
    );
    assert_eq!(
        [may("edit user:z"), may("export doc:1")],
        [[true; 3], [true, false, false]]
    );

    server
        .run("tenant create d --from acme --with-wide-grants")
        .ok();
    server.run("tenant create e --from acme").ok();
    let assignments =
        |tenant: &str| server.api.get(&format!("/v1/tenants/{tenant}")).ok()["assignments"].take();
    assert_eq!([assignments("d"), assignments("e")], [2, 0]);

    server.write_file(
        "shared.yaml",
        "roles: {}\nrules: {}\nassignments: []\noverrides: []\n",
    );
    server.run("apply shared.yaml --all-tenants --prune").ok();
    assert_eq!(
        [may("edit user:z"), may("read doc:7")],
        [[false; 3], [true, false, false]]
    );
    assert_eq!(assignments("d"), 1);
    assert_eq!(server.api.get("/v1/tenants/b").ok()["overrides"], 1);
    assert_eq!(server.run("rule list -t c").ok(), "");

    server.write_file(
        "shared.yaml",
        WITH_GRANTS.replace("target: self", "target: 'doc:1'"),
    );
    server
        .run("apply shared.yaml --all-tenants")
        .fails_with("shared.yaml:6: --all-tenants takes only");
}

#[test]
fn a_prune_calls_out_what_the_policy_did_not_make_and_can_spare_it() {
    let mut server = Server::with_tenant(&[]);
    server.write_file("product.yaml", WITH_GRANTS);
    server.run("apply product.yaml").ok();
    server
        .run("rule deny own read --subject anyone --target * --when true")
        .ok();
    server.stop();
    server.start();
    let claims = || {
        server.api.get("T/claims?name=product").ok()["items"]
            .as_array()
            .unwrap()
            .len()
    };
    assert_eq!(claims(), 4);

    server.write_file(
        "product.yaml",
        "roles: {editor: {allow: [edit]}}\nrules: {}\n",
    );
    let previewed = server.run("apply product.yaml --prune --dry-run").ok();
    let called_out = "! This removes 2 facts that the policy product did not make, or that changed since. --only-own spares them:\n    rule own\n    role viewer\n";
    assert!(previewed.starts_with(called_out), "{previewed}");
    let before = server.api.revision();
    assert!(
        !server
            .run("apply product.yaml --prune --only-own")
            .ok()
            .contains("did not make")
    );
    assert!(
        server.run("rule list").ok().starts_with("own")
            && server.run("role list").ok().contains("viewer")
    );
    assert_eq!(
        (server.run("rule list").ok().lines().count(), claims()),
        (1, 3)
    );
    server.run(&format!("revert --to {before}")).ok();
    assert_eq!(claims(), 4);
}

#[test]
fn a_rollout_never_takes_over_a_tenants_own_ban() {
    let server = Server::with_tenant(&[]);
    server.run("override deny anyone export *").ok();
    server.write_file("shared.yaml", "roles: {a: {}}\noverrides: [{subject: anyone, permission: export, target: '*', effect: deny}]\n");
    assert!(
        server
            .run("apply shared.yaml --all-tenants")
            .ok()
            .contains("keeps its own override")
    );
    server.write_file("shared.yaml", "overrides: []\n");
    server.run("apply shared.yaml --all-tenants --prune").ok();
    assert_eq!(server.api.get("T").ok()["overrides"], 1);
}
