//! `mirror`, and the JOIN that the docs give for its tables.

use std::collections::BTreeSet;
use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;
use std::time::{Duration, SystemTime};

use grantlog_reference::histories::{Generator, IDS};
use grantlog_reference::model::World;
use grantlog_reference::seeds;
use serde_json::json;

use crate::support::{Api, Postgres, Process, Server, eventually, repository};
use crate::tls::new_certificate;

const READERS: &str = "--resource-type doc --permission read";

fn start_mirror(server: &Server, postgres: &Postgres, flags: &str) -> Process {
    let log = std::fs::File::options()
        .create(true)
        .append(true)
        .open(server.path("mirror.log"));
    let mut command = server.command();
    command
        .args(["mirror", "--postgres", &postgres.url])
        .args(flags.split(' '));
    Process(command.stderr(log.unwrap()).spawn().unwrap())
}

#[track_caller]
fn wait_for(postgres: &Postgres, query: &str, rows: &[&str]) {
    eventually(&format!("{query} gives {rows:?}"), || {
        postgres.try_rows(query).is_some_and(|found| found == rows)
    });
}

fn wait_for_readers(postgres: &Postgres, rows: &[&str]) {
    wait_for(
        postgres,
        "SELECT tenant, subject FROM grantlog_access ORDER BY 1, 2",
        rows,
    );
}

/// The page of docs/sql.md, with its variant for users as resources.
fn documented_join(kind: &str, permission: &str, table: &str) -> String {
    let page = std::fs::read_to_string(repository().join("docs/sql.md")).unwrap();
    let blocks = Vec::from_iter(
        page.split("```sql\n")
            .skip(1)
            .map(|rest| rest.split("\n```").next().unwrap()),
    );
    let own = if kind == "user" {
        blocks[1]
    } else {
        "coalesce(known.name, 'doc:*')"
    };
    let join = blocks[0]
        .replace("coalesce(known.name, 'doc:*')", own)
        .replace("users.id", "docs.id");
    join.replace("'doc:", &format!("'{kind}:"))
        .replace("doc.read", permission)
        .replace("grantlog_access", table)
}

/// Compares the JOIN with checks, for names that are registered and that are not. Returns how many
/// were denied, conditional and allowed.
fn compare(api: &Api, postgres: &Postgres) -> [usize; 3] {
    let ids = Vec::from_iter(IDS.into_iter().chain(["new"]));
    let users = ids.iter().map(|id| format!("user:{id}"));
    let subjects =
        Vec::from_iter(users.chain(["anonymous", "group:a", "group:new"].map(String::from)));
    let mut counts = [0; 3];
    for (kind, permission) in [
        ("doc", "read"),
        ("doc", "doc.other"),
        ("user", "read"),
        ("user", "doc.other"),
    ] {
        let [always, conditional] = ["grantlog_access", "grantlog_conditional"].map(|table| {
            let join = documented_join(kind, permission, table)
                .replace("$1", "'acme'")
                .replace("$2", "asker")
                .replace("$3", "''");
            let query = format!(
                "SELECT asker, id FROM unnest(ARRAY['{}']) asker, LATERAL ({join}) page",
                subjects.join("','")
            );
            BTreeSet::from_iter(postgres.rows(&query))
        });
        let pairs = Vec::from_iter(
            subjects
                .iter()
                .flat_map(|subject| ids.iter().map(move |id| (subject, id))),
        );
        let checks = pairs.iter().map(|(subject, id)| json!({"subject": subject, "permission": permission, "resource": format!("{kind}:{id}")}));
        let answer = api
            .post("T/check/batch", json!({"checks": Vec::from_iter(checks)}))
            .ok();
        for ((subject, id), result) in pairs.into_iter().zip(answer["results"].as_array().unwrap())
        {
            let row = format!("{subject}|{id}");
            let [is_always, is_conditional] =
                [&always, &conditional].map(|rows| rows.contains(&row));
            let is_right = match is_conditional {
                true => !is_always,
                false => result["allowed"] == is_always,
            };
            assert!(
                is_right,
                "{row} {permission} {kind}: {result} at {}",
                answer["revision"]
            );
            counts[usize::from(is_conditional) + 2 * usize::from(is_always)] += 1;
        }
    }
    counts
}

#[test]
fn the_documented_join_agrees_with_check_on_random_histories_through_kills() {
    let (server, postgres) = (Server::started(&[]), Postgres::started());
    postgres.rows(&format!(
        "CREATE TABLE docs AS SELECT id, id AS title FROM unnest(ARRAY['{}', 'new']) id",
        IDS.join("','")
    ));
    let flags = "--subject-type user --subject-type group --resource-type doc --resource-type user \
         --permission read --permission doc.other";
    let mut counts = [0; 3];
    for seed in seeds(4) {
        server.api.call("DELETE", "T");
        server.api.call("PUT", "T").ok();
        let mut generator = Generator {
            random: fastrand::Rng::with_seed(seed),
            tick: Duration::from_secs(3600),
        };
        let mut world = World {
            now: (SystemTime::now() + Duration::from_secs(86_400)).into(),
            ..World::default()
        };
        let mut mirror = None;
        for step in 1..=120 {
            let changes = generator.commit_with_rules(&world);
            if let Some(next) = world.after(&changes) {
                server.api.write(json!(changes));
                world = next;
            }
            // The first mirror starts late, so that it loads. Each is killed at its work.
            if step % 35 == 0 {
                mirror = Some(start_mirror(&server, &postgres, flags));
            }
            if mirror.is_some() && step % 20 == 0 {
                let info = server.api.get("T").ok();
                let position = format!("{}|{}", info["id"].as_str().unwrap(), info["revision"]);
                wait_for(
                    &postgres,
                    "SELECT tenant_id, revision FROM grantlog_mirrors",
                    &[&position],
                );
                let found = compare(&server.api, &postgres);
                counts = [0, 1, 2].map(|kind| counts[kind] + found[kind]);
            }
        }
    }
    assert!(counts.iter().all(|count| *count > 20), "{counts:?}");
    assert_eq!(
        server.read("mirror.log").matches("loaded").count(),
        seeds(4).count()
    );
}

#[test]
fn a_banned_user_does_not_get_in_through_the_row_for_everyone_else() {
    let (server, postgres) = (Server::with_tenant(&[]), Postgres::started());
    let _mirror = start_mirror(&server, &postgres, READERS);
    server.api.grant("*");
    server.api.grant("back\\slash");
    let revision = server.api.ban("mal", 3600);
    wait_for(
        &postgres,
        "SELECT revision FROM grantlog_mirrors",
        &[&revision.to_string()],
    );
    postgres.rows("CREATE TABLE docs AS SELECT 1 AS id, 'Plan' AS title");
    let join = documented_join("doc", "read", "grantlog_access");
    let pages = [
        "user:new",
        "user:back\\slash",
        "user:mal",
        "anonymous",
        "user",
        "service:new",
    ]
    .map(|subject| {
        postgres
            .rows(&format!(
                "PREPARE page AS {join}; EXECUTE page('acme', '{subject}', 'pl')"
            ))
            .len()
    });
    assert_eq!(pages, [1, 1, 0, 0, 0, 0]);
}

#[test]
fn rows_of_an_earlier_release_are_loaded_again_once() {
    let (server, postgres) = (Server::with_tenant(&[]), Postgres::started());
    // Each run finds a row that no feed would take back, and ends once it shows a new grant.
    let run_with_a_stray_row = |reader: &str, expected: &[&str]| {
        postgres.rows("INSERT INTO grantlog_access VALUES ('acme', 'user:stray', 'read', 'doc:1')");
        let _mirror = start_mirror(&server, &postgres, READERS);
        server.api.grant(reader);
        wait_for_readers(&postgres, expected);
    };
    server.api.grant("a");
    let first = start_mirror(&server, &postgres, READERS);
    wait_for_readers(&postgres, &["acme|user:a"]);
    drop(first);
    let released = r#"{"permissions":["read"],"resource_types":["doc"],"subject_types":["user"]}"#;
    let scope = postgres.rows(&format!(
        "SELECT scope::jsonb - 'rows' = '{released}' FROM grantlog_mirrors"
    ));
    assert_eq!(scope, ["t"]);
    postgres.rows(&format!("UPDATE grantlog_mirrors SET scope = '{released}'"));

    run_with_a_stray_row("b", &["acme|user:a", "acme|user:b"]);
    run_with_a_stray_row(
        "c",
        &[
            "acme|user:a",
            "acme|user:b",
            "acme|user:c",
            "acme|user:stray",
        ],
    );
}

#[test]
fn it_outlasts_outages_rebuilds_after_a_restore_and_ends_with_its_tenant() {
    let (mut server, mut postgres) = (Server::with_tenant(&[]), Postgres::started());
    server.api.grant("a");
    server.run("tenant backup acme acme.backup").ok();
    // Two with the same flags may run at once.
    let mut mirrors = [(); 2].map(|()| start_mirror(&server, &postgres, READERS));
    wait_for_readers(&postgres, &["acme|user:a"]);
    postgres.stop();
    server.api.grant("b");
    server.kill();
    postgres.start("");
    server.start();
    server.api.revoke("a");
    wait_for_readers(&postgres, &["acme|user:b"]);

    server.run("tenant restore acme acme.backup --replace").ok();
    wait_for_readers(&postgres, &["acme|user:a"]);
    server.api.grant("c");
    wait_for_readers(&postgres, &["acme|user:a", "acme|user:c"]);
    let now = postgres.rows("SELECT now()").remove(0);
    wait_for(
        &postgres,
        &format!("SELECT current_at > '{now}' FROM grantlog_mirrors"),
        &["t"],
    );

    let mut wider = start_mirror(&server, &postgres, &format!("{READERS} --permission write"));
    for mirror in &mut mirrors {
        assert_eq!(mirror.0.wait().unwrap().code(), Some(2));
    }
    server.api.call("DELETE", "T");
    assert_eq!(wider.0.wait().unwrap().code(), Some(2));
    wait_for_readers(&postgres, &[]);
    let log = server.read("mirror.log");
    assert!(
        log.contains("another mirror has taken over acme") && !log.contains("secret-of-postgres"),
        "{log}"
    );
}

#[test]
fn all_tenants_are_followed_as_they_come_and_go_over_verified_tls() {
    let (server, mut postgres) = (Server::with_tenant(&[]), Postgres::started());
    let folder = postgres.folder.path().to_owned();
    server.write_file("ca.pem", new_certificate(&folder));
    std::fs::set_permissions(folder.join("key.pem"), Permissions::from_mode(0o600)).unwrap();
    postgres.hand_over("key.pem");
    postgres.stop();
    postgres.start("--ssl=on --ssl-cert-file=../cert.pem --ssl-key-file=../key.pem");
    let refusals = [
        (
            format!("{}?sslmode=require {READERS}", postgres.url),
            "certificate",
        ),
        (
            format!("postgres://a:secret-of-postgres@b?x=y {READERS}"),
            "is not valid",
        ),
        (
            format!("{} --resource-type doc --permission doc.*", postgres.url),
            "not a valid permission",
        ),
    ];
    for (flags, words) in refusals {
        let ran = server
            .run(&format!("mirror --postgres {flags}"))
            .fails_with(words);
        assert!(!ran.err.contains("secret-of-postgres"));
    }

    let flags = format!("{READERS} --all-tenants --postgres-ca ca.pem");
    let mirror = start_mirror(&server, &postgres, &flags);
    server.api.grant("a");
    wait_for_readers(&postgres, &["acme|user:a"]);
    server.run("tenant create globex --from acme").ok();
    server
        .run("assign user:b viewer doc:1 --tenant globex")
        .ok();
    wait_for_readers(&postgres, &["acme|user:a", "globex|user:b"]);
    drop(mirror);
    server.api.call("DELETE", "T");
    let _mirror = start_mirror(&server, &postgres, &flags);
    wait_for_readers(&postgres, &["globex|user:b"]);
}
