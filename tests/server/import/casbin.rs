//! Imported policies answer as the casbin crate does.

use casbin::function_map::key_match;
use casbin::{CoreApi, DefaultModel, Enforcer, FileAdapter};
use grantlog_reference::seeds;
use serde_json::{Value, json};

use crate::support::{Ran, Server, block_on};

const RBAC: &str = "g(r.sub, p.sub) && r.obj == p.obj && r.act == p.act";
const ALLOW: &str = "some(where (p.eft == allow))";
const NO_DENY: &str = "!some(where (p.eft == deny))";

const SUBJECTS: &str = "ana bo root admin staff ops";
const OBJECTS: &str = "/a /a/1 /a/1/b /a.txt /aXtxt /b /b/2?x=1";
const ACTIONS: &str = "GET POST FORGET doc.read doc.edit member";

/// A matcher, and what the objects and actions of its rows may be beside plain names.
struct Family {
    matcher: &'static str,
    objects: &'static str,
    actions: &'static str,
}

const fn family(matcher: &'static str, objects: &'static str, actions: &'static str) -> Family {
    Family {
        matcher,
        objects,
        actions,
    }
}

/// `g` and `g4` link subjects, `g2` objects and `g3` actions.
const FAMILIES: [Family; 24] = [
    family(RBAC, "", ""),
    family(
        "g(r.sub, p.sub) && g2(r.obj, p.obj) && r.act == p.act",
        "",
        "",
    ),
    family(
        "(p.act == r.act) && ((r.sub == p.sub || g(r.sub, p.sub)) && p.obj == r.obj)",
        "",
        "",
    ),
    family(
        "r.sub == p.sub && g2(p.obj, r.obj) && g3(p.act, r.act)",
        "",
        "",
    ),
    family(
        "g(r.sub, p.sub) && (g2(r.obj, p.obj) || p.obj == \"*\") && (g3(r.act, p.act) || p.act \
         == \"*\")",
        "*",
        "*",
    ),
    family(
        "g(r.sub, p.sub) && r.obj == p.obj && r.act == p.act || r.sub == \"root\" || r.sub == \
         \"admin\"",
        "",
        "",
    ),
    family(
        "g(r.sub, \"admin\") || g(r.sub, p.sub) && r.obj == p.obj && r.act == p.act || r.obj \
         in [\"/b\", \"/a\"] && r.act == \"GET\"",
        "",
        "",
    ),
    family(
        "g(r.sub, p.sub) && !g(r.sub, \"ops\") && r.obj == p.obj && (r.act == p.act || r.act \
         != \"POST\" && p.act == \"*\")",
        "",
        "*",
    ),
    family(
        "g(r.sub, p.sub) && keyMatch(r.obj, p.obj) && keyMatch(r.act, p.act)",
        "* /a* /a/* /a/*/c",
        "* doc.* FOR*",
    ),
    family(
        "g(r.sub, p.sub) == true && keyMatch2(r.obj, p.obj) == true && regexMatch(r.act, p.act)",
        "* /a/* /a/:id /:x/:y/b",
        "(GET)|(POST) ^(GET|POST)$ .* ^doc",
    ),
    family(
        "g(r.sub, p.sub) && keyMatch3(r.obj, p.obj) && r.act == p.act",
        "/* /a/{id} /{x}/1/* /{x}.txt",
        "",
    ),
    family(
        "g(r.sub, p.sub) && keyMatch4(r.obj, p.obj) && r.act == p.act",
        "/a/* /{x}/{y}",
        "",
    ),
    family(
        "g(r.sub, p.sub) && keyMatch5(r.obj, p.obj) && r.act == p.act",
        "/b/{id} /b/2 /a/*",
        "",
    ),
    family(
        "g(r.sub, p.sub) && globMatch(r.obj, p.obj) && globMatch(r.act, p.act)",
        "/* /a/* /**/b /a?txt **",
        "* doc.* *GET",
    ),
    family(
        "g(r.sub, p.sub) && regexMatch(r.obj, p.obj) && (p.act == \"*\" || regexMatch(r.act, \
         p.act))",
        "^/a/\\d+$ b$ ^/a(/1)?$ [.]",
        "* GET$",
    ),
    family(
        "g(r.sub, p.sub) && (g2(r.obj, p.obj) || keyMatch(r.obj, p.obj)) && r.act == p.act || \
         r.obj == \"/b\" && g2(r.obj, \"/b\") && r.sub == p.sub",
        "/a/*",
        "",
    ),
    family(
        "g(r.sub, p.sub) && g2(r.obj, p.obj) && r.act == p.act || r.sub == p.sub && r.obj == p.obj",
        "",
        "",
    ),
    family(
        "g(r.sub, p.sub) && r.obj == p.obj && (r.act == p.act || r.sub == r.owner)",
        "",
        "",
    ),
    family(
        "g(r.sub, p.sub, r.dom) && r.dom == p.dom && r.obj == p.obj && r.act == p.act",
        "",
        "",
    ),
    family(
        "g(r.sub, p.sub, r.dom) && r.dom == p.dom && g2(r.obj, p.obj, r.dom) && r.act == p.act",
        "",
        "",
    ),
    family(
        "(g(r.sub, p.sub, r.dom) || g4(r.sub, p.sub)) && (r.dom == p.dom || p.dom == \"*\") && \
         r.obj == p.obj && r.act == p.act",
        "",
        "",
    ),
    family(
        "g(r.sub, p.sub, r.dom) && r.dom == p.dom && r.obj == p.obj && r.act == p.act || \
         g(r.sub, \"admin\", \"*\")",
        "",
        "",
    ),
    family(
        "g(r.sub, p.sub, p.dom) && keyMatch(r.dom, p.dom) && r.obj == p.obj && r.act == p.act",
        "",
        "",
    ),
    family(
        "g(r.sub, p.sub, r.dom) && keyMatch(r.dom, p.dom) && keyMatch(r.obj, p.obj) && r.act \
         == p.act",
        "/a*",
        "",
    ),
];

fn model(request: &str, policy: &str, relations: &str, effect: &str, matcher: &str) -> String {
    format!(
        "[request_definition]\nr = {request}\n[policy_definition]\np = {policy}\n[role_definition]\n{relations}\n[policy_effect]\ne = {effect}\n[matchers]\nm = {matcher}\n"
    )
}

fn plain_model(matcher: &str) -> String {
    model("sub, obj, act", "sub, obj, act", "g = _, _", ALLOW, matcher)
}

struct Trial {
    family: &'static Family,
    /// Without domains, the one tenant.
    tenants: Vec<String>,
    random: fastrand::Rng,
}

impl Trial {
    fn has(&self, text: &str) -> bool {
        self.family.matcher.contains(text)
    }

    fn has_domain_patterns(&self) -> bool {
        self.has("r.dom) && keyMatch(r.dom")
    }

    /// Each relation that the matcher calls, with its names, and whether it has domains.
    fn relations(&self) -> Vec<(&'static str, &'static str, bool)> {
        let all = [
            ("g", SUBJECTS),
            ("g2", OBJECTS),
            ("g3", ACTIONS),
            ("g4", SUBJECTS),
        ];
        let used = all.into_iter().filter_map(|(name, names)| {
            let (_, call) = self.family.matcher.split_once(&format!("{name}("))?;
            Some((name, names, call.split(')').next()?.contains(".dom")))
        });
        used.collect()
    }

    fn model(&self, effect: &str) -> String {
        let domain = if self.has("r.dom") { "dom, " } else { "" };
        let owner = if self.has("r.owner") { ", owner" } else { "" };
        let mut relations =
            Vec::from_iter(self.relations().into_iter().map(|(name, _, has_domain)| {
                format!("{name} = _, _{}", if has_domain { ", _" } else { "" })
            }));
        // The crate looks for each relation only if it has found the one before.
        for name in ["g", "g2", "g3"] {
            if !self.has(&format!("{name}(")) {
                relations.push(format!("{name} = _, _"));
            }
        }
        let [request, policy] = [owner, ", eft"].map(|last| format!("sub, {domain}obj, act{last}"));
        model(
            &request,
            &policy,
            &relations.join("\n"),
            effect,
            self.family.matcher,
        )
    }

    fn pick(&mut self, plain: &str, patterns: &str) -> String {
        let names = if patterns.is_empty() || self.random.bool() {
            plain
        } else {
            patterns
        };
        self.random
            .choice(Vec::from_iter(names.split(' ')))
            .unwrap()
            .into()
    }

    fn policy(&mut self) -> String {
        let domains = self.tenants.join(" ");
        let mut lines = vec!["# generated".to_owned()];
        for _ in 0..10 * self.tenants.len() {
            let mut values = vec![self.pick(SUBJECTS, "")];
            if self.has("r.dom") {
                let is_wide = self.has("p.dom == ") || self.has("keyMatch(r.dom");
                values.push(self.pick(&domains, if is_wide { "*" } else { "" }));
            }
            values.push(self.pick(OBJECTS, self.family.objects));
            values.push(self.pick(ACTIONS, self.family.actions));
            values.push(self.pick("allow allow allow deny", ""));
            lines.push(format!("p, {}", values.join(", ")));
        }
        for (relation, names, has_domain) in self.relations() {
            let names = Vec::from_iter(names.split(' '));
            for _ in 0..4 * self.tenants.len() {
                // Only subjects may be linked in a circle.
                let container = self.random.usize(3..names.len());
                let member = self.random.usize(
                    ..if relation == "g" {
                        names.len()
                    } else {
                        container
                    },
                );
                let is_wide = self.has("\"admin\", \"*\"") || self.has("keyMatch(r.dom");
                let domain = match has_domain {
                    true => format!(", {}", self.pick(&domains, if is_wide { "*" } else { "" })),
                    false => String::new(),
                };
                lines.push(format!(
                    "{relation}, {}, {}{domain}",
                    names[member], names[container]
                ));
            }
        }
        lines.join("\n")
    }

    /// Each request of Casbin, with the check that stands for it.
    fn questions(&mut self, tenant: &str, policy: &str) -> Vec<(Vec<String>, Value)> {
        let is_group = |name: &str| {
            let links = policy.lines().map(|line| Vec::from_iter(line.split(", ")));
            links
                .filter(|it| ["g", "g4"].contains(&it[0]))
                .any(|it| it[2] == name && it[1] != name)
        };
        let mut questions = Vec::new();
        for subject in SUBJECTS.split(' ') {
            for object in OBJECTS.split(' ') {
                for action in ACTIONS.split(' ') {
                    let owner = self.pick(SUBJECTS, "");
                    let request = [
                        (true, subject),
                        (self.has("r.dom"), tenant),
                        (true, object),
                        (true, action),
                        (self.has("r.owner"), &owner),
                    ];
                    let check = json!({
                        "subject": format!("{}:{subject}", if is_group(subject) { "group" } else { "user" }),
                        "permission": action,
                        "resource": format!("object:{object}"),
                        "context": {"owner": owner},
                    });
                    let request = request.into_iter().filter(|(is_sent, _)| *is_sent);
                    questions.push((request.map(|(_, value)| value.into()).collect(), check));
                }
            }
        }
        questions
    }
}

fn enforcer(server: &Server) -> Enforcer {
    block_on(async {
        let model = DefaultModel::from_str(&server.read("model.conf")).await;
        Enforcer::new(model.unwrap(), FileAdapter::new(server.path("policy.csv")))
            .await
            .unwrap()
    })
}

#[test]
fn imported_policies_answer_as_casbin_does() {
    let server = Server::started(&[]);
    let both = format!("{ALLOW} && {NO_DENY}");
    let mut counts = [[0; 2]; FAMILIES.len()];
    for (number, seed) in seeds(2 * FAMILIES.len() as u64).enumerate() {
        let (round, index) = (number / FAMILIES.len(), number % FAMILIES.len());
        let family = &FAMILIES[index];
        let tenants =
            (0..1 + usize::from(family.matcher.contains("r.dom"))).map(|n| format!("t{seed}-{n}"));
        let mut trial = Trial {
            family,
            tenants: tenants.collect(),
            random: fastrand::Rng::with_seed(seed),
        };
        let effect = if round == 0 {
            ALLOW
        } else {
            [&both, &both, NO_DENY][(round + index) % 3]
        };
        let (model, policy) = (trial.model(effect), trial.policy());
        server.write_file("model.conf", &model);
        server.write_file("policy.csv", &policy);
        let mut line = format!(
            "import policy.csv --from casbin --model model.conf --tenant {}",
            trial.tenants[0]
        );
        server
            .run(&format!("tenant create {}", trial.tenants[0]))
            .ok();
        let mut enforcer = enforcer(&server);
        if trial.has("r.dom") {
            line.extend(trial.tenants.iter().map(|it| format!(" --domain {it}")));
        }
        if trial.has_domain_patterns() {
            line += " --domain-patterns";
            enforcer
                .get_role_manager()
                .write()
                .matching_fn(None, Some(key_match));
            enforcer.build_role_links().unwrap();
        }
        server.run(&line).ok();
        for tenant in trial.tenants.clone() {
            let (requests, checks): (Vec<_>, Vec<_>) =
                trial.questions(&tenant, &policy).into_iter().unzip();
            let answer = server
                .api
                .post(
                    &format!("/v1/tenants/{tenant}/check/batch"),
                    json!({"checks": checks}),
                )
                .ok();
            for (at, request) in requests.into_iter().enumerate() {
                let expected = enforcer.enforce(request.clone()).unwrap();
                assert_eq!(
                    answer["results"][at]["allowed"], expected,
                    "{request:?} under\n{model}{policy}"
                );
                counts[index][usize::from(expected)] += 1;
            }
        }
    }
    assert!(
        counts.iter().flatten().all(|count| *count >= 10),
        "{counts:?}"
    );
}

fn import(server: &Server, model: &str, policy: &str) -> Ran {
    server.write_file("model.conf", model);
    server.write_file("policy.csv", policy);
    server.run("import policy.csv --from casbin --model model.conf")
}

#[test]
fn what_has_no_exact_counterpart_is_refused_by_name() {
    let server = Server::with_tenant(&[]);
    let plain = plain_model(RBAC);
    let on_objects = |test: &str| plain.replace("r.obj == p.obj", test);
    let domains = model(
        "sub, dom, obj, act",
        "sub, dom, obj, act",
        "g = _, _, _",
        ALLOW,
        "g(r.sub, p.sub, r.dom) && r.dom == p.dom && r.obj == p.obj && r.act == p.act",
    );
    let chain = |links: usize| {
        String::from_iter((0..links).map(|n| format!("g, r{n}, r{}\n", n + 1)))
            + format!("p, r{links}, data, read\n").as_str()
    };
    let row = "p, ana, data, read\n";
    let refusals = [
        (
            on_objects("ipMatch(r.obj, p.obj)"),
            row,
            "model.conf:10: the function ipMatch is not supported",
        ),
        (
            on_objects("eval(p.obj)"),
            row,
            "the function eval is not supported",
        ),
        (
            on_objects("r.sub == r.obj.Owner"),
            row,
            "the attribute r.obj.Owner is not supported",
        ),
        (
            on_objects("r.obj >= p.obj"),
            row,
            "not supported from \">= p.obj",
        ),
        (
            on_objects("keyMatch(p.obj, r.obj)"),
            row,
            "keyMatch with a pattern from the request",
        ),
        (
            on_objects("r.obj == p.object"),
            row,
            "the model defines no field p.object",
        ),
        (on_objects(&"(".repeat(10_000)), row, "more than 32 levels"),
        (
            plain.replace(" && r.act", "\n  && r.act"),
            row,
            "model.conf:11: this is no `key = value`",
        ),
        (
            plain.replace(ALLOW, "priority(p.eft) || deny"),
            row,
            "the effect priority",
        ),
        (
            on_objects("keyMatch4(r.obj, p.obj)"),
            "p, ana, /{id}/{id}, read\n",
            "policy.csv:1: the pattern \"/{id}/{id}\"",
        ),
        (
            on_objects("regexMatch(r.obj, p.obj)"),
            "p, ana, (?=a), read\n",
            "no valid one",
        ),
        (
            on_objects("globMatch(r.obj, p.obj)"),
            "p, ana, [!a], read\n",
            "disagree",
        ),
        (
            plain.clone(),
            "p, ana, *, read\n",
            "policy.csv:1: under this model * is a plain name",
        ),
        (
            plain.clone(),
            "p, ana, data, doc.*\n",
            "would be a pattern here",
        ),
        (
            plain.clone(),
            "\np, ana, data\n",
            "policy.csv:2: a p rule of this model has 3 values",
        ),
        (plain.clone(), &chain(10), "more than 9 links"),
        (
            domains.clone(),
            "g, ana, admin, *\n",
            "pass --domain-patterns",
        ),
        (
            domains,
            "g, a, b, Acme\ng, a, b, acme\n",
            "would both be the tenant acme",
        ),
    ];
    for (model, policy, words) in refusals {
        import(&server, &model, policy).fails_with(words);
    }
    assert_eq!(server.api.get("T").ok()["revision"], 1);

    // The longest chain that is taken is one that Casbin follows too.
    import(&server, &plain, &chain(9)).ok();
    assert!(enforcer(&server).enforce(("r0", "data", "read")).unwrap());
    server.run("check user:r0 read object:data").ok();
}

#[test]
fn fields_are_told_by_their_use_and_a_role_is_one_in_every_domain() {
    let server = Server::with_tenant(&[]);
    let fields = "a, b, shop, d";
    let matcher = "r.d == p.d \\ \n  && g(r.a, p.a, r.shop) \\\n  && r.shop == p.shop && r.b == p.b # the rest";
    let policy = "p, clerk, till, North, open\np, clerk, till, south, open\ng, ann, clerk, North\ng, /staff/:id, clerk, North\n";
    let ran = import(
        &server,
        &model(fields, fields, "g = _, _, _", ALLOW, matcher),
        policy,
    );
    for words in [
        "a request (a, b, shop, d) is now: check user:A D object:B --tenant SHOP",
        "policy.csv:1: the domain \"North\" is no valid name for a tenant, and becomes north",
        "policy.csv:4: \"/staff/:id\" is read as a plain name",
    ] {
        assert!(ran.err.contains(words), "{words} in {ran:?}");
    }
    server
        .run("assign user:bob member group:clerk --tenant south")
        .ok();
    let may_open = |(user, tenant)| {
        server
            .run(&format!(
                "check user:{user} open object:till --tenant {tenant}"
            ))
            .code
            == 0
    };
    let asked = [
        ("ann", "north"),
        ("ann", "south"),
        ("bob", "south"),
        ("clerk", "south"),
    ];
    assert_eq!(asked.map(may_open), [true, false, true, false]);

    let matcher = "r.sub == p.sub && (p.act == '*' || r.act == p.act)";
    import(
        &server,
        &model("sub, act", "sub, act", "", ALLOW, matcher),
        "p, ana, *\np, bo, report\n",
    )
    .ok();
    let codes = ["ana purge", "bo report", "bo purge"]
        .map(|it| server.run(&format!("check user:{it}")).code);
    assert_eq!(codes, [0, 0, 1]);
}

#[test]
fn exact_patterns_need_no_rules_and_thousands_of_paths_fit_in_few() {
    let server = Server::with_tenant(&[]);
    let model =
        plain_model("g(r.sub, p.sub) && keyMatch2(r.obj, p.obj) && regexMatch(r.act, p.act)");
    import(
        &server,
        &model,
        "p, ana, *, ^(GET|PUT)$\np, bo, /books, .*\np, cy, /books, ^doc\\.\n",
    )
    .ok();
    assert_eq!(server.run("rule list").ok(), "");
    for (flag, user, codes) in [("", "eve", [0, 0]), (" --regex-at-start", "fay", [0, 1])] {
        server.write_file("policy.csv", format!("p, {user}, /books, (GET)|(PUT)\n"));
        server
            .run(&format!(
                "import policy.csv --from casbin --model model.conf{flag}"
            ))
            .ok();
        assert_eq!(
            ["PUTS", "OUTPUT"].map(|it| server
                .run(&format!("check user:{user} {it} object:/books"))
                .code),
            codes
        );
    }
    let paths = (0..3000).map(|n| format!("p, dee, /shelf{n}/:id, ^GET$\n"));
    import(&server, &model, &String::from_iter(paths)).ok();
    let long_id = "7".repeat(480);
    let codes = ["shelf0", "shelf2999", "shelf3000"].map(|it| {
        server
            .run(&format!("check user:dee GET object:/{it}/{long_id}"))
            .code
    });
    assert_eq!(codes, [0, 0, 1]);
}
