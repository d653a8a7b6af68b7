//! Imported stores answer as OpenFGA does. Its own command line, `fga`, is the judge.

use std::collections::BTreeSet;
use std::process::Command;

use grantlog_reference::seeds;
use serde_json::{Value, json};

use crate::support::{Ran, Server, installed, run};

const DRIVE: &str = "model
  schema 1.1
type user
type group
  relations
    define member: [user, group#member]
type folder
  relations
    define viewer: [user, group, group#member, user with before] # a comment
type doc
  relations
    define parent: [folder]
    define blocked: [user]
    define viewer: ([user:*] or viewer from parent) but not blocked
condition before(now: timestamp, end: timestamp) {
  now < end
}
";

fn fga(server: &Server, line: &str) -> Ran {
    let mut command = Command::new(installed("bin/fga"));
    run(command
        .args(line.split(' '))
        .current_dir(server.folder.path())
        .env("HOME", server.folder.path()))
}

const TYPES: [&str; 3] = ["org", "folder", "doc"];
const RELATIONS: usize = 4;

/// Makes a model of three types, each below the one before, and tuples that fit it.
struct Generator {
    random: fastrand::Rng,
    /// Each relation that takes tuples, with one kind of its users.
    direct: Vec<(&'static str, String, String)>,
}

impl Generator {
    fn users(&mut self, type_name: &'static str, relation: &str, mut kinds: Vec<String>) -> String {
        if self.random.u8(..7) == 0 {
            kinds.push(format!(
                "{} with within",
                self.random.choice(&kinds).unwrap()
            ));
        }
        self.direct.extend(
            kinds
                .iter()
                .map(|kind| (type_name, relation.into(), kind.clone())),
        );
        format!("[{}]", kinds.join(", "))
    }

    fn term(&mut self, level: usize, number: usize, depth: usize) -> String {
        match self.random.u8(..7) {
            0 if depth < 2 && number + level > 0 => {
                let first = self.term(level, number, depth + 1);
                format!("({})", self.joined(first, level, number, depth + 1))
            }
            choice if number > 0 && (level == 0 || choice < 4) => {
                format!("r{}", self.random.usize(..number))
            }
            _ => format!("r{} from above", self.random.usize(..RELATIONS)),
        }
    }

    fn joined(&mut self, first: String, level: usize, number: usize, depth: usize) -> String {
        let operator = self
            .random
            .choice(["or", "or", "or", "or", "and", "but not"])
            .unwrap();
        format!("{first} {operator} {}", self.term(level, number, depth))
    }

    fn relation(&mut self, level: usize, number: usize) -> String {
        let mut rewrite = if number == 0 || self.random.bool() {
            let more = ["user:*", "group#member", "group", "org#r0"]
                .into_iter()
                .filter(|_| self.random.u8(..4) == 0);
            let kinds = ["user"].into_iter().chain(more).map(String::from).collect();
            self.users(TYPES[level], &format!("r{number}"), kinds)
        } else {
            self.term(level, number, 0)
        };
        if number + level > 0 && self.random.u8(..4) > 0 {
            rewrite = self.joined(rewrite, level, number, 0);
        }
        if level == 1 && self.random.bool() {
            rewrite = format!("({rewrite}) or r{number} from parent");
        }
        format!("    define r{number}: {rewrite}\n")
    }

    fn model(&mut self) -> String {
        let mut model = "model\n  schema 1.1\ntype user\ntype group\n  relations\n    define member: [user, group#member]\n".to_owned();
        self.direct
            .extend(["user", "group#member"].map(|kind| ("group", "member".into(), kind.into())));
        for (level, type_name) in TYPES.into_iter().enumerate() {
            model += &format!("type {type_name}\n  relations\n");
            if level > 0 {
                let kinds = TYPES[..level].iter().rev().take(self.random.usize(1..=2));
                let users = self.users(type_name, "above", kinds.map(|it| (*it).into()).collect());
                model += &format!("    define above: {users}\n");
            }
            if level == 1 {
                model += &format!(
                    "    define parent: {}\n",
                    self.users(type_name, "parent", vec!["folder".into()])
                );
            }
            model.extend((0..RELATIONS).map(|number| self.relation(level, number)));
        }
        model + "condition within(level: int, limit: int) {\n  level <= limit\n}\n"
    }

    fn tuples(&mut self) -> Vec<Value> {
        let mut seen = BTreeSet::new();
        let mut tuples = Vec::new();
        for (type_name, relation, kind) in [self.direct.clone(), self.direct.clone()].concat() {
            let (plain, condition) = kind.split_once(" with ").unzip();
            let kind = plain.unwrap_or(&kind);
            let (user_type, userset) = kind.split_at(kind.find(['#', ':']).unwrap_or(kind.len()));
            // Objects of one type refer only to those before them, so there is no circle.
            let id = self.random.usize(usize::from(user_type == type_name)..3);
            let user_id = self
                .random
                .usize(..if user_type == type_name { id } else { 3 });
            let user = if userset == ":*" {
                kind.into()
            } else {
                format!("{user_type}:{user_id}{userset}")
            };
            let mut tuple =
                json!({"user": user, "relation": relation, "object": format!("{type_name}:{id}")});
            if seen.insert(tuple.to_string()) {
                if let Some(name) = condition {
                    let context = if self.random.u8(..4) > 0 {
                        json!({"limit": self.random.u8(..3)})
                    } else {
                        json!({})
                    };
                    tuple["condition"] = json!({"name": name, "context": context});
                }
                tuples.push(tuple);
            }
        }
        tuples
    }
}

/// The tenant's answers to every question, as a store's test.
fn answers(server: &Server, tenant: &str, counts: &mut [usize; 2]) -> Value {
    let post = |route: &str, body| {
        server
            .api
            .post(&format!("/v1/tenants/{tenant}/{route}"), body)
            .ok()
    };
    let (mut checks, mut lists) = (Vec::new(), Vec::new());
    for (user, level) in [
        ("user:0", 1),
        ("user:1", 0),
        ("user:1", 2),
        ("user:2", 1),
        ("group:1", 1),
    ] {
        let context = json!({"level": level, "limit": 1});
        for type_name in TYPES {
            let relations = || (0..RELATIONS).map(|number| format!("r{number}"));
            for object in (0..3).map(|id| format!("{type_name}:{id}")) {
                let asked = relations().map(|it| json!({"subject": user, "permission": it, "resource": object, "context": context}));
                let results =
                    post("check/batch", json!({"checks": Vec::from_iter(asked)}))["results"].take();
                let allowed =
                    Vec::from_iter((0..RELATIONS).map(|at| results[at]["allowed"] == true));
                allowed.iter().for_each(|it| counts[usize::from(*it)] += 1);
                let assertions = Value::from_iter(relations().zip(allowed));
                checks.push(json!({"user": user, "object": object, "context": context, "assertions": assertions}));
            }
            let items = post(
                "list/resources",
                json!({"subject": user, "permission": "r3", "type": type_name, "context": context}),
            )["items"]
                .take();
            lists.push(json!({"user": user, "type": type_name, "context": context, "assertions": {"r3": items}}));
        }
    }
    json!({"name": "all", "check": checks, "list_objects": lists})
}

#[test]
fn imported_stores_answer_as_openfga_does_or_are_refused() {
    let server = Server::started(&[]);
    let mut counts = [0; 2];
    let (mut with_rules, mut with_parents, mut unjudged) = (0, 0, 0);
    for seed in seeds(120) {
        let mut generator = Generator {
            random: fastrand::Rng::with_seed(seed),
            direct: Vec::new(),
        };
        let model = generator.model();
        let mut tuples = generator.tuples();
        server.write_file("model.fga", &model);
        server.write_file("tuples.json", json!(tuples).to_string());
        let tenant = format!("t{seed}");
        server.api.call("PUT", &format!("/v1/tenants/{tenant}"));
        let ran = server.run(&format!(
            "import tuples.json --model model.fga --tenant {tenant}"
        ));
        if ran.code != 0 {
            ran.fails_with("has no exact counterpart");
            continue;
        }
        with_parents += usize::from(ran.err.contains("a parent of its object"));
        with_rules += usize::from(
            !server
                .run(&format!("rule list --tenant {tenant}"))
                .ok()
                .is_empty(),
        );
        let mut test = answers(&server, &tenant, &mut counts);
        generator.random.shuffle(&mut tuples);
        test["tuples"] = tuples.split_off(tuples.len() / 2).into();
        let store = json!({"model_file": "model.fga", "tuples": tuples, "tests": [test]});
        server.write_file("store.fga.yaml", store.to_string());
        let judged = fga(&server, "model test --tests store.fga.yaml");
        // OpenFGA takes a few sound models, such as one with `r1 and r1`, for loops.
        if judged.err.contains("potential loop") {
            unjudged += 1;
            continue;
        }
        assert_eq!(
            judged.code,
            0,
            "seed {seed}: {}{}\n{model}\n{}",
            judged.out,
            judged.err,
            server.read("tuples.json")
        );

        server
            .run("import store.fga.yaml --strict --to-policy policy.yaml")
            .ok();
        assert_eq!(
            server.run("test policy.yaml --strict").ok(),
            "195 passed, 0 failed\n"
        );
    }
    assert!(
        counts.iter().all(|count| *count > 500) && with_rules >= 10 && with_parents >= 5 + unjudged,
        "{counts:?} {with_rules} {with_parents}"
    );
}

#[test]
fn each_form_of_a_model_and_its_tuples_gives_the_same_facts() {
    let server = Server::started(&[]);
    let end = json!({"name": "before", "context": {"end": "2030-01-01T00:00:00Z"}});
    let tuples = [
        json!({"user": "user:ana", "relation": "member", "object": "group:eng"}),
        json!({"user": "group:eng", "relation": "viewer", "object": "folder:f"}),
        json!({"user": "user:bo", "relation": "viewer", "object": "folder:f", "condition": end}),
        json!({"user": "folder:f", "relation": "parent", "object": "doc:1"}),
    ];
    let csv = "\u{feff}user_type,user_id,user_relation,relation,object_type,object_id,condition_name,condition_context\r\nuser,ana,,member,group,eng,,\r\ngroup,eng,,viewer,folder,f,,\r\nuser,bo,,viewer,folder,f,before,\"{\"\"end\"\": \"\"2030-01-01T00:00:00Z\"\"}\"\r\nfolder,f,,parent,doc,1,,\r\n";
    let read = Vec::from_iter(
        tuples
            .iter()
            .map(|key| json!({"key": key, "timestamp": "2026-01-01T00:00:00Z"})),
    );
    server.write_file("model.fga", DRIVE);
    server.write_file(
        "model.json",
        fga(&server, "model transform --file model.fga").ok(),
    );
    server.write_file("tuples.csv", csv);
    server.write_file(
        "read.json",
        json!({"tuples": read, "continuation_token": ""}).to_string(),
    );
    server.write_file(
        "tuples.jsonl",
        String::from_iter(tuples.iter().map(|it| format!("{it}\n"))),
    );
    server.write_file(
        "tuples.yaml",
        String::from_iter(tuples.iter().map(|it| format!("- {it}\n"))),
    );
    let (core, docs) = DRIVE.split_once("    define viewer: ([").unwrap();
    server.write_file(
        "core.fga",
        core.replace("model\n  schema 1.1", "module core"),
    );
    server.write_file(
        "docs.fga",
        format!("module docs\nextend type doc\n  relations\n    define viewer: ([{docs}"),
    );
    server.write_file(
        "fga.mod",
        "schema: '1.2'\ncontents:\n  - docs.fga\n  - core.fga\n",
    );
    server.write_file(
        "modular.fga.yaml",
        "model_file: ./fga.mod\ntuple_files: [tuples.csv, tuples.yaml]\n",
    );
    let inline = DRIVE.replace('\n', "\n  ");
    server.write_file(
        "inline.yaml",
        format!(
            "name: Drive\nmodel: |\n  {inline}\ntuples: {}\n",
            json!(tuples)
        ),
    );
    let forms = [
        "inline.yaml",
        "modular.fga.yaml",
        "tuples.csv --model model.fga",
        "read.json --model model.json",
        "tuples.jsonl --model fga.mod",
        "tuples.yaml --model model.fga",
    ];
    let facts = forms.iter().zip(0..).map(|(form, n)| {
        server.run(&format!("tenant create t{n}")).ok();
        server
            .run(&format!(
                "import {form} --from openfga --strict --tenant t{n}"
            ))
            .ok();
        let asked = [
            ("user:ana", "2029"),
            ("group:eng", "2029"),
            ("user:bo", "2029"),
            ("user:bo", "2031"),
        ];
        let codes = asked.map(|(who, year)| {
            server
                .run(&format!(
                    "check {who} viewer doc:1 --tenant t{n} --context \
                 {{\"now\":\"{year}-01-01T00:00:00Z\"}}"
                ))
                .code
        });
        assert_eq!(
            codes,
            [1, 0, 0, 1],
            "a plain group does not cover its members, in {form}"
        );
        server.run(&format!("list assignments --tenant t{n}")).ok()
    });
    assert_eq!(BTreeSet::from_iter(facts).len(), 1);
}

#[test]
fn parameters_are_typed_and_all_needed_as_in_openfga() {
    let server = Server::with_tenant(&[]);
    let model = "model\n  schema 1.1\ntype user\ntype doc\n  relations\n    define viewer: [user with all]\ncondition all(n: int, u: uint, d: double, s: string, b: bool, span: duration, context: ipaddress, l: list<int>, m: map<string>) {\n  b || (n / 2 == 1 && u > 1u && d < 1.5 && s != '' && span > duration('1m') && context.in_cidr('10.0.0.0/8') && l[0] % 2 == 1 && m['k'] == 'v')\n}\n";
    server.write_file("model.fga", model);
    let fitting = json!({"n": 3, "u": "2", "d": 1, "s": "x", "b": false, "span": "1h", "context": "10.1.2.3", "l": [7], "m": {"k": "v"}});
    let tuple = json!({"user": "user:a", "relation": "viewer", "object": "doc:1", "condition": {"name": "all", "context": {"s": "stored"}}});
    let changes = [
        (json!({}), true),
        (json!({"s": ""}), true),
        (json!({"context": "11.1.2.3"}), false),
        (json!({"n": 3.5}), false),
        (json!({"b": true, "n": 8}), true),
        (json!({"b": true, "u": -1}), false),
        (json!({"b": true, "l": {"7": 7}}), false),
        (json!({"b": true, "m": {"k": 1}}), false),
        (json!({"b": true, "span": null}), false),
    ];
    server.write_file("tuples.json", json!([tuple]).to_string());
    server.run("import tuples.json --model model.fga").ok();
    for (change, is_allowed) in changes {
        let mut context = fitting.as_object().unwrap().clone();
        context.extend(change.as_object().unwrap().clone());
        context.retain(|_, value| !value.is_null());
        let check = json!({"user": "user:a", "object": "doc:1", "context": context, "assertions": {"viewer": true}});
        let store = json!({"model_file": "model.fga", "tuples": [tuple], "tests": [{"name": "one", "check": [check]}]});
        server.write_file("store.fga.yaml", store.to_string());
        let theirs = fga(&server, "model test --tests store.fga.yaml").code == 0;
        let ours = server
            .run(&format!(
                "check user:a viewer doc:1 --context {}",
                json!(context)
            ))
            .code
            == 0;
        assert_eq!([theirs, ours], [is_allowed; 2], "{change}");
    }
}

#[test]
fn faults_and_what_has_no_exact_counterpart_are_refused_with_their_lines() {
    let server = Server::with_tenant(&[]);
    let store =
        |model: &str, rest: &str| format!("model: |\n\n  {}\n{rest}", model.replace('\n', "\n  "));
    let tuple = |fields: &str| store(DRIVE, &format!("tuples:\n  - {{{fields}}}\n"));
    let changed = |from: &str, to: &str| store(&DRIVE.replace(from, to), "");
    let refusals = [
        (
            changed("member: [user,", "member: [user with before,"),
            "s.fga.yaml:11: folder#viewer has no exact counterpart: its userset group#member",
        ),
        (
            changed("blocked: [user]", "blocked: [user with before]"),
            ":16: doc#viewer has no exact counterpart: what follows `but not`",
        ),
        (
            changed("parent: [folder]", "parent: [folder, doc]"),
            "goes on from there through doc#parent",
        ),
        (
            changed("blocked: [user]", "blocked: [user] or viewer"),
            "is defined by itself",
        ),
        (
            changed("but not blocked", "but not blocked or parent"),
            ":16: different operators need brackets",
        ),
        (
            changed("but not blocked", "but not bloked"),
            ":16: in doc#viewer, doc has no relation \"bloked\"",
        ),
        (
            changed("end: timestamp", "end: map<int>"),
            ":17: in the condition before, the type map<int>",
        ),
        (
            changed("now < end", "now < ned"),
            ":17: in the condition before, there is no name `ned`",
        ),
        (changed("schema 1.1", "schema 1.0"), ":4: `1.1` is expected"),
        (
            changed("blocked: [user]", &format!("blocked: {}", "(".repeat(9999))),
            "more than 32 levels",
        ),
        (
            tuple("user: user:a, relation: viewer, object: doc:1"),
            ":22: the model does not allow user:a without a condition in doc#viewer",
        ),
        (
            tuple("user: user:a, relation: bloked, object: doc:1"),
            "did you mean \"blocked\"?",
        ),
        (
            tuple("user: user:a, relation: blocked, object: 'doc:*'"),
            "one object",
        ),
        (
            tuple("user: user:a, relation: viewer, object: folder:1, conditon: {name: before}"),
            "did you mean \"condition\"?",
        ),
        (
            store(DRIVE, "tuple_file: /dev/zero\n"),
            "there is no such file",
        ),
        ("tuples: []\n".into(), "pass --model"),
    ];
    for (text, words) in refusals {
        server.write_file("s.fga.yaml", text);
        server.run("import s.fga.yaml").fails_with(words);
    }
    let check = "{user: user:a, object: doc:1, assertions: {viewer: true}}";
    server.write_file(
        "s.fga.yaml",
        store(DRIVE, &format!("tests:\n  - check: [{check}]\n")),
    );
    let ran = server
        .run("import s.fga.yaml --strict")
        .fails_with("--strict");
    assert!(
        ran.err
            .contains(":22: the assertion `user:a viewer doc:1` fails here"),
        "{ran:?}"
    );
    assert_eq!(server.api.revision(), 1);
}
