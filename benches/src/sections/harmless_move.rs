//! A folder moves between two parents that give the same access, with and without a common rule.

use grantlog_domain::{Change, Effect, Rule};
use serde_json::{Value, json};

use super::BULK;
use crate::encoding::{commit_bodies, link};
use crate::figure::{Figure, ROUNDS, rounds, timed};
use crate::report::{Report, Target};
use crate::server::Grantlog;

const CROWD: usize = 20_000;
const REQUESTS_IN_A_ROUND: usize = 20;
const QUESTIONS: [&str; 3] = ["Diff", "Dry run", "Access feed"];
/// The names and conditions of two recipes in docs/rules.md.
const RECIPES: [(&str, &str); 2] = [
    (
        "suspended",
        "target.status == 'suspended' && permission != 'billing.pay'",
    ),
    ("only-members", "!has_role('member', target)"),
];

/// A tenant whose last commit is the move.
struct Moved<'a> {
    server: &'a Grantlog,
    tenant: &'a str,
    revision_before: u64,
}

fn move_to(parent: &str) -> Change {
    link("folder:x".into(), format!("folder:{parent}"))
}

impl<'a> Moved<'a> {
    fn new(server: &'a Grantlog, tenant: &'a str, condition: Option<&str>) -> Self {
        let mut changes = vec![
            Change::role("viewer", ["read"]),
            Change::assign("group:staff", "member", "org:acme"),
        ];
        for folder in ["folder:a", "folder:b"] {
            changes.push(link(folder.into(), "org:acme".into()));
            changes.push(Change::assign("group:staff", "viewer", folder));
        }
        changes.push(move_to("a"));
        for n in 0..CROWD {
            changes.push(Change::assign(format!("user:{n}"), "member", "group:staff"));
            changes.push(link(format!("doc:{n}"), "folder:x".into()));
        }
        if let Some(when) = condition {
            let rule = Rule::new(tenant, Effect::Deny, ["*"], when);
            changes.push(Change::PutRule(rule.on("anyone", "org:*")));
        }
        let mut connection = server.connect();
        connection.load(tenant, &commit_bodies(&changes, BULK));
        let body = json!({"changes": [move_to("b")]}).to_string();
        let moved = connection.json(&format!("{tenant}/changes"), &body);
        Self {
            server,
            tenant,
            revision_before: moved["revision"].as_u64().unwrap() - 1,
        }
    }

    /// The seconds for some requests in a row, of which the last must have `expected` in its answer.
    fn post(&self, route: &str, bodies: &[&Value], expected: &str) -> f64 {
        let (mut connection, path) = (self.server.connect(), format!("{}/{route}", self.tenant));
        median_seconds(|| {
            let answers = Vec::from_iter(
                bodies
                    .iter()
                    .map(|it| connection.post(&path, &it.to_string())),
            );
            assert!(
                answers.last().unwrap().contains(expected),
                "{path} lacks {expected}"
            );
        })
    }

    fn list(&self) -> f64 {
        let list =
            json!({"subject": "user:1", "permission": "read", "type": "doc", "limit": 10_000});
        let mut second_page = list.clone();
        let path = format!("{}/list/resources", self.tenant);
        second_page["cursor"] =
            self.server.connect().json(&path, &list.to_string())["next"].clone();
        assert!(second_page["cursor"].is_string(), "the staff cannot read");
        self.post("list/resources", &[&list, &second_page], "\"next\":null")
    }

    /// The seconds for each of `QUESTIONS`.
    fn questions(&self) -> [f64; 3] {
        let (tenant, before) = (self.tenant, self.revision_before);
        let diff = json!({"from": before, "subject_type": "user", "resource_type": "doc"});
        let dry_run = json!({"changes": [move_to("a")], "dry_run": true});
        let watch = format!(
            "/v1/tenants/{tenant}/watch/access?subject_type=user&resource_type=doc&after={before}"
        );
        let subscribe = || {
            let mut feed = self.server.connect();
            feed.send("GET", &watch, "");
            let update =
                std::iter::repeat_with(|| feed.line()).find(|line| line.contains("\"items\""));
            assert!(update.unwrap().contains("\"items\":[]"));
        };
        [
            self.post("diff", &[&diff], "\"items\":[],\"next\":null"),
            self.post("changes", &[&dry_run], "\"access\":[]"),
            median_seconds(subscribe),
        ]
    }
}

pub fn run(report: &mut Report) {
    let server = Grantlog::start(&[]);
    let plain = Moved::new(&server, "move", None);
    let ruled = RECIPES.map(|(name, when)| Moved::new(&server, name, Some(when)));
    server.settle();
    let [list, diff, dry_run, feed] = rounds(ROUNDS, |_| {
        let [diff, dry_run, feed] = plain.questions();
        [plain.list(), diff, dry_run, feed]
    });
    for (question, ours) in QUESTIONS.into_iter().zip([diff, dry_run, feed]) {
        let title = format!("{question} of the harmless move, against one user's documents");
        report.row(
            &title,
            [ours.time(), list.time()],
            ours.over(&list),
            "×",
            Target::AtMost(10.0),
        );
    }
    for ruled in ruled {
        ruled.list();
        let figures: [Figure; 6] = rounds(ROUNDS, |_| {
            let both = [ruled.questions(), plain.questions()];
            both.as_flattened().try_into().unwrap()
        });
        let (with_rule, without) = figures.split_at(QUESTIONS.len());
        for ((question, ours), plain) in QUESTIONS.into_iter().zip(with_rule).zip(without) {
            let title = format!(
                "{question} of that move under `{}`, against no rule",
                ruled.tenant
            );
            report.row(
                &title,
                [ours.time(), plain.time()],
                ours.over(plain),
                "×",
                Target::AtMost(3.0),
            );
        }
    }
}

fn median_seconds(mut request: impl FnMut()) -> f64 {
    Figure(
        (0..REQUESTS_IN_A_ROUND)
            .map(|_| timed(&mut request).0)
            .collect(),
    )
    .median()
}
