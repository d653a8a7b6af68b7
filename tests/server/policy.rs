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
